#include "abtree/walk.h"

/* Stepping over this many costs about as much as a descent. */
enum {
    BARREN_LEAVES_WORTH_A_SKIP = 3
};

/* Moves the key past the node's entries that count nothing. True if that is past the node. */
static bool skip_entries(struct leaf_walk *walk, struct inner *inner)
{
    struct tally tallies[INNER_ENTRIES];
    ab_inner_tallies(inner, inner->node.count, walk->commit, tallies);
    for (size_t at = ab_inner_find(inner, &walk->key); !tallies[at].count;) {
        const struct tuple_key *high = inner_high(inner, at);
        if (!high) /* only the last leaf is left */
            return false;
        walk->key = *high;
        if (++at == inner->node.count)
            return true;
    }
    return false;
}

static void skip_barren(struct leaf_walk *walk)
{
    struct node *node = tree_root(walk->tree);
    for (unsigned level = node->level; level;) {
        node = ab_descend(walk->tree, node, &walk->key, level, LATCH_SHARED, NULL);
        bool passed = skip_entries(walk, as_inner(node));
        latch_drop(&node->latch, LATCH_SHARED);
        if (passed)
            node = tree_root(walk->tree);
        level = passed ? node->level : level - 1;
    }
    walk->next = NULL;
    walk->barren_leaves = 0;
}

struct leaf *ab_walk_latch(struct leaf_walk *walk, enum latch_mode mode, struct node **path,
                           size_t *position)
{
    if (walk->barren_leaves == BARREN_LEAVES_WORTH_A_SKIP)
        skip_barren(walk);
    struct node *start = walk->next ? walk->next : tree_root(walk->tree);
    struct leaf *leaf = as_leaf(ab_descend(walk->tree, start, &walk->key, 0, mode, path));
    *position = walk->next && start == &leaf->node ? 0 : ab_leaf_position(leaf, &walk->key);
    return leaf;
}

void ab_walk_pass(struct leaf_walk *walk, const struct leaf *leaf, bool barren)
{
    walk->key = leaf->node.high;
    walk->next = leaf->node.right;
    walk->ended = !walk->next;
    walk->barren_leaves = barren ? walk->barren_leaves + 1 : 0;
}
