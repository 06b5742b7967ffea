#include "abtree/tree.h"

#include "base/delay.h"
#include "base/failure.h"

/* With fewer, one half of a split could be full again at once, and the tree grow a level a split.
 */
enum {
    LEAST_INNER_CAPACITY = 4
};

static int plant_root(struct abtree *tree)
{
    struct lease lease;
    ab_lease_begin(&lease, &tree->pool, 0);
    struct node *root = ab_node_new(&lease, 0);
    ab_lease_end(&lease);
    tree->root = root;
    return root ? 0 : fail_memory();
}

int abtree_new(unsigned fanout, struct abtree **out)
{
    static const size_t block_bytes[BLOCK_KINDS] = {
        [BLOCK_VERSION] = sizeof(struct version),
        [BLOCK_LEAF] = sizeof(struct leaf),
        [BLOCK_INNER] = sizeof(struct inner),
    };
    if (fanout && fanout < 3)
        return fail(EINVAL, "a fanout of %u is too small; use 3 or more", fanout);
    struct abtree *tree = mem_aligned(CACHE_LINE_BYTES, sizeof *tree);
    if (!tree)
        return fail_memory();
    size_t wanted = fanout ? fanout : SIZE_MAX;
    *tree = (struct abtree){
        .leaf_capacity = min_size(wanted, LEAF_SLOTS),
        .inner_capacity = min_size(max_size(wanted, LEAST_INNER_CAPACITY), INNER_ENTRIES),
    };
    int status = ab_pool_init(&tree->pool, block_bytes, fanout != 0);
    if (!status)
        status = plant_root(tree);
    if (status)
        abtree_free(tree);
    else
        *out = tree;
    return status;
}

void abtree_free(struct abtree *tree)
{
    if (tree)
        ab_pool_destroy(&tree->pool);
    free(tree);
}

size_t abtree_bytes(const struct abtree *tree)
{
    return sizeof *tree + atomic_load_explicit(&tree->pool.bytes, memory_order_relaxed);
}

void ab_change_begin(struct change *change, struct abtree *tree, uint64_t horizon,
                     size_t expected_leaves)
{
    change->tree = tree;
    change->horizon = horizon;
    change->path_levels = tree_root(tree)->level + 1U; /* a root is never removed or reused */
    for (size_t level = 0; level < change->path_levels; level++)
        change->path[level] = NULL;
    ab_lease_begin(&change->lease, &tree->pool, expected_leaves * (change->path_levels - 1));
}

void ab_change_end(struct change *change)
{
    ab_lease_end(&change->lease);
}

struct node *ab_node_new(struct lease *lease, unsigned level)
{
    struct node *node = ab_take_node(lease, level ? BLOCK_INNER : BLOCK_LEAF);
    if (!node)
        return NULL;
    if (!level)
        prefetch_bytes(node, sizeof(struct leaf));
    memset(node, 0, level ? sizeof(struct inner) : offsetof(struct leaf, weights));
    node->level = (uint8_t)level;
    return node;
}

struct node *ab_latch_root(struct abtree *tree)
{
    struct node *root = tree_root(tree);
    latch_take(&root->latch, LATCH_SHARED);
    while (root != tree_root(tree))
        root = ab_step(root, tree_root(tree));
    return root;
}

struct node *ab_step(struct node *node, struct node *next)
{
    if (!next) {
        latch_drop(&node->latch, LATCH_SHARED);
        return NULL;
    }
    prefetch_bytes(next,
                   node->level > 1 ? offsetof(struct inner, lows) : offsetof(struct leaf, born));
    latch_drop(&node->latch, LATCH_SHARED);
    delay_point("abtree step");
    latch_take(&next->latch, LATCH_SHARED);
    return next;
}

/* A change will also write to the entry that it follows, and to the leaf's slots. */
static void prefetch_child(struct inner *parent, size_t at, bool for_change)
{
    struct node *child = parent->children[at];
    if (parent->node.level > 1) {
        prefetch_bytes(child, offsetof(struct inner, latest));
        return;
    }
    prefetch_bytes(child, for_change ? sizeof(struct leaf) : offsetof(struct leaf, born));
    if (for_change) {
        __builtin_prefetch(&parent->latest[at]);
        __builtin_prefetch(chain_load(&parent->chains[at]));
    }
}

struct node *ab_descend(struct abtree *tree, struct node *start, const struct tuple_key *key,
                        unsigned level, enum latch_mode mode, struct node **path)
{
    for (struct node *node = start, *next;; node = next) {
        enum latch_mode held = node->level == level ? mode : LATCH_SHARED;
        latch_take(&node->latch, held);
        if (node->removed) {
            next = tree_root(tree);
        } else if (node_ends_before(node, key)) {
            next = node->right;
        } else {
            if (path)
                path[node->level] = node;
            if (node->level == level)
                return node;
            size_t at = ab_inner_find(as_inner(node), key);
            next = as_inner(node)->children[at];
            prefetch_child(as_inner(node), at, path != NULL);
        }
        latch_drop(&node->latch, held);
        delay_point("abtree descend");
    }
}

struct inner *ab_latch_parent(struct change *change, const struct node *child,
                              const struct tuple_key *key, enum latch_mode mode)
{
    unsigned level = child->level + 1U;
    struct node *start = level < change->path_levels ? change->path[level] : NULL;
    return as_inner(ab_descend(change->tree, start ? start : tree_root(change->tree), key, level,
                               mode, change->path));
}

int ab_subtract_upwards(struct change *change, struct leaf *leaf, const struct tuple_key *key,
                        struct tally stored, struct tally live, uint64_t commit)
{
    struct delta delta = {.tally = tally_sub((struct tally){0}, live), .commit = commit};
    struct node *node = &leaf->node;
    enum latch_mode held = LATCH_EXCLUSIVE;
    int status = 0;
    while (!status && node != tree_root(change->tree)) {
        delay_point("abtree subtract");
        struct inner *parent = ab_latch_parent(change, node, key, LATCH_SHARED);
        size_t at = ab_inner_find(parent, key);
        if (live.count)
            status = ab_inner_add_version(&change->lease, parent, at, &delta, change->horizon);
        if (stored.count)
            ab_stored_add(&parent->stored[at], tally_sub((struct tally){0}, stored));
        latch_drop(&node->latch, held);
        node = &parent->node;
        held = LATCH_SHARED;
    }
    latch_drop(&node->latch, held);
    return status;
}
