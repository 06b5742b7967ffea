/*
 * The concurrent in-memory AB-tree. Any calls may run at once.
 *
 * Every change carries a commit number, from 1, and every read names one. A read at commit S is
 * exact, given two promises from the caller: all changes numbered up to S have returned, and S is
 * not below any horizon that the tree has been given. A change that fails may leave part of itself
 * behind; reads below its commit number stay exact for ever, and no later one may be read.
 *
 * The changes of one commit run one after another, and no other call is given a horizon at or above
 * the commit of a change that is still running.
 */
#pragma once

#include "record/picks.h"

struct abtree;

/* The tree points to rows and does not own them: they must outlive it. */
struct abtree_item {
    uint64_t prefix; /* key_prefix() of the row's key */
    uint64_t arrival;
    const struct row *row;
};

/* `fanout` is 0 for the tuned node sizes, or from 3 to force splits in tests. */
int abtree_new(unsigned fanout, struct abtree **out);
void abtree_free(struct abtree *tree); /* no other call is running; NULL is fine */

/* The memory of its nodes and versions. A few KiB while it is small. */
size_t abtree_bytes(const struct abtree *tree);

/* Sorts by (key, arrival), with `spare` as room for as many again. */
void abtree_sort(struct abtree_item *items, struct abtree_item *spare, size_t count);

/*
 * Inserts sorted items. A place may come again once its record is deleted, in the same commit too.
 * `horizon` is at or below the commit of every read that is running or yet to come.
 */
int abtree_insert(struct abtree *tree, const struct abtree_item *items, size_t count,
                  uint64_t commit, uint64_t horizon);

/*
 * Deletes what is visible at `commit`, its own inserts too, in sorted and disjoint ranges. Changes
 * below `commit` have returned. Two deletes never run at once.
 */
int abtree_delete(struct abtree *tree, const struct range *ranges, size_t count, uint64_t commit,
                  uint64_t horizon);

/* Collects old versions, and removes dead records and empty nodes. One at a time. */
int abtree_vacuum(struct abtree *tree, uint64_t horizon);

struct tally abtree_total(struct abtree *tree, uint64_t commit);

/* The tally of the records before `place`. */
struct tally abtree_rank(struct abtree *tree, uint64_t commit, struct place place);

/* Fills each target's slot. The targets are sorted, and below the total. */
int abtree_select(struct abtree *tree, uint64_t commit, enum measure measure,
                  const struct target *targets, size_t count, struct picks *picks);

/* The record that covers `offset`, which is below the total, and the tally of those before it. */
void abtree_locate(struct abtree *tree, uint64_t commit, enum measure measure, weight_t offset,
                   struct record *record, struct tally *before);

/* Gives the first `most` records at or after `from`, and returns how many there were. */
size_t abtree_read(struct abtree *tree, uint64_t commit, struct place from, struct record *records,
                   size_t most);
