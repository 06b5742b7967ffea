/*
 * The vacuum visits every inner node, for its chains, and the leaves that hold dead tuples. Nobody
 * else removes nodes, so its pointers stay good; what a split moves out of its way waits for the
 * next vacuum.
 */
#include "abtree/tree.h"

static int purge_leaf(struct change *change, struct leaf *leaf)
{
    latch_take(&leaf->node.latch, LATCH_EXCLUSIVE);
    slots_t expired = 0;
    for (slots_t dead = leaf->dead; dead;) {
        size_t slot = slots_pop(&dead);
        expired |= (slots_t)(leaf->died[slot] <= change->horizon) << slot;
    }
    if (!expired) {
        latch_drop(&leaf->node.latch, LATCH_EXCLUSIVE);
        return 0;
    }
    struct tuple_key key = leaf_key(leaf, leaf->order[0]);
    struct tally stored = ab_leaf_tally(leaf, expired);
    ab_leaf_remove(leaf, expired);
    return ab_subtract_upwards(change, leaf, &key, stored, (struct tally){0}, 0);
}

/* Merges what it can among a node's children, and then among theirs. */
static int merge_children(struct change *change, struct inner *inner)
{
    struct node *children[INNER_ENTRIES];
    latch_take(&inner->node.latch, LATCH_SHARED);
    size_t count = inner->node.count;
    memcpy(children, inner->children, count * sizeof(struct node *));
    latch_drop(&inner->node.latch, LATCH_SHARED);

    int status = 0;
    for (size_t left = 0, right = 1; !status && right < count; right++) {
        bool merged;
        change->path[inner->node.level] = &inner->node;
        status = ab_merge(change, children[left], children[right], &merged);
        if (!merged)
            left = right;
        else if (children[left]->level)
            status = merge_children(change, as_inner(children[left]));
    }
    return status;
}

/* An insert raises the stored count first, so a race can only make an entry look dirtier. */
static bool holds_dead(struct inner *inner, size_t at)
{
    uint64_t live = inner->latest[at].count;
    return inner->stored[at].count != live;
}

static int sweep(struct change *change, struct node *node)
{
    if (!node->level)
        return purge_leaf(change, as_leaf(node));
    struct inner *inner = as_inner(node);
    struct node *visits[INNER_ENTRIES];
    size_t count = 0;
    bool shrinks = false;
    latch_take(&node->latch, LATCH_SHARED);
    for (size_t at = 0; at < node->count; at++)
        __builtin_prefetch(chain_load(&inner->chains[at]));
    for (size_t at = 0; at < node->count; at++) {
        bool dead = holds_dead(inner, at);
        if (dead || node->level > 1)
            visits[count++] = inner->children[at];
        /* A commit that deletes its own inserts empties leaves and leaves nothing dead. */
        shrinks |= dead || !inner->stored[at].count;
        ab_chain_collect(&change->lease, &inner->chains[at], change->horizon);
    }
    latch_drop(&node->latch, LATCH_SHARED);

    int status = 0;
    for (size_t i = 0; !status && i < count; i++) {
        change->path[node->level] = node;
        status = sweep(change, visits[i]);
    }
    return status || !shrinks ? status : merge_children(change, inner);
}

int abtree_vacuum(struct abtree *tree, uint64_t horizon)
{
    struct change change;
    ab_change_begin(&change, tree, horizon, 1);
    int status = sweep(&change, tree_root(tree));
    ab_change_end(&change);
    return status;
}
