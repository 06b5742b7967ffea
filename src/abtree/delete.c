/* A delete stamps its tuples with its commit and leaves them for the vacuum. */
#include "abtree/tree.h"

/* The leaf covers `key`, and its exclusive latch is dropped. */
static int kill_tuples(struct change *change, struct leaf *leaf, const struct tuple_key *key,
                       slots_t slots, uint64_t commit)
{
    slots_t killed = 0, stillborn = 0;
    for (slots &= ~(leaf->dead | leaf_pending(leaf)); slots;) {
        size_t slot = slots_pop(&slots);
        killed |= (slots_t)(leaf->born[slot] <= commit) << slot;
        stillborn |= (slots_t)(leaf->born[slot] == commit) << slot;
    }
    if (!killed) {
        latch_drop(&leaf->node.latch, LATCH_EXCLUSIVE);
        return 0;
    }
    struct tally live = ab_leaf_tally(leaf, killed);
    struct tally stored = ab_leaf_tally(leaf, stillborn);
    leaf->dead |= killed;
    while (killed)
        leaf->died[slots_pop(&killed)] = commit;
    if (commit > leaf->newest)
        leaf->newest = commit;
    /* No read can ever see these, and the commit may yet insert their very keys again. */
    ab_leaf_remove(leaf, stillborn);
    return ab_subtract_upwards(change, leaf, key, stored, live, commit);
}

static int delete_range(struct change *change, const struct range *range, uint64_t commit)
{
    struct tuple_key from = key_before_place(range->from), to = key_before_place(range->to);
    struct node *next = range->has_end && !key_less(&from, &to) ? NULL : tree_root(change->tree);
    int status = 0;
    while (!status && next) {
        struct tuple_key key = from;
        struct node *node = ab_descend(change->tree, next, &key, 0, LATCH_EXCLUSIVE, change->path);
        struct leaf *leaf = as_leaf(node);
        bool ends_here = range->has_end && !(node->right && key_less(&node->high, &to));
        size_t end = ends_here ? ab_leaf_position(leaf, &to) : node->count;
        next = ends_here ? NULL : node->right;
        from = node->high;
        status = kill_tuples(change, leaf, &key,
                             ab_leaf_slots(leaf, ab_leaf_position(leaf, &key), end), commit);
    }
    return status;
}

int abtree_delete(struct abtree *tree, const struct range *ranges, size_t count, uint64_t commit,
                  uint64_t horizon)
{
    struct change change;
    ab_change_begin(&change, tree, horizon, count);
    int status = 0;
    for (size_t i = 0; !status && i < count; i++)
        status = delete_range(&change, &ranges[i], commit);
    ab_change_end(&change);
    return status;
}
