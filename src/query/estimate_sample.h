/* A count, a sum or a mean from draws. */
#pragma once

#include "query/estimate_rounds.h"

/* `draws` comes back 0, and no interval, where the span is to be read instead. */
int estimate_from_draws(struct source *source, const struct span *span, struct interval *interval,
                        uint64_t *draws);
