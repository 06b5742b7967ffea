/* Quantiles of the key: always the key of a selected record, as SQL's percentile_disc gives. */
#pragma once

#include "query/estimate_rounds.h"

/* Which of `count` records in order, from 0: the first that has the share `q` at or before it. */
uint64_t quantile_rank(const struct decimal *q, uint64_t count);

/* Keys as key_format() spells them. */
struct quantile {
    bool found; /* if not, nothing is selected */
    struct buffer estimate;
    struct buffer low, high; /* if there were draws */
    uint64_t draws;
};

/* From the tree, from draws, or by reading the span. `out` starts zeroed. */
int quantile_find(struct source *source, const struct span *span, struct quantile *out);
void quantile_free(struct quantile *quantile);
