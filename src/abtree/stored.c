#include "abtree/stored.h"

#include "abtree/tree.h"
#include "base/delay.h"
#include "base/rcu.h"

struct attempt {
    weight_t offset; /* from the start of the node at hand */
    bool bounded;
    struct tuple_key high; /* of the entry that was followed, if it is bounded */
};

static slots_t valid_slots(const struct leaf *leaf)
{
    return slots_below(leaf->node.count) & ~leaf_pending(leaf);
}

static struct tally stored_tally(struct node *node)
{
    if (!node->level)
        return ab_leaf_tally(as_leaf(node), valid_slots(as_leaf(node)));
    struct tally total = {0};
    for (size_t at = 0; at < node->count; at++)
        total = tally_add(total, ab_stored_load(&as_inner(node)->stored[at]));
    return total;
}

struct tally abtree_stored_total(struct abtree *tree)
{
    struct node *root = ab_latch_root(tree);
    struct tally total = stored_tally(root);
    latch_drop(&root->latch, LATCH_SHARED);
    return total;
}

/* Past a node's end lies what a split has moved right, or else a gap, which rejects. */
static struct node *move_right(const struct node *node, const struct attempt *attempt)
{
    if (!node->right || (attempt->bounded && !key_less(&node->high, &attempt->high)))
        return NULL;
    delay_point("abtree stored: move right");
    return node->right;
}

static struct node *follow_entry(struct inner *inner, struct attempt *attempt)
{
    for (size_t at = 0; at < inner->node.count; at++) {
        weight_t weight = ab_stored_load(&inner->stored[at]).weight;
        if (attempt->offset < weight) {
            const struct tuple_key *high = inner_high(inner, at);
            attempt->bounded = high != NULL;
            if (high)
                attempt->high = *high;
            return inner->children[at];
        }
        attempt->offset -= weight;
    }
    return move_right(&inner->node, attempt);
}

/* Sets `record` if it accepts, and returns the node to try next, if any. */
static struct node *try_leaf(const struct leaf *leaf, uint64_t commit, struct attempt *attempt,
                             struct record *record)
{
    struct tally before = {0};
    size_t slot = ab_leaf_covering(leaf, valid_slots(leaf), BY_WEIGHT, attempt->offset, &before);
    if (slot == LEAF_SLOTS) {
        attempt->offset -= before.weight;
        return move_right(&leaf->node, attempt);
    }
    /* A merge may have brought in tuples that belong to the next entry's share. */
    struct tuple_key key = leaf_key(leaf, slot);
    if ((ab_leaf_visible(leaf, commit) & slot_bit(slot)) &&
        (!attempt->bounded || key_less(&key, &attempt->high)))
        *record = record_of_row(leaf->rows[slot], leaf->arrivals[slot]);
    return NULL;
}

bool abtree_stored_draw(struct abtree *tree, uint64_t commit, struct rng *rng,
                        struct record *record)
{
    *record = (struct record){0};
    rcu_enter();
    struct node *node = ab_latch_root(tree);
    weight_t total = stored_tally(node).weight;
    struct attempt attempt = {.offset = total ? rng_below(rng, total) : 0};
    for (struct node *next; node; node = ab_step(node, next)) {
        if (node->removed)
            next = NULL;
        else if (node->level)
            next = follow_entry(as_inner(node), &attempt);
        else
            next = try_leaf(as_leaf(node), commit, &attempt, record);
    }
    rcu_leave();
    return record->weight != 0;
}
