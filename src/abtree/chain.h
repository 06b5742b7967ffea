/*
 * The multi-version weight store: a lock-free chain of versions on each child entry, in the order
 * that they were added, which need not be that of their commits. Whoever uses a chain holds its
 * node's latch, shared or exclusive.
 */
#pragma once

#include "abtree/pool.h"
#include "base/weight.h"

/* Its own delta is its total less that of the next. Once on a chain, only `next` changes. */
struct version {
    struct block block;
    struct version *_Atomic next;
    weight_t weight; /* with `count`, the total of this version and all below it */
    uint64_t count;
    uint64_t commit;
    uint64_t highest; /* commit of this version and all below it */
    uint64_t reach;   /* the commit's items with lower serial numbers are counted */
};

_Static_assert(sizeof(struct version) == CACHE_LINE_BYTES, "a version is read with one miss");

typedef struct version *_Atomic chain_t;

static inline struct version *chain_load(const chain_t *link)
{
    return atomic_load_explicit(link, memory_order_acquire);
}

static inline struct tally version_total(const struct version *version)
{
    return version ? (struct tally){version->weight, version->count} : (struct tally){0};
}

/*
 * The exact tally at `commit`. The walk ends at or above any cut that the collector can make,
 * because the horizon is at most `commit` and all versions up to `commit` were there at the start.
 */
static inline struct tally chain_tally(const chain_t *chain, uint64_t commit, size_t *steps)
{
    const struct version *version = chain_load(chain);
    struct tally tally = version_total(version);
    for (; version && version->highest > commit; ++*steps) {
        const struct version *next = chain_load(&version->next);
        if (version->commit > commit)
            tally = tally_sub(tally, tally_sub(version_total(version), version_total(next)));
        version = next;
    }
    return tally;
}

/* The reach of the last version that `commit` added, or 0. Needs a lease. */
static inline uint64_t chain_reach(const chain_t *chain, uint64_t commit)
{
    const struct version *version = chain_load(chain);
    for (; version && version->highest >= commit; version = chain_load(&version->next))
        if (version->commit == commit)
            return version->reach;
    return 0;
}

/* What one commit adds to a subtree. A removal is a tally that has wrapped below zero. */
struct delta {
    struct tally tally;
    uint64_t commit;
    uint64_t reach;
};

/* Adds and prepends in one compare-and-swap. */
int ab_chain_add(struct lease *lease, chain_t *chain, const struct delta *delta);

/* Cuts off what no read from `horizon` on can need. Returns how many versions are above it. */
size_t ab_chain_collect(struct lease *lease, chain_t *chain, uint64_t horizon);

/* Frees a chain that no other thread can reach. */
void ab_chain_free(struct lease *lease, struct version *head);

/* Builds a chain, one version a commit, from deltas in any order; nearly sorted ones are quick. */
struct chain_builder {
    struct lease *lease;
    uint64_t horizon; /* deltas up to it are folded into `base` */
    struct tally base;
    struct version *finger; /* in a doubly linked list of deltas, sorted by commit */
    bool failed;
};

void ab_builder_add(struct chain_builder *builder, const struct delta *delta);

/* Its node is latched exclusively. */
void ab_builder_add_chain(struct chain_builder *builder, const chain_t *chain);

/* Reports any failure since the start, and then leaves nothing to free. */
int ab_builder_finish(struct chain_builder *builder, struct version **head);
