/* A walk along the leaves, which passes over long stretches that its commit cannot see. */
#pragma once

#include "abtree/tree.h"

struct leaf_walk {
    struct abtree *tree;
    uint64_t commit;
    struct tuple_key key; /* where to go on */
    struct node *next;    /* the leaf that starts there, if it is known */
    size_t barren_leaves; /* in a row */
    bool ended;
};

/* Latches the leaf that covers the walk's key, and gives the key's position in it. */
struct leaf *ab_walk_latch(struct leaf_walk *walk, enum latch_mode mode, struct node **path,
                           size_t *position);

/* Notes the way on from a leaf that is still latched, and whether it had anything to offer. */
void ab_walk_pass(struct leaf_walk *walk, const struct leaf *leaf, bool barren);
