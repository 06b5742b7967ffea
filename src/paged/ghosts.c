/* Reading a ghost set. */
#include "paged/ghosts_node.h"

struct ghosts *ghosts_retain(struct ghosts *ghosts)
{
    if (ghosts)
        atomic_fetch_add_explicit(&ghosts->references, 1, memory_order_relaxed);
    return ghosts;
}

void ghosts_release(struct ghosts *ghosts)
{
    if (!ghosts || atomic_fetch_sub_explicit(&ghosts->references, 1, memory_order_acq_rel) > 1)
        return;
    size_t children = ghosts->height ? ghosts->count : 0;
    for (size_t i = 0; i < children; i++)
        __builtin_prefetch(&ghosts->data[i]->references, 1);
    for (size_t i = 0; i < children; i++)
        ghosts_release(ghosts->data[i]);
    free(ghosts);
}

struct tally ghosts_total(const struct ghosts *ghosts)
{
    return ghosts ? ghost_dead_before(ghosts, ghosts->count) : (struct tally){0};
}

size_t ghosts_bytes(const struct ghosts *ghosts)
{
    return ghosts ? ghosts->subtree_bytes : 0;
}

/* The last entry that starts at or before the stored `position`, or else the first. */
static size_t entry_at(const struct ghosts *node, uint64_t position)
{
    size_t entry = 0;
    for (size_t left = node->count; left > 1; left -= left / 2)
        entry += ghost_position(node, entry + left / 2) <= position ? left / 2 : 0;
    return entry;
}

struct tally ghosts_before(const struct ghosts *ghosts, struct tally stored)
{
    struct tally dead = {0};
    if (!ghosts || stored.count <= ghosts->start_count)
        return dead;
    for (const struct ghosts *node = ghosts;;) {
        size_t entry = entry_at(node, stored.count);
        dead = tally_add(dead, ghost_dead_before(node, entry));
        if (!node->height) {
            struct ghost_entry last = ghost_entry(node, entry);
            struct tally since = tally_sub(stored, last.from);
            return tally_add(dead, since.count < last.dead.count ? since : last.dead);
        }
        node = node->data[entry];
    }
}

size_t ghosts_list(const struct ghosts *ghosts, uint64_t position, struct stretch *stretches,
                   size_t most)
{
    if (!ghosts)
        return 0;
    size_t count = 0;
    for (size_t i = entry_at(ghosts, position); i < ghosts->count && count < most; i++) {
        if (ghosts->height) {
            count += ghosts_list(ghosts->data[i], position, stretches + count, most - count);
            continue;
        }
        struct ghost_entry entry = ghost_entry(ghosts, i);
        if (entry.from.count + entry.dead.count > position)
            stretches[count++] = (struct stretch){entry.from, tally_add(entry.from, entry.dead)};
    }
    return count;
}

bool ghosts_next(const struct ghosts *ghosts, uint64_t position, struct stretch *stretch)
{
    return ghosts_list(ghosts, position, stretch, 1) == 1;
}

static inline weight_t node_start(const struct ghosts *node, enum measure measure)
{
    return measure == BY_WEIGHT ? node->start_weight : node->start_count;
}

/* The last entry with at most `live` before it in the node. */
static inline size_t entry_after_live(const struct ghosts *node, enum measure measure,
                                      weight_t live)
{
    const int16_t *hints = node->hints[measure];
    weight_t shifted = live >> node->columns[measure].hint_shift;
    int16_t hint = (int16_t)(shifted < GHOSTS_HINT_MAX ? shifted : GHOSTS_HINT_MAX);
    int16_t above = 0;
    for (size_t i = 0; i < GHOSTS_FANOUT; i++)
        above = (int16_t)(above + (hints[i] > hint));
    size_t entry = (size_t)(GHOSTS_FANOUT - 1 - above);
    while (hints[entry] == hint && ghost_live(node, measure, entry) > live)
        entry--;
    return entry;
}

enum {
    DESCENTS = 64 /* that go down together, so that their cache misses overlap */
};

/* On the way down each offset gains the dead that it passes, and so ends as a stored one. */
static inline void skip_together(const struct ghosts *root, enum measure measure,
                                 weight_t *const *offsets, size_t count)
{
    const struct ghosts *nodes[DESCENTS];
    size_t entries[DESCENTS];
    for (size_t i = 0; i < count; i++)
        nodes[i] = root;
    for (size_t height = root->height; height > 0; height--) {
        for (size_t i = 0; i < count; i++) {
            const struct ghosts *node = nodes[i];
            size_t entry = entry_after_live(node, measure, *offsets[i] - node_start(node, measure));
            *offsets[i] += ghost_dead(node, measure, entry);
            nodes[i] = node->data[entry];
            __builtin_prefetch(nodes[i]);
            __builtin_prefetch(nodes[i]->hints[measure]);
            __builtin_prefetch(&nodes[i]->hints[measure][GHOSTS_FANOUT - 1]);
        }
    }
    for (size_t i = 0; i < count; i++) {
        const struct ghosts *leaf = nodes[i];
        entries[i] = entry_after_live(leaf, measure, *offsets[i] - node_start(leaf, measure)) + 1;
        __builtin_prefetch(ghost_row(leaf, measure, entries[i]));
    }
    for (size_t i = 0; i < count; i++)
        *offsets[i] += ghost_dead(nodes[i], measure, entries[i]);
}

void ghosts_skip(const struct ghosts *ghosts, enum measure measure, struct target *targets,
                 size_t count)
{
    if (!ghosts)
        return;
    weight_t start = node_start(ghosts, measure);
    for (size_t next = 0; next < count;) {
        weight_t *offsets[DESCENTS];
        size_t taken = 0;
        for (; next < count && taken < DESCENTS; next++) {
            offsets[taken] = &targets[next].offset;
            taken += targets[next].offset >= start;
        }
        skip_together(ghosts, measure, offsets, taken);
    }
}
