/*
 * Reads along one path. A split only moves tuples to the right, so a reader that arrives too late
 * counts the node and follows its link. At a removed node it starts again.
 */
#include "abtree/walk.h"
#include "base/delay.h"
#include "base/rcu.h"

enum {
    SHORT_ROW_BYTES = 48
}; /* most rows this long lie across two cache lines */

/* The tally of a node's first `count` entries or tuples. */
static struct tally tally_of_first(struct node *node, size_t count, uint64_t commit)
{
    if (!node->level) {
        const struct leaf *leaf = as_leaf(node);
        return ab_leaf_tally(leaf, ab_leaf_slots(leaf, 0, count) & ab_leaf_visible(leaf, commit));
    }
    struct tally tallies[INNER_ENTRIES], tally = {0};
    ab_inner_tallies(as_inner(node), count, commit, tallies);
    for (size_t at = 0; at < count; at++)
        tally = tally_add(tally, tallies[at]);
    return tally;
}

struct tally abtree_total(struct abtree *tree, uint64_t commit)
{
    struct node *root = ab_latch_root(tree);
    struct tally total = tally_of_first(root, root->count, commit);
    latch_drop(&root->latch, LATCH_SHARED);
    return total;
}

struct tally abtree_rank(struct abtree *tree, uint64_t commit, struct place place)
{
    struct tuple_key key = key_before_place(place);
    struct tally before = {0};
    rcu_enter();
    for (struct node *node = ab_latch_root(tree), *next; node; node = ab_step(node, next)) {
        if (node->removed) {
            before = (struct tally){0};
            next = tree_root(tree);
            continue;
        }
        size_t passed = node->count;
        if (node_ends_before(node, &key)) {
            next = node->right;
        } else if (node->level) {
            passed = ab_inner_find(as_inner(node), &key);
            next = as_inner(node)->children[passed];
        } else {
            passed = ab_leaf_position(as_leaf(node), &key);
            next = NULL;
        }
        before = tally_add(before, tally_of_first(node, passed, commit));
    }
    rcu_leave();
    return before;
}

/* As ab_leaf_covering(), giving the child, or the right neighbour if the entries end too soon. */
static struct node *child_covering(struct inner *inner, uint64_t commit, enum measure measure,
                                   weight_t offset, struct tally *before)
{
    struct tally tallies[INNER_ENTRIES];
    ab_inner_tallies(inner, inner->node.count, commit, tallies);
    for (size_t at = 0; at < inner->node.count; at++) {
        struct tally after = tally_add(*before, tallies[at]);
        if (offset < tally_along(after, measure))
            return inner->children[at];
        *before = after;
    }
    return inner->node.right;
}

void abtree_locate(struct abtree *tree, uint64_t commit, enum measure measure, weight_t offset,
                   struct record *record, struct tally *before)
{
    *record = (struct record){0};
    *before = (struct tally){0};
    rcu_enter();
    for (struct node *node = ab_latch_root(tree), *next; node; node = ab_step(node, next)) {
        if (node->removed) {
            *before = (struct tally){0};
            next = tree_root(tree);
        } else if (node->level) {
            next = child_covering(as_inner(node), commit, measure, offset, before);
        } else {
            const struct leaf *leaf = as_leaf(node);
            size_t slot =
                ab_leaf_covering(leaf, ab_leaf_visible(leaf, commit), measure, offset, before);
            next = slot < LEAF_SLOTS ? NULL : node->right;
            if (slot < LEAF_SLOTS)
                *record = record_of_row(leaf->rows[slot], leaf->arrivals[slot]);
        }
    }
    rcu_leave();
}

static void prefetch_records(const struct leaf *leaf)
{
    prefetch_bytes(leaf, offsetof(struct leaf, weights));
    prefetch_bytes(leaf->rows, sizeof leaf->rows);
    prefetch_bytes(leaf->arrivals, sizeof leaf->arrivals);
}

static size_t read_leaf(const struct leaf *leaf, uint64_t commit, size_t position,
                        struct record *records, size_t most)
{
    slots_t visible = ab_leaf_visible(leaf, commit);
    size_t count = 0;
    for (size_t ahead = position; ahead < leaf->node.count && ahead - position < most; ahead++) {
        const char *row = (const char *)leaf->rows[leaf->order[ahead]];
        __builtin_prefetch(row);
        __builtin_prefetch(row + SHORT_ROW_BYTES - 1);
    }
    for (; visible && position < leaf->node.count && count < most; position++) {
        size_t slot = leaf->order[position];
        if (visible & slot_bit(slot))
            records[count++] = record_of_row(leaf->rows[slot], leaf->arrivals[slot]);
    }
    return count;
}

size_t abtree_read(struct abtree *tree, uint64_t commit, struct place from, struct record *records,
                   size_t most)
{
    struct leaf_walk walk = {tree, commit, .key = key_before_place(from)};
    size_t count = 0, position;
    rcu_enter();
    while (count < most && !walk.ended) {
        struct leaf *leaf = ab_walk_latch(&walk, LATCH_SHARED, NULL, &position);
        if (leaf->node.right && most - count > leaf->node.count - position)
            prefetch_records(as_leaf(leaf->node.right));
        size_t found = read_leaf(leaf, commit, position, records + count, most - count);
        count += found;
        ab_walk_pass(&walk, leaf, !found);
        latch_drop(&leaf->node.latch, LATCH_SHARED);
        delay_point("abtree read: next leaf");
    }
    rcu_leave();
    return count;
}
