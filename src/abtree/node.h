/* The order of tuples, and what leaves and inner nodes have in common. */
#pragma once

#include "abtree/pool.h"
#include "record/record.h"

/* A tuple's position. A place can recur, so the commit that inserted it breaks the tie. */
struct tuple_key {
    uint64_t prefix;
    struct place place; /* in a node, the bytes are those of a row, which outlives the tree */
    uint64_t born;
};

static inline struct tuple_key key_before_place(struct place place)
{
    return (struct tuple_key){key_prefix(place.key), place, 0};
}

static inline bool key_less(const struct tuple_key *a, const struct tuple_key *b)
{
    if (a->prefix != b->prefix)
        return a->prefix < b->prefix;
    struct slice a_key = a->place.key, b_key = b->place.key;
    if (min_size(a_key.len, b_key.len) > sizeof a->prefix) {
        int order = slice_compare(a_key, b_key);
        if (order)
            return order < 0;
    } else if (a_key.len != b_key.len) {
        return a_key.len < b_key.len;
    }
    if (a->place.arrival != b->place.arrival)
        return a->place.arrival < b->place.arrival;
    return a->born < b->born;
}

/* A node holds the keys from its left neighbour's `high` up to its own. The latch guards it all. */
struct node {
    struct block block;
    struct latch latch;
    uint8_t level; /* 0 for a leaf; it never changes, so it is read without the latch */
    uint8_t count;
    bool removed;          /* merged into its left neighbour: start again from the root */
    uint32_t sid;          /* an inner node's changes whenever its entries move */
    uint32_t rid;          /* changes whenever the parent's entry for it is recomputed */
    struct node *right;    /* NULL at the end of the level */
    struct tuple_key high; /* only if there is a `right` */
};

_Static_assert(sizeof(struct node) == 72, "padding would cost leaves a cache line");

static inline bool node_ends_before(const struct node *node, const struct tuple_key *key)
{
    return node->right && !key_less(key, &node->high);
}

static inline void prefetch_bytes(const void *start, size_t bytes)
{
    for (size_t at = 0; at < bytes; at += CACHE_LINE_BYTES)
        __builtin_prefetch((const char *)start + at);
    __asm__ volatile(""); /* or gcc takes a caller that only prefetches for dead code */
}
