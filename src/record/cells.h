/* Reading and changing the cells of a stored record's text, in any format. */
#pragma once

#include "record/schema.h"

/* A column of one schema, with room to work in: one thread uses it at a time. */
struct column;

/* By name, number or dotted path, unescaped. EINVAL, listing the columns, if there is none such. */
int column_open(struct schema *schema, struct slice name, struct column **out);
void column_close(struct column *column); /* NULL is fine */

bool column_is_key(const struct column *column);
bool column_is_weight(const struct column *column);

/* The name for a header: as the data spells it, or else as it was asked for. */
struct slice column_name(const struct column *column);

/* Whether a path in JSON has been found in any record, even as null. */
enum presence {
    PRESENCE_UNKNOWN,
    PRESENCE_LACKING, /* in all that were read */
    PRESENCE_FOUND,
};

/* Makes column_cell() keep an enum presence up to date. Other threads' columns may share it. */
void column_watch(struct column *column, atomic_uchar *presence);

/* Whether it is a watched path that no record has had yet. */
bool column_is_unfound(const struct column *column);

/* The cell without its quoting; empty if absent or null. Valid until the next call. */
int column_cell(struct column *column, struct slice text, struct slice *cell);

/* Appends `text` with `_id` and the like as a last field. JSON alone uses `name`. */
int cells_extend(const struct schema *schema, struct slice text, const struct slice *names,
                 const struct slice *numbers, size_t count, struct buffer *out);

/* Whether a header, or for JSON Lines the record `text`, already has a field of this name. */
int cells_has_name(const struct schema *schema, struct slice text, struct slice name, bool *has);

/* Appends one cell, quoted if `format` (csv or tsv) needs it. */
int cells_quote(enum format format, struct slice cell, struct buffer *out);

/*
 * Appends `text` with its weight field rewritten to `spelled`, which weight_parse() accepted.
 * EINVAL if the index has no weight column, or if that column is also its key.
 */
int cells_reweight(struct schema *schema, struct slice text, struct slice spelled,
                   struct buffer *out);
