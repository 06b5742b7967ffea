#include "abtree/invariants.h"

#include "base/rcu.h"

struct walk {
    struct abtree *tree;
    uint64_t horizon;
    uint64_t last_commit;
    struct census census;
    struct node *expected[TREE_MAX_LEVELS]; /* where the last node of each level pointed */
    int broken;
};

static void require(struct walk *walk, int invariant, bool holds)
{
    if (!holds && !walk->broken)
        walk->broken = invariant;
}

/* Unlike key_less(), this does not trust prefixes. */
static int key_compare(const struct tuple_key *a, const struct tuple_key *b)
{
    int order = place_compare(a->place, b->place);
    return order ? order : (a->born > b->born) - (a->born < b->born);
}

static struct tally stored_sum(struct node *node)
{
    struct tally sum = {0};
    for (size_t i = 0; i < node->count; i++) {
        if (node->level)
            sum = tally_add(sum, ab_stored_load(&as_inner(node)->stored[i]));
        else if (!(as_leaf(node)->pending & slot_bit(i)))
            sum = tally_add(sum, (struct tally){row_weight(as_leaf(node)->rows[i]), 1});
    }
    return sum;
}

static struct tally live_sum(struct node *node, uint64_t commit)
{
    const struct leaf *leaf = as_leaf(node);
    struct tally sum = {0};
    for (size_t i = 0, steps = 0; i < node->count; i++) {
        if (node->level)
            sum = tally_add(sum, chain_tally(&as_inner(node)->chains[i], commit, &steps));
        else if (leaf->born[i] <= commit &&
                 !((leaf->dead & slot_bit(i)) && leaf->died[i] <= commit))
            sum = tally_add(sum, (struct tally){row_weight(leaf->rows[i]), 1});
    }
    return sum;
}

static bool keeps_definition_1(struct inner *inner, size_t at)
{
    struct tally own = ab_stored_load(&inner->stored[at]), below = stored_sum(inner->children[at]);
    bool wrapped = own.weight >> 127 || own.count >> 63;
    return !wrapped && own.weight >= below.weight && own.count >= below.count;
}

static void check_leaf(struct walk *walk, const struct leaf *leaf, const struct tuple_key *low)
{
    slots_t listed = 0;
    struct tuple_key last = *low;
    for (size_t position = 0; position < leaf->node.count; position++) {
        size_t slot = leaf->order[position];
        require(walk, 2, slot < leaf->node.count && !(listed & slot_bit(slot)));
        if (walk->broken)
            return;
        listed |= slot_bit(slot);
        struct tuple_key key = leaf_key(leaf, slot);
        require(walk, 3, key_compare(&last, &key) < (position == 0));
        require(walk, 3, !leaf->node.right || key_compare(&key, &leaf->node.high) < 0);
        struct slice rest = key.place.key, shared;
        require(walk, 5,
                slice_take(&rest, leaf->shared_bytes, &shared) &&
                    leaf->prefixes[slot] == key_prefix(rest));
        require(walk, 5, leaf_weight(leaf, slot) == row_weight(leaf->rows[slot]));
        require(walk, 6, key.born <= leaf->newest);
        if (leaf->dead & slot_bit(slot))
            require(walk, 6, key.born < leaf->died[slot] && leaf->died[slot] <= leaf->newest);
        last = key;
    }
    require(walk, 2, !((leaf->dead | leaf->wide | leaf->pending) & ~listed));
    struct slice bounds[] = {low->place.key, leaf->node.high.place.key}, shared[2];
    require(walk, 5,
            slice_take(&bounds[0], leaf->shared_bytes, &shared[0]) &&
                slice_take(&bounds[1], leaf->shared_bytes, &shared[1]) &&
                !slice_compare(shared[0], shared[1]) && (leaf->node.right || !leaf->shared_bytes));
    require(walk, 9, !leaf->pending);
    walk->census.leaves++;
    walk->census.tuples += leaf->node.count;
}

static void check_weights(struct walk *walk, struct inner *inner, size_t at)
{
    size_t length = 0;
    for (const struct version *version = inner->chains[at]; version; version = version->next) {
        require(walk, 7, version->highest >= version->commit);
        require(walk, 7, !version->next || version->highest >= version->next->highest);
        length++;
    }
    walk->census.versions += length;
    walk->census.longest_chain = max_size(walk->census.longest_chain, length);
    struct node *child = inner->children[at];
    require(walk, 8, keeps_definition_1(inner, at));
    require(walk, 9, tally_equal(ab_stored_load(&inner->stored[at]), stored_sum(child)));
    for (uint64_t commit = walk->horizon; commit <= walk->last_commit; commit++) {
        struct tally live = live_sum(child, commit), tallies[INNER_ENTRIES] = {0};
        size_t steps = 0;
        require(walk, 10, tally_equal(chain_tally(&inner->chains[at], commit, &steps), live));
        ab_inner_tallies(inner, at + 1, commit, tallies);
        require(walk, 10, tally_equal(tallies[at], live));
    }
}

static void check_node(struct walk *walk, struct node *node, const struct tuple_key *low,
                       const struct tuple_key *high)
{
    require(walk, 1, node->count <= tree_capacity(walk->tree, node) && !node->removed);
    require(walk, 4, !walk->expected[node->level] || walk->expected[node->level] == node);
    require(walk, 4, high ? node->right && !key_compare(high, &node->high) : !node->right);
    walk->expected[node->level] = node->right;
    if (!node->level) {
        check_leaf(walk, as_leaf(node), low);
        return;
    }
    struct inner *inner = as_inner(node);
    walk->census.inner_nodes++;
    require(walk, 1, node->count > 0);
    require(walk, 3, !key_compare(low, &inner->lows[0]));
    for (size_t at = 0; !walk->broken && at < node->count; at++) {
        const struct tuple_key *child_low = &inner->lows[at], *child_high = inner_high(inner, at);
        require(walk, 1, inner->children[at]->level + 1 == node->level);
        require(walk, 3, !child_high || key_compare(child_low, child_high) < 0);
        require(walk, 5, inner->prefixes[at] == key_prefix(child_low->place.key));
        check_node(walk, inner->children[at], child_low, child_high);
        check_weights(walk, inner, at);
    }
}

int check_tree(struct abtree *tree, uint64_t horizon, uint64_t last_commit, struct census *census)
{
    struct walk walk = {.tree = tree, .horizon = horizon, .last_commit = last_commit};
    check_node(&walk, tree_root(tree), &(struct tuple_key){0}, NULL);
    if (census)
        *census = walk.census;
    return walk.broken;
}

int check_path(struct abtree *tree, struct rng *rng)
{
    bool holds = true;
    rcu_enter();
    for (struct node *node = tree_root(tree); node && node->level;) {
        struct inner *inner = as_inner(node);
        latch_take(&node->latch, LATCH_SHARED);
        struct node *child = node->removed ? NULL : inner->children[rng_below(rng, node->count)];
        latch_drop(&node->latch, LATCH_SHARED);
        if (!child)
            break;
        latch_take(&child->latch, LATCH_EXCLUSIVE);
        latch_take(&node->latch, LATCH_EXCLUSIVE);
        for (size_t at = 0; at < node->count; at++)
            holds &= inner->children[at] != child || keeps_definition_1(inner, at);
        latch_drop(&node->latch, LATCH_EXCLUSIVE);
        latch_drop(&child->latch, LATCH_EXCLUSIVE);
        node = child;
    }
    rcu_leave();
    return holds ? 0 : 8;
}
