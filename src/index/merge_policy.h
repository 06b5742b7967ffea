/* Which partitions to merge next. */
#pragma once

#include "index/rewrite.h"

enum {
    MERGE_MAX_CANDIDATES = 128
};

struct candidate {
    size_t position; /* in the layout */
    uint64_t live_bytes;
    uint64_t stored_count;
    uint64_t dead_count;
    size_t ghost_bytes;
};

struct candidate candidate_of(const struct piece *partition, size_t position);

/* Reorders `candidates`, fills `chosen` with positions, and returns how many. */
size_t merge_choose(const struct store *store, struct candidate *candidates, size_t count,
                    enum merge_urge urge, size_t chosen[REWRITE_MAX_INPUTS]);

/* Whether enough of it is dead that it is worth rewriting alone. */
bool candidate_is_wasteful(const struct store *store, const struct candidate *candidate);
