/*
 * Seals and merges. Both write the live records of some immutable runs as one partition, and swap
 * it in. Deletes that arrive meanwhile are kept in a journal and applied to the new partition.
 */
#pragma once

#include "index/state.h"

enum {
    REWRITE_MAX_INPUTS = 16
};

/* Seals the oldest frozen tree, if there is one. Needs seal_lock. */
int rewrite_seal_oldest(struct index *index);

/* Freezes the active tree, and seals all that is frozen by then. Needs seal_lock. */
int rewrite_seal_all(struct index *index);

enum merge_urge {
    MERGE_IF_WORTHWHILE,
    MERGE_OR_WAIT, /* also unequal partitions; with none to be had, wait for a running merge */
    MERGE_EVERYTHING,
};

/* Runs one merge, and tells whether there was any to run or wait for. */
int rewrite_merge(struct index *index, enum merge_urge urge, bool *worked);

/* For a commit that deletes, with layout_lock held; the first lets go of it while it waits. */
void rewrites_wait_for_room(struct index *index);
int rewrites_reserve(struct index *index, const struct layout *next, size_t bytes);
void rewrites_record(struct index *index, struct slice kills, struct slice trim);
