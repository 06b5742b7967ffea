/*
 * The records of several runs within one range, as one sequence in the order (key, arrival). A span
 * borrows its runs' trees and partitions, and any number of threads may read it at once.
 */
#pragma once

#include "index/run.h"

struct span;

int span_open(const struct run *runs, size_t run_count, const struct range *range,
              struct span **out);
void span_close(struct span *span); /* NULL is fine */

/* The part of `span` that is in `range`. It may outlive `span`. */
int span_narrow(const struct span *span, const struct range *range, struct span **out);

/* Takes sorted, disjoint ranges out of this span alone, with ghosts of its own. Not while it's
 * read. */
int span_exclude(struct span *span, const struct range *ranges, size_t count);

struct tally span_total(const struct span *span);

/* The place, kept in `key`, of the record that covers `offset`, which is below the total. */
int span_locate(const struct span *span, enum measure measure, weight_t offset,
                char key[KEY_MAX_BYTES], struct place *place);

/*
 * Fills each target's slot with the record that covers its offset in key order, so the result does
 * not depend on how the records lie in runs. The targets come in any order, and may be changed.
 */
int span_select(const struct span *span, enum measure measure, struct target *targets, size_t count,
                struct picks *picks);

struct span_cursor;

/* `bulk` is as for partition_cursor_open(). The span must outlive the cursor. */
int span_cursor_open(const struct span *span, bool bulk, struct span_cursor **out);
void span_cursor_close(struct span_cursor *cursor); /* NULL is fine */

/* The next records in order, valid until the next call. A count of 0 is the end. */
int span_cursor_next(struct span_cursor *cursor, const struct record **records, size_t *count);
