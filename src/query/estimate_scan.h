/* Exact answers, by reading a whole span: a map-reduce over pieces of it, one for each processor.
 */
#pragma once

#include "query/estimate_reader.h"
#include "query/sorter.h"

/* What a visitor returns to end a walk early, which the walk then returns. */
enum {
    WALK_STOP = 1
};

/* Visits the span's records in order, in this thread. */
int walk_span(const struct job *job, const struct span *span,
              int (*visit)(void *context, const struct record *record), void *context);

/* Adds up the selected records. */
int add_up_span(struct reader *reader, const struct span *span, struct total *total);

/* Likewise for each value of `by`: the sorter gets it with one or more encoded totals. */
int add_up_groups(struct reader *reader, const struct span *span, struct sorter *sorter);
