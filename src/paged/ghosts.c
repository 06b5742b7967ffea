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

/* Compiled once for each measure. */
#define PER_MEASURE static inline __attribute__((always_inline))

enum {
    DESCENTS = 64, /* that go down together, so that their cache misses overlap */
    SHORTCUT_LEAST_DESCENTS = 8,
};

/* The hint for an offset that lies at or after the node's start. */
PER_MEASURE int16_t hint_of(const struct ghosts *node, enum measure measure, weight_t offset)
{
    weight_t live = offset - node_start(node, measure);
    weight_t shifted = live >> node->columns[measure].hint_shift;
    return (int16_t)(shifted < GHOSTS_HINT_MAX ? shifted : GHOSTS_HINT_MAX);
}

/* The last entry that starts at or before an offset, which leaves out the node's own dead. */
PER_MEASURE size_t entry_of(const struct ghosts *node, enum measure measure, const weight_t *offset,
                            int16_t hint)
{
    const int16_t *hints = node->hints[measure];
    int16_t lanes[GHOSTS_FANOUT / 4];
    for (size_t i = 0; i < COUNT_OF(lanes); i++)
        lanes[i] = (int16_t)((hints[i] > hint) + (hints[i + COUNT_OF(lanes)] > hint) +
                             (hints[i + 2 * COUNT_OF(lanes)] > hint) +
                             (hints[i + 3 * COUNT_OF(lanes)] > hint));
    uint64_t halves[2];
    _Static_assert(sizeof halves == sizeof lanes, "the lanes add up in one multiplication");
    memcpy(halves, lanes, sizeof halves);
    size_t entry = GHOSTS_FANOUT - 1 - ((halves[0] + halves[1]) * 0x0001000100010001 >> 48);
    while (__builtin_expect(hints[entry] == hint, 0) &&
           ghost_live(node, measure, entry) > *offset - node_start(node, measure))
        entry--;
    return entry;
}

/* Goes down for as long as two offsets, and so all between them, take the same way. */
PER_MEASURE const struct ghosts *share_path(const struct ghosts *node, enum measure measure,
                                            weight_t least, weight_t most, weight_t *passed)
{
    while (node->height) {
        size_t entry = entry_of(node, measure, &least, hint_of(node, measure, least));
        if (entry != entry_of(node, measure, &most, hint_of(node, measure, most)))
            break;
        weight_t dead = ghost_dead(node, measure, entry);
        least += dead;
        most += dead;
        *passed += dead;
        node = node->data[entry];
    }
    return node;
}

/* On the way down each offset gains the dead that it passes, and so ends as a stored one. */
PER_MEASURE void skip_together(const struct ghosts *root, enum measure measure,
                               weight_t *const *offsets, size_t count)
{
    const struct ghosts *nodes[DESCENTS];
    int16_t hints[DESCENTS];
    uint8_t entries[DESCENTS];
    weight_t passed = 0;
    if (count >= SHORTCUT_LEAST_DESCENTS && root->height) {
        weight_t least = *offsets[0];
        weight_t most = least;
        for (size_t i = 1; i < count; i++) {
            least = *offsets[i] < least ? *offsets[i] : least;
            most = *offsets[i] > most ? *offsets[i] : most;
        }
        root = share_path(root, measure, least, most, &passed);
    }
    for (size_t i = 0; i < count; i++) {
        nodes[i] = root;
        *offsets[i] += passed;
    }
    for (size_t height = root->height;; height--) {
        for (size_t i = 0; i < count; i++)
            hints[i] = hint_of(nodes[i], measure, *offsets[i]);
        for (size_t i = 0; i < count; i++) {
            /* A leaf's stretch is itself passed; an inner node's child is entered. */
            entries[i] = (uint8_t)(entry_of(nodes[i], measure, offsets[i], hints[i]) + !height);
            __builtin_prefetch(ghost_row(nodes[i], measure, entries[i]));
        }
        if (!height)
            break;
        for (size_t i = 0; i < count; i++) {
            *offsets[i] += ghost_dead(nodes[i], measure, entries[i]);
            nodes[i] = nodes[i]->data[entries[i]];
            __builtin_prefetch(nodes[i]);
            __builtin_prefetch(nodes[i]->hints[measure]);
            __builtin_prefetch(&nodes[i]->hints[measure][GHOSTS_FANOUT - 1]);
        }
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
        if (measure == BY_WEIGHT)
            skip_together(ghosts, BY_WEIGHT, offsets, taken);
        else
            skip_together(ghosts, BY_COUNT, offsets, taken);
    }
}
