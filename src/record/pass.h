/*
 * One reading of the text that a writer has in hand. A pass changes nothing outside itself, so it
 * can be thrown away and run again: when an `auto` is settled late, or another writer wins a race.
 */
#pragma once

#include "base/failure.h"
#include "record/csv.h"
#include "record/framer.h"

enum warning {
    WARN_TINY_WEIGHT = 1,
    WARN_TITLE = 2,
    WARN_JSON_ARRAY = 4,
    WARN_NUMERIC_HEADER = 8,
    WARN_LOOKS_UTF8 = 16,
    WARN_UNTERMINATED = 32,
    WARN_TITLE_TAKEN = 64,
    WARN_TOTALS = 128,
};

enum {
    REJECTS_TOLD = 10 /* one by one, for each writer */
};

/* What carries over from one write to the next. */
struct progress {
    uint64_t lines; /* dealt with */
    uint64_t records;
    uint64_t rejects;
    unsigned warned; /* each enum warning is given once */
    struct framer framer;
    bool skips_lf;   /* the last write ended in a row's CR */
    bool awaits_row; /* the next line decides what the rows in hand are */
    bool has_begun;  /* a header or a row of data has come */

    struct dialect dialect; /* its delimiter is 0 until it is known */
    struct slice header;    /* the writer's latest, as it came */
    uint64_t header_line;   /* of that, or of a `sep=` with none below it; 0 for none */
    size_t header_width;    /* with any nameless columns at its end */
    bool has_titles;        /* above that header, so perhaps above the next too */
    bool may_be_titles;     /* all that it has stored so far */
    bool rejects_have_header;
};

/* Room that a parser keeps between writes. */
struct workspace {
    struct cell_list cells;
    struct buffer order; /* each column's uint16_t place in the writer's rows; empty if the same */
    struct buffer text;
    struct buffer key, weight;
    struct batch batch;
    struct buffer rejects;
    struct buffer warnings; /* each a uint64_t line, then a string */
};

/* The first value that read two ways under some `auto`. */
struct doubt {
    uint64_t line; /* 0 for none */
    struct quoted cell;
    bool may_lead_with_year;
};

struct pass {
    struct schema *schema; /* owned: the index's, or a draft with the columns of a first header */
    const struct settings *settings;
    struct conventions conventions;
    struct progress progress;
    struct workspace *space;

    struct slice rest;    /* from the start of the current row */
    bool is_last;         /* the writer has closed */
    bool is_unterminated; /* and the text's last newline is not the writer's */
    const char *encoding; /* that the text was converted from, or NULL */
    bool is_fatal;        /* the failure is not one that on_error=skip passes over */

    bool is_in_doubt;
    struct doubt decimal_doubt, dates_doubt, epoch_doubt;
    bool has_bare_dates; /* as in the settings, with this pass's own */
    bool surveys;        /* it asks every cell about the decimal mark */
    unsigned marks_seen; /* a bit for each enum decimal_mark that some cell can only have */
};

/* A key or a weight as the record has it. Its data is NULL if the record has none. */
struct field {
    struct slice text;
    bool is_json_number;
};

/* Goes through the whole rows. After a failure, `rest` and `progress` are at the row at fault. */
int pass_run(struct pass *pass);

/* The rest are for the parts of a pass. EINVAL from one means that the row is bad. */

static inline uint64_t pass_line(const struct pass *pass)
{
    return pass->progress.lines + 1;
}

struct framing pass_framing(const struct pass *pass);
void pass_advance(struct pass *pass, const struct frame *frame);

/* Makes a failure one that on_error=skip does not pass over. */
static inline int pass_fatal(struct pass *pass, int status)
{
    pass->is_fatal = true;
    return status;
}

/* Keeps a warning about the current line, unless this writer has had one of the kind. */
__attribute__((format(printf, 3, 4))) int pass_warn(struct pass *pass, enum warning kind,
                                                    const char *format, ...);

/* EINVAL unless the row is text, in the encoding that it was read in, and within the limit. */
int pass_check_row(struct pass *pass, const struct frame *frame);

/* EINVAL for a record that lacks its newline, if config says so. */
int pass_check_terminated(const struct pass *pass, const struct frame *frame);
