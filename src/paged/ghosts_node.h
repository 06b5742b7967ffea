/*
 * The inside of a ghost set: a B+-tree whose root is the set. A leaf's entry is a dead stretch; an
 * inner entry is a subtree. No two stretches touch. Only `references` ever changes in a node.
 */
#pragma once

#include "paged/ghosts.h"

enum {
    GHOSTS_FANOUT = 32,
    GHOSTS_LEAST_FILL = 8, /* of every node off the right edge */
    GHOSTS_MOST_LEVELS = 16,
    GHOSTS_HINT_MAX = INT16_MAX - 1,
};

/*
 * One measure's numbers in a node, each in as few bytes as the largest of its kind needs, in the
 * order dead[0], live[0], dead[1], live[1], ... dead[count]. They are what lies dead and what lies
 * live between the node's start and that entry's.
 */
struct ghost_column {
    uint16_t at; /* in the node's data */
    uint8_t dead_bytes;
    uint8_t live_bytes;
    uint8_t hint_shift;
};

struct ghosts {
    weight_t start_weight; /* the stored tally at which its first stretch starts */
    uint64_t start_count;
    size_t subtree_bytes;
    atomic_uint references;
    uint8_t count;
    uint8_t height; /* 0 for a leaf */
    struct ghost_column columns[2];
    /* live[i] >> hint_shift, then INT16_MAX: one cache line settles nearly every search. */
    int16_t hints[2][GHOSTS_FANOUT];
    /* An inner node's children, then the columns, then room to load 16 bytes from anywhere. */
    struct ghosts *data[];
};

struct ghost_entry {
    struct tally from;
    struct tally dead;
    struct ghosts *child;
};

static inline const char *ghost_row(const struct ghosts *node, enum measure measure, size_t entry)
{
    const struct ghost_column *column = &node->columns[measure];
    return (const char *)node->data + column->at +
           entry * (size_t)(column->dead_bytes + column->live_bytes);
}

static inline weight_t ghost_number(const char *bytes, size_t len)
{
    static const uint64_t masks[4] = {UINT64_MAX, UINT64_MAX, 0, 0};
    weight_t number;
    weight_t mask;
    memcpy(&number, bytes, sizeof number);
    memcpy(&mask, (const char *)masks + sizeof mask - len, sizeof mask);
    return number & mask;
}

static inline weight_t ghost_dead(const struct ghosts *node, enum measure measure, size_t entry)
{
    return ghost_number(ghost_row(node, measure, entry), node->columns[measure].dead_bytes);
}

static inline weight_t ghost_live(const struct ghosts *node, enum measure measure, size_t entry)
{
    const struct ghost_column *column = &node->columns[measure];
    return ghost_number(ghost_row(node, measure, entry) + column->dead_bytes, column->live_bytes);
}

static inline struct tally ghost_dead_before(const struct ghosts *node, size_t entry)
{
    return (struct tally){ghost_dead(node, BY_WEIGHT, entry),
                          (uint64_t)ghost_dead(node, BY_COUNT, entry)};
}

/* The stored position at which an entry starts. */
static inline uint64_t ghost_position(const struct ghosts *node, size_t entry)
{
    return node->start_count + (uint64_t)ghost_live(node, BY_COUNT, entry) +
           (uint64_t)ghost_dead(node, BY_COUNT, entry);
}

/* The child is borrowed. */
static inline struct ghost_entry ghost_entry(const struct ghosts *node, size_t entry)
{
    struct tally before = ghost_dead_before(node, entry);
    return (struct ghost_entry){
        {node->start_weight + ghost_live(node, BY_WEIGHT, entry) + before.weight,
         ghost_position(node, entry)},
        tally_sub(ghost_dead_before(node, entry + 1), before),
        node->height ? node->data[entry] : NULL};
}

/* Makes a set from left to right. Each level holds the entries that are in no node yet. */
struct ghosts_builder {
    bool has_open;
    struct stretch open; /* the last stretch, which the next may still join */
    size_t counts[GHOSTS_MOST_LEVELS];
    struct ghost_entry levels[GHOSTS_MOST_LEVELS][2 * GHOSTS_FANOUT];
};

void ghosts_builder_start(struct ghosts_builder *builder);

/* Stretches come in order of their starts, and may overlap. */
int ghosts_builder_add(struct ghosts_builder *builder, struct stretch stretch);

/* Makes the set if `status` is 0, and in any case lets go of what the builder holds. */
int ghosts_builder_end(struct ghosts_builder *builder, int status, struct ghosts **out);
