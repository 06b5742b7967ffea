/* Exact answers, by reading a whole span: a map-reduce over pieces of it, one for each processor.
 */
#pragma once

#include "query/estimate_reader.h"
#include "query/sorter.h"

/* Adds up the selected records. */
int add_up_span(struct reader *reader, const struct span *span, struct total *total);

/* Likewise for each value of `by`: the sorter gets it with one or more encoded totals. */
int add_up_groups(struct reader *reader, const struct span *span, struct sorter *sorter);
