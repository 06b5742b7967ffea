/* A delete stamps its tuples with its commit and leaves them for the vacuum. */
#include "abtree/walk.h"

/* None of the slots is dead yet. The leaf covers `key`, and its exclusive latch is dropped. */
static int kill_tuples(struct change *change, struct leaf *leaf, const struct tuple_key *key,
                       slots_t slots, uint64_t commit)
{
    slots_t killed = 0, stillborn = 0;
    for (slots &= ~leaf_pending(leaf); slots;) {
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
    struct leaf_walk walk = {change->tree, commit, .key = key_before_place(range->from)};
    struct tuple_key to = key_before_place(range->to);
    int status = 0;
    while (!status && !walk.ended && (!range->has_end || key_less(&walk.key, &to))) {
        size_t first;
        struct leaf *leaf = ab_walk_latch(&walk, LATCH_EXCLUSIVE, change->path, &first);
        struct tuple_key key = walk.key;
        size_t end = leaf->node.count;
        if (range->has_end && !node_ends_before(&leaf->node, &to)) /* a skip may have passed it */
            end = key_less(&key, &to) ? ab_leaf_position(leaf, &to) : first;
        slots_t slots = ab_leaf_slots(leaf, first, end) & ~leaf->dead;
        ab_walk_pass(&walk, leaf, !slots);
        status = kill_tuples(change, leaf, &key, slots, commit);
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
