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

struct range_visitor {
    void *context;
    int (*visit)(void *context, size_t range_number, const struct record *record);
    bool first_only; /* one record of a range is enough */
};

/* Looks up ranges, quickest if they are sorted, and visits the records of each in order. */
int run_visit(const struct run *run, const struct range *ranges, size_t count,
              const struct range_visitor *visitor);
