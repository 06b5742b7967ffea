/*
 * The cache as partitions use it. Nothing is ever pinned: a reader keeps a page alive by staying in
 * an RCU read section, and one who misses reads into memory of its own and offers a copy.
 */
#pragma once

#include "base/rcu.h"
#include "paged/cache.h"
#include "paged/page.h"

/* Frames are numbered from 1, and 0 ends a list. */
struct frame {
    _Atomic uint64_t tag;  /* 0 unless the page can be found */
    _Atomic uint32_t next; /* in its bucket, or among the free or the evicted */
    atomic_bool used;      /* since the clock hand last came by */
};

/* What a lookup needs. It never changes, so each partition has a copy. */
struct frame_table {
    _Atomic uint32_t *buckets;
    struct frame *frames;
    struct padded_page *pages; /* an odd number of lines apart, which spreads their heads in L1 */
    uint64_t bucket_mask;
};

/* One file's share of the cache's page addresses. Neighbouring pages get neighbouring buckets. */
struct cache_space {
    struct frame_table table;
    uint64_t base;
    uint32_t page_count;
    struct cache *cache;
};

struct cache_space cache_space_new(struct cache *cache, uint32_t page_count);

/* Frees its frames at once. Nobody is using the space. */
void cache_space_free(const struct cache_space *space);

bool cache_has_room(const struct cache *cache, uint64_t bytes);

/* Keeps a copy of a page that has been checked, if a frame is free. It never waits for one. */
void cache_offer(const struct cache_space *space, const union page *page);

/* With the kind in the tag, a page is only ever found as what it was checked to be. */
static inline uint64_t cache_tag(const struct cache_space *space, uint32_t number, uint32_t kind)
{
    return (space->base + number) << 8 | kind;
}

static inline _Atomic uint32_t *cache_bucket(const struct cache_space *space, uint32_t number)
{
    return &space->table.buckets[(space->base + number) & space->table.bucket_mask];
}

/*
 * The page, valid until the caller's read section ends, or NULL. A frame that moves can lead the
 * walk into another list, which costs no more than a needless miss.
 */
static inline const union page *cache_find(const struct cache_space *space, uint32_t number,
                                           uint32_t kind)
{
    enum {
        MOST_STEPS = 32
    };
    uint64_t tag = cache_tag(space, number, kind);
    uint32_t index = atomic_load_explicit(cache_bucket(space, number), memory_order_acquire);
    for (int step = 0; index && step < MOST_STEPS; step++) {
        struct frame *frame = &space->table.frames[index];
        if (__builtin_expect(atomic_load_explicit(&frame->tag, memory_order_acquire) == tag, 1)) {
            if (!atomic_load_explicit(&frame->used, memory_order_relaxed))
                atomic_store_explicit(&frame->used, true, memory_order_relaxed);
            return &space->table.pages[index - 1].page;
        }
        index = atomic_load_explicit(&frame->next, memory_order_acquire);
    }
    return NULL;
}
