/*
 * Insertion in two descents, shared by a round of sorted items. The first puts the tuples in their
 * leaves, pending, and splits what is full. The second adds their weights from the root down under
 * shared latches, one delta an entry, and then clears the mark (Algorithms 2 and 3).
 */
#include "abtree/tree.h"
#include "base/delay.h"

enum {
    ROUND_ITEMS = 1024, /* few enough that their leaves are still cached for the second descent */
    ROWS_AHEAD = 16,
    LEAVES_AHEAD = 2,
    SLOTS_A_LINE = CACHE_LINE_BYTES / sizeof(uint64_t),
};

struct insertion {
    struct change change;
    const struct abtree_item *items;
    size_t count;
    size_t done; /* by the descent that is running */
    uint64_t commit;
    uint64_t first_serial;
    weight_t weight_before[ROUND_ITEMS + 1];
};

/* The items up to `end` were last seen to belong in `leaf`. */
struct stop {
    struct node *leaf;
    size_t end;
    size_t likely_count; /* of its tuples, known without touching it */
};

static bool item_less(const struct insertion *insertion, size_t index, const struct tuple_key *key)
{
    const struct abtree_item *item = &insertion->items[index];
    if (item->prefix != key->prefix)
        return item->prefix < key->prefix;
    struct tuple_key own = item_key(item, insertion->commit);
    return key_less(&own, key);
}

/* The end of the items below `high`, given that `first` is one. NULL is above them all. */
static size_t items_below(const struct insertion *insertion, size_t first, size_t end,
                          const struct tuple_key *high)
{
    if (!high)
        return end;
    size_t span = 16;
    for (; first + span < end && item_less(insertion, first + span, high); span *= 2)
        first += span;
    for (span = min_size(span, end - first); span > 1; span -= span / 2)
        first += span / 2 & -(size_t)item_less(insertion, first + span / 2, high);
    return first + 1;
}

static struct tuple_key next_key(const struct insertion *insertion)
{
    return item_key(&insertion->items[insertion->done], insertion->commit);
}

/* Lists the leaves of the next items, as far as one parent goes, so that they can be prefetched. */
static size_t plan_stops(struct insertion *insertion, struct stop *stops)
{
    struct abtree *tree = insertion->change.tree;
    struct node *root = tree_root(tree);
    if (!root->level) {
        stops[0] = (struct stop){root, insertion->count, 0};
        return 1;
    }
    struct tuple_key key = next_key(insertion);
    struct node *node = ab_descend(tree, root, &key, 1, LATCH_SHARED, insertion->change.path);
    struct inner *parent = as_inner(node);
    size_t end =
        items_below(insertion, insertion->done, insertion->count, node->right ? &node->high : NULL);
    size_t planned = 0;
    for (size_t first = insertion->done; first < end && planned < INNER_ENTRIES; planned++) {
        key = item_key(&insertion->items[first], insertion->commit);
        size_t at = ab_inner_find(parent, &key);
        first = items_below(insertion, first, end, inner_high(parent, at));
        stops[planned] = (struct stop){parent->children[at], first, parent->stored[at].count};
        __builtin_prefetch(parent->children[at]);
        __builtin_prefetch(chain_load(&parent->chains[at]));
        __builtin_prefetch(&parent->latest[at]);
    }
    latch_drop(&node->latch, LATCH_SHARED);
    return planned;
}

static int place_at(struct insertion *insertion, struct stop stop)
{
    struct abtree *tree = insertion->change.tree;
    struct node *node = stop.leaf;
    int status = 0;
    while (!status && insertion->done < stop.end) {
        struct tuple_key key = next_key(insertion);
        node = ab_descend(tree, node, &key, 0, LATCH_EXCLUSIVE, insertion->change.path);
        size_t room = tree->leaf_capacity - node->count;
        if (room) {
            size_t end = min_size(stop.end, insertion->done + room);
            if (node->right && !item_less(insertion, end - 1, &node->high))
                end = items_below(insertion, insertion->done, end, &node->high);
            ab_leaf_insert(as_leaf(node), insertion->items + insertion->done, end - insertion->done,
                           insertion->commit);
            insertion->done = end;
        } else {
            status = ab_split(&insertion->change, node, &key);
        }
        latch_drop(&node->latch, LATCH_EXCLUSIVE);
    }
    return status;
}

/* Fetches what is to be searched, and the slots that are to be filled. */
static void prefetch_stop(const struct stop *stop, size_t items)
{
    struct leaf *leaf = as_leaf(stop->leaf);
    size_t end = stop->likely_count + items;
    if (end > LEAF_SLOTS) { /* it will split */
        prefetch_bytes(leaf, sizeof *leaf);
        return;
    }
    prefetch_bytes(leaf, offsetof(struct leaf, weights));
    prefetch_bytes(leaf->prefixes, end * sizeof *leaf->prefixes);
    for (size_t slot = stop->likely_count / SLOTS_A_LINE * SLOTS_A_LINE; slot < end;
         slot += SLOTS_A_LINE) {
        __builtin_prefetch(&leaf->weights[slot]);
        __builtin_prefetch(&leaf->rows[slot]);
        __builtin_prefetch(&leaf->born[slot]);
        __builtin_prefetch(&leaf->arrivals[slot]);
    }
}

static int place_all(struct insertion *insertion)
{
    int status = 0;
    for (insertion->done = 0; !status && insertion->done < insertion->count;) {
        struct stop stops[INNER_ENTRIES];
        size_t planned = plan_stops(insertion, stops);
        for (size_t i = 0, fetched = 0; !status && i < planned; i++) {
            for (; fetched < planned && fetched <= i + LEAVES_AHEAD; fetched++)
                prefetch_stop(&stops[fetched],
                              stops[fetched].end -
                                  (fetched ? stops[fetched - 1].end : insertion->done));
            status = place_at(insertion, stops[i]);
        }
    }
    return status;
}

/*
 * Makes an entry count the items up to `end`. After a rewind it may count some already: a split
 * keeps those that had reached the level below. The chain says how far they go.
 */
static int count_in_entry(struct insertion *insertion, struct inner *inner, size_t at, size_t end)
{
    size_t first = insertion->done;
    uint64_t reach = chain_reach(&inner->chains[at], insertion->commit);
    if (reach > insertion->first_serial + first)
        first = reach - insertion->first_serial;
    if (first >= end)
        return 0;
    struct delta delta = {
        {insertion->weight_before[end] - insertion->weight_before[first], end - first},
        insertion->commit,
        insertion->first_serial + end,
    };
    ab_stored_add(&inner->stored[at], delta.tally);
    return ab_inner_add_version(&insertion->change.lease, inner, at, &delta,
                                insertion->change.horizon);
}

static void validate_tuples(struct insertion *insertion, struct leaf *leaf, size_t end)
{
    slots_t own = 0;
    for (slots_t pending = leaf_pending(leaf); pending;) {
        size_t slot = slots_pop(&pending);
        own |= (slots_t)(leaf->born[slot] == insertion->commit) << slot;
    }
    leaf->pending &= ~own;
    insertion->done = end;
}

/*
 * Algorithm 3. Latches the child that covers the next item, beside the node's own shared latch,
 * which it must drop meanwhile. False, with no child latched, if the node's RID has moved on.
 */
static bool establish_safety(struct insertion *insertion, struct inner *inner, uint32_t rid,
                             size_t *at)
{
    struct node *node = &inner->node;
    struct tuple_key key = next_key(insertion);
    while (node->rid == rid) {
        uint32_t sid = node->sid;
        *at = ab_inner_find(inner, &key);
        struct node *child = inner->children[*at];
        latch_drop(&node->latch, LATCH_SHARED);
        delay_point("abtree weigh: unlatched");
        latch_take(&child->latch, LATCH_SHARED);
        latch_take(&node->latch, LATCH_SHARED);
        if (node->sid == sid) /* Figure 6, case 1 */
            return true;
        if (node->rid == rid) {
            *at = ab_inner_find(inner, &key);
            if (inner->children[*at] == child) { /* cases 2 and 3 */
                delay_point("abtree weigh: still safe");
                return true;
            }
            delay_point("abtree weigh: child moved"); /* case 5 */
        }
        latch_drop(&child->latch, LATCH_SHARED);
    }
    delay_point("abtree weigh: rewind"); /* case 4 */
    return false;
}

/*
 * Algorithm 2. The node's shared latch is held on entry and dropped on return, and all its
 * ancestors count the items up to `end`. To rewind it returns with some of them not done.
 */
static int weigh_below(struct insertion *insertion, struct node *node, size_t end)
{
    uint32_t rid = node->rid;
    size_t at;
    if (!node->level)
        validate_tuples(insertion, as_leaf(node), end);
    while (insertion->done < end && establish_safety(insertion, as_inner(node), rid, &at)) {
        struct inner *inner = as_inner(node);
        struct node *child = inner->children[at];
        size_t child_end = items_below(insertion, insertion->done, end, inner_high(inner, at));
        int status = count_in_entry(insertion, inner, at, child_end);
        latch_drop(&node->latch, LATCH_SHARED);
        if (status) {
            latch_drop(&child->latch, LATCH_SHARED);
            return status;
        }
        status = weigh_below(insertion, child, child_end);
        if (status || insertion->done == end)
            return status;
        latch_take(&node->latch, LATCH_SHARED);
    }
    latch_drop(&node->latch, LATCH_SHARED);
    return 0;
}

static int weigh_all(struct insertion *insertion)
{
    int status = 0;
    for (insertion->done = 0; !status && insertion->done < insertion->count;)
        status = weigh_below(insertion, ab_latch_root(insertion->change.tree), insertion->count);
    return status;
}

static void sum_weights(struct insertion *insertion)
{
    weight_t sum = insertion->weight_before[0] = 0;
    for (size_t i = 0; i < insertion->count; i++) {
        if (i + ROWS_AHEAD < insertion->count)
            __builtin_prefetch(insertion->items[i + ROWS_AHEAD].row);
        sum += row_weight(insertion->items[i].row);
        insertion->weight_before[i + 1] = sum;
    }
}

int abtree_insert(struct abtree *tree, const struct abtree_item *items, size_t count,
                  uint64_t commit, uint64_t horizon)
{
    struct insertion round;
    int status = 0;
    for (size_t first = 0; !status && first < count; first += ROUND_ITEMS) {
        round.items = items + first;
        round.count = min_size(count - first, ROUND_ITEMS);
        round.commit = commit;
        round.first_serial = atomic_fetch_add(&tree->next_serial, round.count);
        sum_weights(&round);
        ab_change_begin(&round.change, tree, horizon, round.count);
        status = place_all(&round);
        delay_point("abtree insert: placed");
        if (!status)
            status = weigh_all(&round);
        ab_change_end(&round.change);
    }
    return status;
}
