/*
 * Splits and merges. Each changes one level and its parent in one step, after all of its memory is
 * had. It recomputes the parent's entries from the children, which forgets what an insert has added
 * to the parent but not yet to the child; the child's RID tells that insert to rewind.
 */
#include "abtree/tree.h"
#include "base/delay.h"
#include "base/failure.h"

enum {
    RUN_EVIDENCE = 4,      /* so many neighbours that came in order are taken for a long run */
    SHARED_STEP_BYTES = 4, /* each step reads all of a leaf's rows again */
};

/* Adds the weights of a stretch of an exclusively latched node, and returns its stored tally. */
static struct tally gather(struct chain_builder *builder, struct node *node, size_t from, size_t to)
{
    if (!node->level)
        return ab_leaf_history(as_leaf(node), ab_leaf_slots(as_leaf(node), from, to), builder);
    struct inner *inner = as_inner(node);
    struct tally stored = {0};
    for (size_t at = from; at < to; at++) {
        ab_builder_add_chain(builder, &inner->chains[at]);
        stored = tally_add(stored, ab_stored_load(&inner->stored[at]));
    }
    return stored;
}

static int summarize(struct change *change, struct node *node, size_t from, size_t to,
                     struct summary *summary)
{
    struct chain_builder builder = {.lease = &change->lease, .horizon = change->horizon};
    summary->stored = gather(&builder, node, from, to);
    return ab_builder_finish(&builder, &summary->chain);
}

static void mark_recomputed(struct node *node)
{
    node->sid++;
    node->rid++;
}

static void move_contents(struct node *to, struct node *from, size_t position)
{
    if (from->level)
        ab_inner_move(as_inner(to), to->count, as_inner(from), position);
    else
        ab_leaf_move(as_leaf(to), as_leaf(from), position);
    to->right = from->right;
    to->high = from->high;
}

/* What keys from `low` up to the end of `last` have in common, if their prefixes would mostly tie.
 */
static size_t shared_bytes(const struct tuple_key *low, const struct node *last)
{
    struct slice a = low->place.key, b = last->high.place.key;
    if (!last->right || min_size(a.len, b.len) <= sizeof low->prefix)
        return 0;
    size_t shared = 0;
    while (shared < a.len && shared < b.len && a.data[shared] == b.data[shared])
        shared++;
    return shared / SHARED_STEP_BYTES * SHARED_STEP_BYTES;
}

static void replace_entry(struct change *change, struct inner *parent, size_t at,
                          const struct summary *summary)
{
    ab_chain_free(&change->lease, chain_load(&parent->chains[at]));
    ab_inner_set_child(parent, at, parent->children[at], summary);
    mark_recomputed(parent->children[at]);
    parent->node.sid++;
}

/* Puts a new root, with one entry, above the old. */
static int grow(struct change *change, struct node *root)
{
    if (root->level + 1 == TREE_MAX_LEVELS)
        return fail(EOVERFLOW, "the in-memory tree has %d levels already", TREE_MAX_LEVELS);
    struct summary all;
    int status = summarize(change, root, 0, root->count, &all);
    if (status)
        return status;
    struct node *above = ab_node_new(&change->lease, root->level + 1U);
    if (!above) {
        ab_chain_free(&change->lease, all.chain);
        return fail_memory();
    }
    ab_inner_set_low(as_inner(above), 0, &(struct tuple_key){0});
    ab_inner_set_child(as_inner(above), 0, root, &all);
    above->count = 1;
    mark_recomputed(root);
    atomic_store_explicit(&change->tree->root, above, memory_order_release);
    return 0;
}

static bool continues_run(const struct leaf *leaf, size_t position)
{
    size_t count = leaf->node.count;
    if (2 * position <= count)
        return false;
    for (size_t back = 1; back <= min_size(RUN_EVIDENCE, position); back++)
        if (leaf->order[position - back] != count - back)
            return false;
    return true;
}

/* Halves a node, except that a run of rising keys is cut at its end, to leave full leaves behind.
 */
static size_t choose_cut(struct node *node, const struct tuple_key *key, struct tuple_key *low)
{
    size_t cut = node->count / 2U;
    if (node->level) {
        *low = as_inner(node)->lows[cut];
        return cut;
    }
    const struct leaf *leaf = as_leaf(node);
    size_t position = ab_leaf_position(leaf, key);
    if (continues_run(leaf, position) || (position == node->count && !node->right))
        cut = position;
    if (cut < node->count) {
        *low = leaf_key(leaf, leaf->order[cut]);
    } else { /* the whole gap goes right, or falling keys in it would make a leaf each */
        *low = leaf_key(leaf, leaf->order[cut - 1]);
        low->born++;
    }
    return cut;
}

/* Latches the parent exclusively, with room for one more entry, unless it fails. */
static int latch_roomy_parent(struct change *change, struct node *child,
                              const struct tuple_key *key, struct inner **parent)
{
    int status = child == tree_root(change->tree) ? grow(change, child) : 0;
    while (!status) {
        *parent = ab_latch_parent(change, child, key, LATCH_EXCLUSIVE);
        struct node *node = &(*parent)->node;
        if (node->count < change->tree->inner_capacity)
            break;
        status = ab_split(change, node, key);
        latch_drop(&node->latch, LATCH_EXCLUSIVE);
    }
    return status;
}

struct split {
    size_t cut;
    struct tuple_key low; /* of the right half */
    struct summary halves[2];
};

static int apply_split(struct change *change, struct inner *parent, size_t at,
                       const struct split *split)
{
    struct node *left = parent->children[at];
    struct node *right = ab_node_new(&change->lease, left->level);
    if (!right)
        return fail_memory();
    if (!left->level)
        ab_leaf_share(as_leaf(right), as_leaf(left)->shared_bytes);
    move_contents(right, left, split->cut);
    left->right = right;
    left->high = split->low;
    if (!left->level) {
        ab_leaf_share(as_leaf(left), shared_bytes(&parent->lows[at], left));
        ab_leaf_share(as_leaf(right), shared_bytes(&split->low, right));
    }
    replace_entry(change, parent, at, &split->halves[0]);
    ab_inner_move(parent, at + 2, parent, at + 1);
    ab_inner_set_low(parent, at + 1, &split->low);
    ab_inner_set_child(parent, at + 1, right, &split->halves[1]);
    return 0;
}

int ab_split(struct change *change, struct node *node, const struct tuple_key *key)
{
    struct split split = {0};
    split.cut = choose_cut(node, key, &split.low);
    int status = summarize(change, node, 0, split.cut, &split.halves[0]);
    if (!status)
        status = summarize(change, node, split.cut, node->count, &split.halves[1]);
    delay_point("abtree split");
    struct inner *parent = NULL;
    if (!status)
        status = latch_roomy_parent(change, node, key, &parent);
    if (!status) {
        status = apply_split(change, parent, ab_inner_find(parent, key), &split);
        latch_drop(&parent->node.latch, LATCH_EXCLUSIVE);
    }
    if (status) {
        ab_chain_free(&change->lease, split.halves[0].chain);
        ab_chain_free(&change->lease, split.halves[1].chain);
    }
    return status;
}

static bool worth_merging(const struct abtree *tree, const struct node *left,
                          const struct node *right)
{
    size_t capacity = tree_capacity(tree, left);
    size_t together = (size_t)left->count + right->count;
    size_t emptiest = left->level ? 1 : 0; /* an inner node keeps its last child */
    return together <= (min_size(left->count, right->count) == emptiest ? capacity : capacity / 2);
}

/* Merges entry `at` into the one before. The parent and both children are latched exclusively. */
static int apply_merge(struct change *change, struct inner *parent, size_t at)
{
    struct node *left = parent->children[at - 1], *right = parent->children[at];
    struct chain_builder builder = {.lease = &change->lease, .horizon = change->horizon};
    struct summary both = {.stored = gather(&builder, left, 0, left->count)};
    both.stored = tally_add(both.stored, gather(&builder, right, 0, right->count));
    int status = ab_builder_finish(&builder, &both.chain);
    if (status)
        return status;
    if (!left->level) {
        ab_leaf_share(as_leaf(left), shared_bytes(&parent->lows[at - 1], right));
        ab_leaf_share(as_leaf(right), as_leaf(left)->shared_bytes);
    }
    move_contents(left, right, 0);
    replace_entry(change, parent, at - 1, &both);
    ab_chain_free(&change->lease, chain_load(&parent->chains[at]));
    ab_inner_move(parent, at, parent, at + 1);
    mark_recomputed(right);
    right->removed = true;
    return 0;
}

int ab_merge(struct change *change, struct node *left, struct node *right, bool *merged)
{
    int status = 0;
    *merged = false;
    latch_take(&right->latch, LATCH_EXCLUSIVE);
    latch_take(&left->latch, LATCH_EXCLUSIVE);
    if (left->right == right && worth_merging(change->tree, left, right)) {
        struct inner *parent = ab_latch_parent(change, right, &left->high, LATCH_EXCLUSIVE);
        size_t at = ab_inner_find(parent, &left->high);
        if (at) {
            status = apply_merge(change, parent, at);
            *merged = !status;
        }
        latch_drop(&parent->node.latch, LATCH_EXCLUSIVE);
    }
    latch_drop(&left->latch, LATCH_EXCLUSIVE);
    latch_drop(&right->latch, LATCH_EXCLUSIVE);
    if (*merged)
        ab_retire_node(&change->lease, right->level ? BLOCK_INNER : BLOCK_LEAF, &right->block);
    return status;
}
