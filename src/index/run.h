/*
 * A sorted, unchanging run of records: an in-memory tree at one commit, or a partition, less its
 * ghosts. A plain value that borrows what it points to. All tallies here count live records alone.
 */
#pragma once

#include "abtree/abtree.h"
#include "paged/ghosts.h"
#include "paged/partition.h"

struct run {
    struct partition *partition; /* or NULL, and then: */
    struct abtree *tree;
    uint64_t commit;
    struct ghosts *ghosts;
};

struct tally run_total(const struct run *run);

/* The run's ghosts, with a new reference, once these sorted, disjoint ranges are dead too. */
int run_kill(const struct run *run, const struct range *ranges, size_t count, struct ghosts **out);

/*
 * Calls `visit` for each record in the range, in order. For lookups: it allocates little, and
 * passes over a partition that cannot hold the range.
 */
int run_visit(const struct run *run, const struct range *range,
              int (*visit)(void *context, const struct record *record), void *context);
