/*
 * The tree itself, and the ways up and down it.
 *
 * Latches are taken from the bottom up, and on one level from right to left. So whoever goes down
 * or right lets go first, and may find on arrival that the node has split or been removed. An RCU
 * read section keeps its memory in place meanwhile.
 */
#pragma once

#include "abtree/inner.h"
#include "abtree/leaf.h"

/* Each further level takes at least twice as many splits. */
enum {
    TREE_MAX_LEVELS = 48
};

struct abtree {
    struct node *_Atomic root; /* changes under the old root's exclusive latch */
    size_t leaf_capacity;
    size_t inner_capacity;
    _Alignas(CACHE_LINE_BYTES) _Atomic uint64_t next_serial; /* numbers every inserted item */
    struct pool pool;
};

/* The state of one change. It visits keys in rising order. */
struct change {
    struct abtree *tree;
    uint64_t horizon;
    struct lease lease;
    size_t path_levels;
    struct node *path[TREE_MAX_LEVELS]; /* on each level, a node at or left of the current key */
};

static inline struct node *tree_root(const struct abtree *tree)
{
    return atomic_load_explicit(&tree->root, memory_order_acquire);
}

static inline size_t tree_capacity(const struct abtree *tree, const struct node *node)
{
    return node->level ? tree->inner_capacity : tree->leaf_capacity;
}

/* `expected_leaves` only sizes the first request for memory. */
void ab_change_begin(struct change *change, struct abtree *tree, uint64_t horizon,
                     size_t expected_leaves);
void ab_change_end(struct change *change);

/* An empty node, or NULL when out of memory. */
struct node *ab_node_new(struct lease *lease, unsigned level);

/* Takes a shared latch on the root, which stays the root while it is held. */
struct node *ab_latch_root(struct abtree *tree);

/* Drops a node's shared latch, and returns `next` with one, unless it is NULL. */
struct node *ab_step(struct node *node, struct node *next);

/*
 * Latches the node of `level` that covers `key`, searching from `start`, which is at or above that
 * level and not right of the key. `path` may be NULL. The caller holds no latch from `level` up.
 */
struct node *ab_descend(struct abtree *tree, struct node *start, const struct tuple_key *key,
                        unsigned level, enum latch_mode mode, struct node **path);

/* Latches the parent of a latched node that covers `key` and is not the root. */
struct inner *ab_latch_parent(struct change *change, const struct node *child,
                              const struct tuple_key *key, enum latch_mode mode);

/*
 * Takes tallies off every entry above a leaf, from the bottom up: `stored` off its stored tally,
 * and `live`, at `commit`, off its chain. Each latch is held until the next is had, so that no
 * split can count a removal twice. The leaf covers `key`, and its exclusive latch is dropped.
 */
int ab_subtract_upwards(struct change *change, struct leaf *leaf, const struct tuple_key *key,
                        struct tally stored, struct tally live, uint64_t commit);

/* Makes room for `key` in the full node that covers it, which stays latched exclusively. */
int ab_split(struct change *change, struct node *node, const struct tuple_key *key);

/*
 * Moves all of `right` into `left` and removes it, if they are still siblings and one is empty or
 * both are sparse. Only the vacuum does this, and it holds no latch.
 */
int ab_merge(struct change *change, struct node *left, struct node *right, bool *merged);
