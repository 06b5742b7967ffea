/* Independent draws with replacement from a span: in batches, and on every core when many. */
#pragma once

#include <stdatomic.h>

#include "index/span.h"

struct draw_plan {
    enum measure measure; /* the span's total along it is not 0 */
    bool seeded;          /* then draw j is the record at random_seeded_below(seed, j, total) */
    uint64_t seed;
    uint64_t first; /* the j to start from */
    uint64_t count;
    struct budget *budget;          /* for working memory, some of which the span may keep */
    const atomic_bool *interrupted; /* or NULL */
};

/*
 * These call `take` for one batch at a time, in the order of the draws, though perhaps from another
 * thread. Any result from it but 0 ends the draws, and is returned.
 */
int draw_picks(const struct span *span, const struct draw_plan *plan, bool detailed,
               int (*take)(void *context, const struct picks *picks), void *context);

/* The quick way to plain output: each record's text and a newline. */
int draw_lines(const struct span *span, const struct draw_plan *plan,
               int (*take)(void *context, struct slice lines), void *context);
