/*
 * A leaf. A tuple takes the next free slot and stays there; `order` lists the slots by key. So an
 * insert moves bytes rather than tuples, and a set of tuples is one word.
 */
#pragma once

#include "abtree/abtree.h"
#include "abtree/chain.h"
#include "abtree/node.h"

enum {
    LEAF_SLOTS = 64
};

typedef uint64_t slots_t;

struct leaf {
    _Alignas(CACHE_LINE_BYTES) struct node node;
    _Atomic slots_t pending; /* not yet counted above; cleared under a shared latch */
    slots_t dead;
    slots_t wide;        /* too heavy for `weights` */
    uint64_t newest;     /* no tuple was born or died later */
    size_t shared_bytes; /* every key within the leaf's bounds starts with the same ones */
    _Alignas(CACHE_LINE_BYTES) uint8_t order[LEAF_SLOTS];
    union { /* the weight of a dead or wide tuple is read from its row */
        uint64_t weights[LEAF_SLOTS];
        uint64_t died[LEAF_SLOTS];
    };
    const struct row *rows[LEAF_SLOTS];
    uint64_t prefixes[LEAF_SLOTS]; /* of what follows the shared bytes */
    uint64_t born[LEAF_SLOTS];
    uint64_t arrivals[LEAF_SLOTS];
};

static inline struct leaf *as_leaf(struct node *node)
{
    return (struct leaf *)node;
}

static inline slots_t slot_bit(size_t slot)
{
    return (slots_t)1 << slot;
}

static inline slots_t slots_below(size_t end)
{
    return end < LEAF_SLOTS ? slot_bit(end) - 1 : ~(slots_t)0;
}

/* Takes the lowest out of a set that is not empty. */
static inline size_t slots_pop(slots_t *slots)
{
    size_t slot = (size_t)__builtin_ctzll(*slots);
    *slots &= *slots - 1;
    return slot;
}

static inline slots_t leaf_pending(const struct leaf *leaf)
{
    return atomic_load_explicit(&leaf->pending, memory_order_acquire);
}

static inline weight_t leaf_weight(const struct leaf *leaf, size_t slot)
{
    if (__builtin_expect(((leaf->dead | leaf->wide) & slot_bit(slot)) != 0, 0))
        return row_weight(leaf->rows[slot]);
    return leaf->weights[slot];
}

static inline struct tuple_key leaf_key(const struct leaf *leaf, size_t slot)
{
    struct slice key = row_key(leaf->rows[slot]);
    return (struct tuple_key){key_prefix(key), {key, leaf->arrivals[slot]}, leaf->born[slot]};
}

static inline struct record record_of_row(const struct row *row, uint64_t arrival)
{
    return (struct record){{row_key(row), arrival}, row_text(row), row_weight(row)};
}

static inline struct tuple_key item_key(const struct abtree_item *item, uint64_t commit)
{
    return (struct tuple_key){item->prefix, {row_key(item->row), item->arrival}, commit};
}

/* These need the latch. A position is an index into `order`; a key is within the leaf's bounds. */
size_t ab_leaf_position(const struct leaf *leaf, const struct tuple_key *key);
slots_t ab_leaf_slots(const struct leaf *leaf, size_t from_position, size_t to_position);
slots_t ab_leaf_visible(const struct leaf *leaf, uint64_t commit);
struct tally ab_leaf_tally(const struct leaf *leaf, slots_t slots);

/*
 * Finds which of `slots`, taken in order, covers `offset`, and adds those that it passes to
 * `before`, from which the offset is measured. Returns LEAF_SLOTS if they end too soon.
 */
size_t ab_leaf_covering(const struct leaf *leaf, slots_t slots, enum measure measure,
                        weight_t offset, struct tally *before);

/* Adds the births and deaths of those that are not pending, and returns their stored tally. */
struct tally ab_leaf_history(const struct leaf *leaf, slots_t slots, struct chain_builder *builder);

/* These need it exclusively. New items are sorted, have room, and start out pending. */
void ab_leaf_insert(struct leaf *leaf, const struct abtree_item *items, size_t count,
                    uint64_t commit);
void ab_leaf_remove(struct leaf *leaf, slots_t slots);

/* Makes the prefixes start after so many bytes, where they tell more keys apart. */
void ab_leaf_share(struct leaf *leaf, size_t shared_bytes);

/* Moves the tuples from `position` on to the end of `to`, which shares as many bytes. */
void ab_leaf_move(struct leaf *to, struct leaf *from, size_t position);
