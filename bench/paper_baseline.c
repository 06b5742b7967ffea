/*
 * The paper's baseline: an aggregate B-tree whose updates latch their whole path exclusively. To be
 * fair to it, it has the AB-tree's leaves, fanout, latches and allocator, shares descents over
 * sorted items, and interleaves its draws. It keeps no versions and has no snapshots, so a query
 * sees the tree change under it.
 */
#include "abtree/inner.h"
#include "abtree/leaf.h"
#include "paper.h"

enum {
    ITEMS_A_LATCHING = 1024, /* the AB-tree's round */
    DRAWS_A_LATCHING = 64,
    LEAVES_AHEAD = 2,
};

struct branch {
    _Alignas(CACHE_LINE_BYTES) struct node node;
    weight_t weights[INNER_ENTRIES];
    struct node *children[INNER_ENTRIES];
    uint64_t prefixes[INNER_ENTRIES]; /* of each child's first key */
    uint64_t arrivals[INNER_ENTRIES];
};

struct baseline {
    struct latch latch; /* the root's, which stays here when the root changes */
    struct branch *root;
    struct pool pool;
};

static struct node *node_new(struct baseline *tree, unsigned level)
{
    struct lease lease = {.pool = &tree->pool}; /* nothing is ever retired */
    struct node *node = must_have(ab_take_node(&lease, level ? BLOCK_INNER : BLOCK_LEAF));
    memset(node, 0, level ? sizeof(struct branch) : offsetof(struct leaf, weights));
    node->level = (uint8_t)level;
    return node;
}

static weight_t node_weight(struct node *node)
{
    if (!node->level)
        return ab_leaf_tally(as_leaf(node), slots_below(node->count)).weight;
    weight_t weight = 0;
    for (size_t at = 0; at < node->count; at++)
        weight += ((struct branch *)node)->weights[at];
    return weight;
}

static void put_root_above(struct baseline *tree, struct node *child)
{
    tree->root = (struct branch *)node_new(tree, child->level + 1U);
    tree->root->node.count = 1;
    tree->root->children[0] = child;
    tree->root->weights[0] = node_weight(child);
}

static void *baseline_make(void)
{
    static const size_t block_bytes[BLOCK_KINDS] = {
        [BLOCK_LEAF] = sizeof(struct leaf), [BLOCK_INNER] = sizeof(struct branch)};
    struct baseline *tree = must_have(mem_zalloc(sizeof *tree));
    must(ab_pool_init(&tree->pool, block_bytes, false));
    put_root_above(tree, node_new(tree, 0));
    return tree;
}

static void baseline_free(void *self)
{
    ab_pool_destroy(&((struct baseline *)self)->pool);
    free(self);
}

/* Every key here is one word, so the prefix and the arrival give the order. */
static bool is_before_entry(const struct abtree_item *item, const struct branch *branch, size_t at)
{
    return ((weight_t)item->prefix << 64 | item->arrival) <
           ((weight_t)branch->prefixes[at] << 64 | branch->arrivals[at]);
}

static size_t find_entry(const struct branch *branch, const struct abtree_item *item)
{
    size_t at = 0;
    for (size_t count = branch->node.count; count > 1; count -= count / 2)
        at += count / 2 & -(size_t)!is_before_entry(item, branch, at + count / 2);
    return at;
}

static void move_entries(struct branch *to, size_t to_at, struct branch *from, size_t at)
{
    size_t count = from->node.count - at;
    memmove(to->weights + to_at, from->weights + at, count * sizeof(weight_t));
    memmove(to->children + to_at, from->children + at, count * sizeof(struct node *));
    memmove(to->prefixes + to_at, from->prefixes + at, count * sizeof(uint64_t));
    memmove(to->arrivals + to_at, from->arrivals + at, count * sizeof(uint64_t));
    from->node.count = (uint8_t)at;
    to->node.count = (uint8_t)(to_at + count);
}

static bool is_full(const struct node *node)
{
    return node->count == (node->level ? INNER_ENTRIES : LEAF_SLOTS);
}

static void split_child(struct baseline *tree, struct branch *parent, size_t at)
{
    struct node *left = parent->children[at], *right = node_new(tree, left->level);
    move_entries(parent, at + 2, parent, at + 1);
    if (left->level) {
        struct branch *branch = (struct branch *)right;
        move_entries(branch, 0, (struct branch *)left, INNER_ENTRIES / 2);
        parent->prefixes[at + 1] = branch->prefixes[0];
        parent->arrivals[at + 1] = branch->arrivals[0];
    } else {
        ab_leaf_move(as_leaf(right), as_leaf(left), LEAF_SLOTS / 2);
        parent->prefixes[at + 1] = as_leaf(right)->prefixes[0];
        parent->arrivals[at + 1] = as_leaf(right)->arrivals[0];
    }
    parent->children[at + 1] = right;
    parent->weights[at + 1] = node_weight(right);
    parent->weights[at] -= parent->weights[at + 1];
}

static void prefetch_node(struct node *node, unsigned level)
{
    prefetch_bytes(node, level ? sizeof(struct branch) : offsetof(struct leaf, born));
}

struct batch_in_hand {
    const struct abtree_item *items;
    size_t done;
    size_t fetched;  /* the leaves of the items before this one are on their way */
    weight_t weight; /* of those that are done */
};

static size_t end_of_entry(const struct branch *branch, size_t at, const struct abtree_item *items,
                           size_t first, size_t end)
{
    if (at + 1 == branch->node.count)
        return end;
    size_t span = 8;
    for (; first + span < end && is_before_entry(&items[first + span], branch, at + 1); span *= 2)
        first += span;
    for (span = min_size(span, end - first); span > 1; span -= span / 2)
        first += span / 2 & -(size_t)is_before_entry(&items[first + span / 2], branch, at + 1);
    return first + 1;
}

static void fill_leaf(struct leaf *leaf, struct batch_in_hand *batch, size_t end)
{
    size_t count = min_size(end - batch->done, LEAF_SLOTS - leaf->node.count);
    ab_leaf_insert(leaf, batch->items + batch->done, count, 0);
    leaf->pending = 0;
    for (; count; count--)
        batch->weight += row_weight(batch->items[batch->done++].row);
}

/* Inserts the items up to `end`, or until the branch has to be split. It is latched. */
static void insert_below(struct baseline *tree, struct branch *branch, struct batch_in_hand *batch,
                         size_t end)
{
    for (size_t visits = 0, fetches = 0; batch->done < end; visits++) {
        for (; branch->node.level == 1 && batch->fetched < end && fetches <= visits + LEAVES_AHEAD;
             fetches++) {
            size_t ahead = find_entry(branch, &batch->items[batch->fetched]);
            prefetch_node(branch->children[ahead], 0);
            batch->fetched = end_of_entry(branch, ahead, batch->items, batch->fetched, end);
        }
        size_t at = find_entry(branch, &batch->items[batch->done]);
        struct node *child = branch->children[at];
        if (is_full(child) && is_full(&branch->node))
            return;
        latch_take(&child->latch, LATCH_EXCLUSIVE);
        if (is_full(child)) {
            split_child(tree, branch, at);
        } else {
            size_t child_end = end_of_entry(branch, at, batch->items, batch->done, end);
            weight_t before = batch->weight;
            if (child->level)
                insert_below(tree, (struct branch *)child, batch, child_end);
            else
                fill_leaf(as_leaf(child), batch, child_end);
            branch->weights[at] += batch->weight - before;
        }
        latch_drop(&child->latch, LATCH_EXCLUSIVE);
    }
}

static void baseline_insert(void *self, size_t thread, const struct abtree_item *sorted,
                            size_t count)
{
    (void)thread;
    struct baseline *tree = self;
    for (struct batch_in_hand batch = {.items = sorted}; batch.done < count;) {
        size_t end = min_size(count, batch.done + ITEMS_A_LATCHING);
        for (size_t i = batch.done; i < end; i++)
            __builtin_prefetch(sorted[i].row);
        latch_take(&tree->latch, LATCH_EXCLUSIVE);
        insert_below(tree, tree->root, &batch, end);
        if (batch.done < end)
            put_root_above(tree, &tree->root->node);
        latch_drop(&tree->latch, LATCH_EXCLUSIVE);
    }
}

static weight_t weight_before(const struct baseline *tree, uint64_t key)
{
    struct node *node = &tree->root->node;
    weight_t before = 0;
    while (node->level) {
        const struct branch *branch = (struct branch *)node;
        size_t at = find_entry(branch, &(struct abtree_item){.prefix = key});
        node = branch->children[at];
        while (at)
            before += branch->weights[--at];
    }
    uint64_t storage;
    struct tuple_key bound = key_before_place(place_of_key(key, &storage));
    const struct leaf *leaf = as_leaf(node);
    return before +
           ab_leaf_tally(leaf, ab_leaf_slots(leaf, 0, ab_leaf_position(leaf, &bound))).weight;
}

/* Where a scan of one node has got to. Sorted targets take it up from there. */
struct scan {
    struct node *node;
    size_t at;
    weight_t passed;
};

static weight_t weight_at(const struct scan *scan)
{
    if (scan->node->level)
        return ((struct branch *)scan->node)->weights[scan->at];
    return leaf_weight(as_leaf(scan->node), as_leaf(scan->node)->order[scan->at]);
}

/* Moves to the entry that covers the offset, and makes the offset relative to it. */
static void scan_to(struct scan *scan, struct node *node, weight_t *offset)
{
    struct scan now = scan->node == node ? *scan : (struct scan){.node = node};
    for (weight_t weight; *offset - now.passed >= (weight = weight_at(&now)); now.at++)
        now.passed += weight;
    *offset -= now.passed;
    *scan = now;
}

/* Takes a group of targets down a level at a time, so that their misses overlap. */
static void draw_group(struct baseline *tree, struct target *targets, size_t count,
                       struct picks *picks)
{
    struct node *nodes[DRAWS_A_LATCHING];
    const struct row *rows[DRAWS_A_LATCHING];
    struct scan scan = {0};
    for (size_t i = 0; i < count; i++)
        nodes[i] = &tree->root->node;
    for (unsigned level = tree->root->node.level; level; level--) {
        for (size_t i = 0; i < count; i++) {
            scan_to(&scan, nodes[i], &targets[i].offset);
            nodes[i] = ((struct branch *)scan.node)->children[scan.at];
            if (!i || nodes[i] != nodes[i - 1])
                prefetch_bytes(nodes[i], level > 1 ? offsetof(struct branch, prefixes)
                                                   : offsetof(struct leaf, prefixes));
        }
    }
    for (size_t i = 0; i < count; i++) {
        scan_to(&scan, nodes[i], &targets[i].offset);
        rows[i] = as_leaf(scan.node)->rows[as_leaf(scan.node)->order[scan.at]];
    }
    for (size_t i = 0; i < count; i++)
        __builtin_prefetch(rows[i]);
    for (size_t i = 0; i < count; i++)
        must(picks_put(picks, targets[i].slot, &(struct record){.text = row_text(rows[i])}));
}

/*
 * The span's offsets move as the tree grows, so the targets are drawn as fractions of it. While the
 * root is latched no update is under way, and the nodes below need no latch.
 */
static void baseline_draw(void *self, struct sampler *sampler, struct key_span span, size_t draws)
{
    enum {
        FRACTION_BITS = 48
    };
    struct baseline *tree = self;
    sampler_aim(sampler, 0, (weight_t)1 << FRACTION_BITS, draws);
    for (size_t first = 0; first < draws; first += DRAWS_A_LATCHING) {
        struct target *targets = sampler->targets + first;
        size_t count = min_size(draws - first, DRAWS_A_LATCHING);
        latch_take(&tree->latch, LATCH_SHARED);
        weight_t from = weight_before(tree, span.from), width = weight_before(tree, span.to) - from;
        for (size_t i = 0; i < count; i++)
            targets[i].offset = from + (targets[i].offset * width >> FRACTION_BITS);
        draw_group(tree, targets, count, &sampler->picks);
        latch_drop(&tree->latch, LATCH_SHARED);
    }
}

static uint64_t baseline_count(void *self)
{
    return (uint64_t)(node_weight(&((struct baseline *)self)->root->node) / WEIGHT_ONE);
}

const struct contender baseline_contender = {baseline_make, baseline_free, baseline_insert,
                                             baseline_draw, baseline_count};
