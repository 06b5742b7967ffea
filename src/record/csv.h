/* Rows of csv and tsv: taking one apart, and writing it in output form. */
#pragma once

#include "record/settings.h"

struct dialect {
    char delimiter;
    bool is_padded; /* a space after each delimiter belongs to it */
};

/* Zeroed means empty. */
struct cell_list {
    struct slice *cells; /* into the row, or into `unescaped` */
    size_t count;
    size_t capacity;
    struct buffer unescaped;
};

void cell_list_free(struct cell_list *list);

/*
 * EINVAL beyond MAX_COLUMNS. A quote opens a cell only at its start, or after spaces unless tabs
 * delimit. A cell that goes on after its closing quote is taken as it stands, quotes and all.
 */
int csv_split(struct slice row, struct dialect dialect, struct cell_list *list);

/* The quote that closes a cell whose content starts at `at`, or NULL. */
const char *csv_closing_quote(const char *at, const char *end);

/* Where a cell goes on after its quoted `content` and any spaces, or NULL if it has none. */
const char *csv_skip_quotes(const char *at, const char *end, bool spaces_may_lead,
                            struct slice *content);

/* Appends a quoted cell's content, with each doubled quote as one. */
int csv_unescape(struct slice content, struct buffer *out);

bool csv_needs_quotes(enum format format, struct slice cell);
int csv_append_cell(struct slice cell, bool quoted, struct buffer *out);
