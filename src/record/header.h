/* The rows of a table that are not data: headers, the titles above them, and `sep=`. */
#pragma once

#include "record/pass.h"

/* How far down from a row a header is looked for, which bounds what waiting for one can cost. */
#define LOOKAHEAD_BYTES (256 * KIB)

/* For a writer that has sent no header to tell it by. */
static inline char usual_delimiter(const struct settings *settings)
{
    return (char)(settings->delimiter ? DELIMITERS[settings->delimiter - 1]
                                      : output_delimiter(settings->format));
}

/* Whether the index still waits for the header that names its columns. */
static inline bool header_is_due(const struct pass *pass)
{
    return !pass->schema->width && is_table(pass->settings) && !pass->settings->headerless;
}

/* Moves past that header, which is at or below `frame`, or else sets `awaits_row`. */
int header_take_first(struct pass *pass, struct frame frame);

/*
 * Whether the row holds the columns' names, under any delimiter; later rows are then read as it
 * has them. EINVAL for a writer's first row that holds most of them. It reuses `space->cells`.
 */
int header_take_later(struct pass *pass, struct slice row, bool *taken);

/* Whether a row that is no record is a title, with a header below it. It may set `awaits_row`. */
int header_take_title(struct pass *pass, const struct frame *frame, bool *taken);

/* Whether the row is Excel's `sep=;`, which then gives the writer's delimiter. */
bool header_take_separator(struct pass *pass, struct slice row);

/* Fits the writer's header to the pass's schema again. */
int header_resume(struct pass *pass);

/* Gives the pass a draft schema with `width` columns and this header, which may be empty. */
int header_draft_columns(struct pass *pass, size_t width, struct slice header);
