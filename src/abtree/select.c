/*
 * Selects a sorted batch of targets. Each node is visited once for all of its targets, and the
 * visits of one level are queued, so that their cache misses overlap. Weights at a commit are
 * exact, so nothing is rejected: targets beyond a node's end were moved right by a split.
 */
#include "abtree/tree.h"
#include "base/delay.h"
#include "base/failure.h"
#include "base/rcu.h"

enum {
    QUEUED_VISITS = 32,
    QUEUED_ROWS = 64,
    NODES_AHEAD = 3,
    LIKELY_ROW_BYTES = 20,
    START_AGAIN = 1, /* a status: a node was removed */
};

/* The targets from `first` up to `end` lie in `node`, or right of it, which starts at `base`. */
struct visit {
    weight_t base;
    struct node *node;
    size_t first;
    size_t end;
    uint32_t likely_count; /* of a leaf's tuples; with the next, a hint for prefetching */
    bool changed_since;
};

struct visits {
    size_t count;
    struct visit queue[QUEUED_VISITS + INNER_ENTRIES];
};

struct selection {
    uint64_t commit;
    enum measure measure;
    const struct target *targets;
    struct picks *picks;
    size_t copied; /* the targets before this one are in `picks` */
    size_t found;  /* and those from there up to this one are in `rows` */
    const struct row *rows[QUEUED_ROWS];
    uint64_t arrivals[QUEUED_ROWS];
};

static int copy_rows(struct selection *selection)
{
    const struct target *targets = selection->targets + selection->copied;
    size_t count = selection->found - selection->copied;
    selection->copied = selection->found;
    for (size_t i = 0; i < count; i++) {
        __builtin_prefetch(selection->rows[i]);
        __builtin_prefetch(selection->rows[i]->bytes + LIKELY_ROW_BYTES);
        __builtin_prefetch(&selection->picks->slots[targets[i].slot]);
    }
    for (size_t i = 0; i < count; i++) {
        struct record record = record_of_row(selection->rows[i], selection->arrivals[i]);
        int status = picks_put(selection->picks, targets[i].slot, &record);
        if (status)
            return status;
    }
    return 0;
}

/* Sets where each tuple's share ends, from the leaf's start, and returns the last. */
static weight_t accumulate(const struct selection *selection, const struct leaf *leaf,
                           weight_t *ends)
{
    size_t count = leaf->node.count;
    slots_t visible = ab_leaf_visible(leaf, selection->commit);
    weight_t end = 0;
    if (selection->measure == BY_COUNT) {
        for (size_t i = 0; i < count; i++)
            ends[i] = end += visible >> leaf->order[i] & 1;
    } else if (visible & (leaf->dead | leaf->wide)) {
        for (size_t i = 0; i < count; i++)
            ends[i] = end +=
                visible & slot_bit(leaf->order[i]) ? leaf_weight(leaf, leaf->order[i]) : 0;
    } else if (visible == slots_below(count)) {
        for (size_t i = 0; i < count; i++)
            ends[i] = end += leaf->weights[leaf->order[i]];
    } else {
        for (size_t i = 0; i < count; i++)
            ends[i] = end += leaf->weights[leaf->order[i]] & -(visible >> leaf->order[i] & 1);
    }
    return end;
}

/* The first end above `offset`, given that the last is. It has no branches to mispredict. */
static size_t first_above(const weight_t *ends, size_t count, weight_t offset)
{
    size_t at = 0;
    for (; count > 1; count -= count / 2)
        at += count / 2 & -(size_t)(ends[at + count / 2 - 1] <= offset);
    return at;
}

/* As scan_inner(), this leaves in the visit what the node did not cover. */
static int scan_leaf(struct selection *selection, const struct leaf *leaf, struct visit *visit)
{
    weight_t ends[LEAF_SLOTS];
    weight_t total = accumulate(selection, leaf, ends);
    int status = 0;
    for (; !status && visit->first < visit->end; visit->first++) {
        weight_t offset = selection->targets[visit->first].offset - visit->base;
        if (offset >= total)
            break;
        size_t slot = leaf->order[first_above(ends, leaf->node.count, offset)];
        size_t at = selection->found++ - selection->copied;
        selection->rows[at] = leaf->rows[slot];
        selection->arrivals[at] = selection->picks->detailed ? leaf->arrivals[slot] : 0;
        if (at + 1 == QUEUED_ROWS)
            status = copy_rows(selection);
    }
    visit->base += total;
    return status;
}

/* The end of the visit's targets below `limit`, given that the first is one. */
static size_t targets_below(const struct target *targets, const struct visit *visit, weight_t limit)
{
    size_t first = visit->first, span = 16;
    for (; first + span < visit->end && targets[first + span].offset < limit; span *= 2)
        first += span;
    for (span = min_size(span, visit->end - first); span > 1; span -= span / 2)
        first += span / 2 & -(size_t)(targets[first + span / 2].offset < limit);
    return first + 1;
}

static void scan_inner(const struct selection *selection, struct inner *inner, struct visit *visit,
                       struct visits *below)
{
    struct visit rest = *visit;
    struct tally tallies[INNER_ENTRIES];
    ab_inner_tallies(inner, inner->node.count, selection->commit, tallies);
    for (size_t at = 0; at < inner->node.count && rest.first < rest.end; at++) {
        weight_t end = rest.base + tally_along(tallies[at], selection->measure);
        if (selection->targets[rest.first].offset < end) {
            size_t stop = targets_below(selection->targets, &rest, end);
            below->queue[below->count++] =
                (struct visit){rest.base,
                               inner->children[at],
                               rest.first,
                               stop,
                               (uint32_t)inner->latest[at].count,
                               inner->latest[at].commit > selection->commit};
            __builtin_prefetch(inner->children[at]);
            rest.first = stop;
        }
        rest.base = end;
    }
    *visit = rest;
}

static void prefetch_visit(const struct visit *visit, unsigned level)
{
    if (level) {
        struct inner *inner = as_inner(visit->node);
        prefetch_bytes(inner, sizeof inner->node);
        if (visit->changed_since)
            prefetch_bytes(inner->chains, sizeof inner->chains);
        prefetch_bytes(inner->children, sizeof inner->children + sizeof inner->latest);
        return;
    }
    const struct leaf *leaf = as_leaf(visit->node);
    size_t column_bytes = min_size(visit->likely_count, LEAF_SLOTS) * sizeof(uint64_t);
    prefetch_bytes(leaf, offsetof(struct leaf, weights) + column_bytes);
    prefetch_bytes(leaf->rows, column_bytes);
    if (visit->changed_since)
        prefetch_bytes(leaf->born, column_bytes);
}

/* Scans the visit's node, and leaves in the visit what remains for its right neighbour. */
static int scan_node(struct selection *selection, struct visit *visit, struct visits *below)
{
    struct node *node = visit->node;
    int status = 0;
    delay_point("abtree select: visit");
    latch_take(&node->latch, LATCH_SHARED);
    if (node->removed)
        status = START_AGAIN;
    else if (node->level)
        scan_inner(selection, as_inner(node), visit, below);
    else
        status = scan_leaf(selection, as_leaf(node), visit);
    visit->node = node->right;
    latch_drop(&node->latch, LATCH_SHARED);
    if (status || visit->first == visit->end)
        return status;
    delay_point("abtree select: move right");
    return visit->node ? 0 : fail(ERANGE, "a draw lies beyond the in-memory tree's total");
}

static int run_visits(struct selection *selection, struct visit *visits, size_t count,
                      unsigned level)
{
    struct visits below;
    below.count = 0;
    int status = 0;
    for (size_t i = 0, fetched = 0; !status && i < count;) {
        for (; fetched < count && fetched <= i + NODES_AHEAD; fetched++)
            prefetch_visit(&visits[fetched], level);
        status = scan_node(selection, &visits[i], &below);
        i += visits[i].first == visits[i].end;
        if (!status && below.count && (below.count >= QUEUED_VISITS || i == count)) {
            status = run_visits(selection, below.queue, below.count, level - 1);
            below.count = 0;
        }
    }
    return status;
}

int abtree_select(struct abtree *tree, uint64_t commit, enum measure measure,
                  const struct target *targets, size_t count, struct picks *picks)
{
    struct selection selection = {
        .commit = commit, .measure = measure, .targets = targets, .picks = picks};
    int status = count ? START_AGAIN : 0;
    rcu_enter();
    while (status == START_AGAIN) {
        struct visit all = {.node = tree_root(tree), .first = selection.found, .end = count};
        status = run_visits(&selection, &all, 1, all.node->level);
    }
    rcu_leave();
    return status ? status : copy_rows(&selection);
}
