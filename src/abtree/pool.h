/*
 * A tree's memory: blocks of a few sizes, cut from chunks that are all freed together. A block that
 * another thread may still be looking at is retired, and comes back after an RCU grace period.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "abtree/latch.h"

enum {
    CACHE_LINE_BYTES = 64
};

enum block_kind {
    BLOCK_VERSION,
    BLOCK_LEAF,
    BLOCK_INNER,
    BLOCK_KINDS,
};

/* The first member of whatever is in a block. Retiring writes to nothing else. */
struct block {
    struct block *next;
};

struct block_list {
    struct block *first;
    struct block *last;
    size_t count;
};

struct block_shelf {
    size_t block_bytes;
    struct block_list free;
    struct block_list retired;
    struct block_list waiting; /* for the grace period that is running */
};

struct pool {
    struct latch latch; /* guards all but `bytes`; nothing is latched while it is held */
    unsigned leases;
    bool one_by_one;
    struct block_shelf shelves[BLOCK_KINDS];
    struct chunk *chunks;
    char *uncut;
    size_t uncut_bytes;
    struct grace *grace;
    atomic_size_t bytes;
};

/* One thread's use of the pool. It is an RCU read section too, so keep it short. */
struct lease {
    struct pool *pool;
    size_t refill_count;
    struct block_list spare; /* versions, so that most are had without the pool's latch */
    struct block_list retired;
};

/* With `one_by_one`, each new block is an allocation of its own, which a test can fail. */
int ab_pool_init(struct pool *pool, const size_t block_bytes[BLOCK_KINDS], bool one_by_one);
void ab_pool_destroy(struct pool *pool);

void ab_lease_begin(struct lease *lease, struct pool *pool, size_t expected_versions);
void ab_lease_end(struct lease *lease);

/* These return NULL when out of memory. Blocks are not zeroed. */
void *ab_take_node(struct lease *lease, enum block_kind kind);
void *ab_take_version(struct lease *lease);

/* For a version that no other thread can reach. */
void ab_return_version(struct lease *lease, struct block *version);

/* For a version that only other lease holders can still reach. */
void ab_retire_version(struct lease *lease, struct block *version);

/* For a node that any open read section can still reach. */
void ab_retire_node(struct lease *lease, enum block_kind kind, struct block *node);
