/*
 * The tree's invariants. A check returns the number of the first that it finds broken, or 0.
 *
 *  1. A node is within its capacity and not removed; an inner one has children, one level down.
 *  2. A leaf's `order` lists each used slot once, and its sets of slots hold no others.
 *  3. Keys rise within a node, and lie within the bounds of the entry that points to it.
 *  4. A node's high key and right link are those of the next entry on its parent's level.
 *  5. Prefixes and cached weights are those of the rows; a leaf's bounds have its shared bytes.
 *  6. No tuple was born or died after its leaf's `newest`, nor died without having lived.
 *  7. A version's `highest` covers its own commit and those below it.
 *  8. Definition 1: an entry's stored tally is at least the sum of its child's.
 *
 * While no change is running, and none has failed:
 *
 *  9. No tuple is pending, and an entry's stored tally is exactly the sum of its child's.
 * 10. At each commit from the horizon on, an entry's chain gives exactly its child's tally.
 */
#pragma once

#include "abtree/tree.h"
#include "base/random.h"

struct census {
    size_t leaves;
    size_t inner_nodes;
    size_t tuples;
    size_t versions;
    size_t longest_chain;
};

/* Checks a tree that nobody else is using, for the commits from `horizon` to `last_commit`. */
int check_tree(struct abtree *tree, uint64_t horizon, uint64_t last_commit, struct census *census);

/* Checks Definition 1 down one random path, beside any other calls. */
int check_path(struct abtree *tree, struct rng *rng);
