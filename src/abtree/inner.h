/* An inner node. Its entries are kept a column at a time, so that a search reads few lines. */
#pragma once

#include "abtree/chain.h"
#include "abtree/node.h"

enum {
    INNER_ENTRIES = 32
};

/* There is no 128-bit fetch-and-add: it is changed by compare-and-swap. */
union shared_weight {
    weight_t whole;
    _Atomic uint64_t halves[2];
};

/* The paper's stored weight: all that was inserted and not yet vacuumed, whoever can see it. */
struct stored {
    union shared_weight weight;
    _Atomic uint64_t count;
    _Atomic size_t adds_until_collection;
};

/* A copy of a chain's total, which spares a current reader the cache miss on its head. */
struct latest {
    union shared_weight weight;
    _Atomic uint64_t count;
    _Atomic uint64_t commit; /* the highest that has begun to change it */
};

/* The entries' tallies at one old commit, so that its reads need not walk long chains again. */
struct memo {
    struct latch latch; /* guards the rest; nothing is latched while it is held */
    uint32_t sid;       /* of the node, when it was written */
    weight_t weights[INNER_ENTRIES];
    uint64_t counts[INNER_ENTRIES];
};

/* Chains and tallies change under a shared latch, the rest under an exclusive one. */
struct inner {
    _Alignas(CACHE_LINE_BYTES) struct node node;
    _Atomic uint64_t memo_commit;                                /* 0 for none */
    _Alignas(CACHE_LINE_BYTES) uint64_t prefixes[INNER_ENTRIES]; /* of `lows` */
    chain_t chains[INNER_ENTRIES];
    struct node *children[INNER_ENTRIES];
    struct latest latest[INNER_ENTRIES];
    struct tuple_key lows[INNER_ENTRIES]; /* a search does not look at the first */
    struct stored stored[INNER_ENTRIES];
    struct memo memo;
};

/* The weights of an entry, recomputed from its child. */
struct summary {
    struct tally stored;
    struct version *chain;
};

static inline struct inner *as_inner(struct node *node)
{
    return (struct inner *)node;
}

/* Where the entry's keys end, or NULL if they do not. */
static inline const struct tuple_key *inner_high(const struct inner *inner, size_t at)
{
    if (at + 1 < inner->node.count)
        return &inner->lows[at + 1];
    return inner->node.right ? &inner->node.high : NULL;
}

/* These need the latch. */
size_t ab_inner_find(const struct inner *inner, const struct tuple_key *key);
struct tally ab_stored_load(struct stored *stored);
void ab_stored_add(struct stored *stored, struct tally change);

/* Gives the exact tallies at `commit` of the first `count` entries. It may fill all of `tallies`.
 */
void ab_inner_tallies(struct inner *inner, size_t count, uint64_t commit,
                      struct tally tallies[INNER_ENTRIES]);

/* Adds a version to the entry's chain, and now and then collects old ones. */
int ab_inner_add_version(struct lease *lease, struct inner *inner, size_t at,
                         const struct delta *delta, uint64_t horizon);

/* These need it exclusively. An entry's old chain is the caller's to free. */
void ab_inner_set_low(struct inner *inner, size_t at, const struct tuple_key *low);
void ab_inner_set_child(struct inner *inner, size_t at, struct node *child,
                        const struct summary *summary);

/* Moves the entries from `at` to the end, so that they become the last ones of `to`. */
void ab_inner_move(struct inner *to, size_t to_at, struct inner *from, size_t at);
