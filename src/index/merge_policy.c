#include "index/merge_policy.h"

enum {
    FAN_IN = 8,
    TIER_RATIO = 3,   /* the largest of a tier against its smallest */
    DEAD_SHARE = 4,   /* a quarter dead starts a rewrite */
    GHOST_SHARE = 64, /* when ghosts are over their limit, sets above this part of it must go */
    MANY_PARTITIONS = 24,
};

struct candidate candidate_of(const struct piece *partition, size_t position)
{
    const struct partition_facts *facts = partition_facts(partition->run.partition);
    uint64_t stored = facts->total.count;
    uint64_t dead = ghosts_total(partition->run.ghosts).count;
    return (struct candidate){position,
                              (uint64_t)((weight_t)facts->file_bytes * (stored - dead) / stored),
                              stored, dead, ghosts_bytes(partition->run.ghosts)};
}

bool candidate_is_wasteful(const struct store *store, const struct candidate *candidate)
{
    if (candidate->dead_count * DEAD_SHARE >= candidate->stored_count)
        return true;
    size_t limit = store->ghost_limit_bytes;
    return store->ghost_bytes > limit / 2 && candidate->ghost_bytes > limit / GHOST_SHARE;
}

static int compare_sizes(const void *a, const void *b)
{
    uint64_t left = ((const struct candidate *)a)->live_bytes;
    uint64_t right = ((const struct candidate *)b)->live_bytes;
    return (left > right) - (left < right);
}

static size_t take(const struct candidate *candidates, size_t count, size_t *chosen)
{
    count = min_size(count, REWRITE_MAX_INPUTS);
    for (size_t i = 0; i < count; i++)
        chosen[i] = candidates[i].position;
    return count;
}

/* The smallest FAN_IN or more of about one size. All that are smaller than a seal are one tier. */
static size_t choose_tier(const struct store *store, const struct candidate *candidates,
                          size_t count, size_t *chosen)
{
    uint64_t floor_bytes = min_size(store->options.buffer_bytes / 8, MIB);
    for (size_t first = 0; first + FAN_IN <= count; first++) {
        uint64_t most_bytes = TIER_RATIO * max_size(candidates[first].live_bytes, floor_bytes);
        size_t end = first;
        while (end < count && candidates[end].live_bytes <= most_bytes)
            end++;
        if (end - first >= FAN_IN)
            return take(candidates + first, end - first, chosen);
    }
    return 0;
}

size_t merge_choose(const struct store *store, struct candidate *candidates, size_t count,
                    enum merge_urge urge, size_t chosen[REWRITE_MAX_INPUTS])
{
    qsort(candidates, count, sizeof *candidates, compare_sizes);
    if (urge == MERGE_EVERYTHING)
        return count > 1 || (count && candidates[0].dead_count) ? take(candidates, count, chosen)
                                                                : 0;
    /* Smallest first, so that on a full disk each rewrite makes room for the next. */
    for (size_t i = 0; i < count; i++)
        if (candidate_is_wasteful(store, &candidates[i]))
            return take(&candidates[i], 1, chosen);
    size_t taken = choose_tier(store, candidates, count, chosen);
    if (!taken && count >= (urge == MERGE_OR_WAIT ? FAN_IN : MANY_PARTITIONS))
        taken = take(candidates, FAN_IN, chosen);
    return taken;
}
