#include "paged/cache.h"

#include <pthread.h>

#include "base/failure.h"
#include "paged/frames.h"

enum {
    LEAST_FRAMES = 8,
    MOST_FRAMES = 1 << 30,
    BUCKETS_PER_FRAME = 4, /* at least, and under twice that */
    MOST_EVICTED = 2048,
    BUCKETS_PER_LOCK = 4096,
};

struct cache {
    struct rcu_node grace; /* first, so that it stands for the cache */
    struct frame_table table;
    uint32_t frame_count;
    uint32_t spare_goal; /* eviction starts at this many spare frames, and takes as many */
    _Atomic uint64_t next_base;
    atomic_size_t page_count;

    pthread_mutex_t lock; /* guards what follows, and every change to a bucket or a tag */
    uint32_t touched_count;
    uint32_t free_list;
    uint32_t spare_count;  /* free, or never touched */
    uint32_t evicted_list; /* may still have readers, until `grace` comes back */
    uint32_t inner_count;
    uint32_t hand;
};

static size_t buckets_bytes(const struct cache *cache)
{
    return (cache->table.bucket_mask + 1) * sizeof *cache->table.buckets;
}

/* One mapping, with the small tables first, so that a nearly empty cache touches little. */
static size_t tables_bytes(const struct cache *cache)
{
    size_t bytes = buckets_bytes(cache) + (cache->frame_count + 1) * sizeof(struct frame);
    return (bytes + LINE_BYTES - 1) / LINE_BYTES * LINE_BYTES;
}

static size_t mapped_bytes(const struct cache *cache)
{
    return tables_bytes(cache) + cache->frame_count * sizeof(struct padded_page);
}

int cache_new(size_t limit_bytes, struct cache **out)
{
    struct cache *cache = mem_zalloc(sizeof *cache);
    if (!cache)
        return fail_memory();
    size_t each = sizeof(struct padded_page) + sizeof(struct frame) +
                  2 * BUCKETS_PER_FRAME * sizeof(uint32_t);
    size_t count = min_size(max_size(limit_bytes / each, LEAST_FRAMES), MOST_FRAMES);
    cache->frame_count = cache->spare_count = (uint32_t)count;
    cache->spare_goal = (uint32_t)min_size(max_size(count / 32, 2), MOST_EVICTED);
    cache->table.bucket_mask = ((uint64_t)1 << bit_width(count * BUCKETS_PER_FRAME - 1)) - 1;
    cache->next_base = 1;
    char *block = mem_map(mapped_bytes(cache));
    if (!block) {
        free(cache);
        return fail_memory();
    }
    cache->table.buckets = (_Atomic uint32_t *)block;
    cache->table.frames = (struct frame *)(block + buckets_bytes(cache));
    cache->table.pages = (struct padded_page *)(block + tables_bytes(cache));
    pthread_mutex_init(&cache->lock, NULL);
    *out = cache;
    return 0;
}

void cache_free(struct cache *cache)
{
    if (!cache)
        return;
    pthread_mutex_lock(&cache->lock);
    bool evicting = cache->evicted_list;
    pthread_mutex_unlock(&cache->lock);
    if (evicting)
        rcu_drain();
    pthread_mutex_destroy(&cache->lock);
    mem_unmap((void *)cache->table.buckets, mapped_bytes(cache));
    free(cache);
}

bool cache_has_room(const struct cache *cache, uint64_t bytes)
{
    return atomic_load(&cache->page_count) + bytes / PAGE_BYTES + cache->spare_goal <
           cache->frame_count;
}

size_t cache_bytes(const struct cache *cache)
{
    return atomic_load(&cache->page_count) * PAGE_BYTES;
}

struct cache_space cache_space_new(struct cache *cache, uint32_t page_count)
{
    return (struct cache_space){cache->table, atomic_fetch_add(&cache->next_base, page_count),
                                page_count, cache};
}

static bool is_inner(uint64_t tag)
{
    return (uint8_t)tag != PAGE_LEAF && (uint8_t)tag <= PAGE_TOP_LEVEL;
}

static void push(struct cache *cache, uint32_t *list, uint32_t index)
{
    atomic_store_explicit(&cache->table.frames[index].next, *list, memory_order_release);
    *list = index;
}

static uint32_t pop(struct cache *cache, uint32_t *list)
{
    uint32_t index = *list;
    *list = cache->table.frames[index].next;
    return index;
}

static void give_back(struct cache *cache, uint32_t index)
{
    push(cache, &cache->free_list, index);
    cache->spare_count++;
}

/* What points to the frame with this tag, or the end of its bucket. */
static _Atomic uint32_t *link_to(struct cache *cache, uint64_t tag)
{
    _Atomic uint32_t *link = &cache->table.buckets[tag >> 8 & cache->table.bucket_mask];
    while (*link && cache->table.frames[*link].tag != tag)
        link = &cache->table.frames[*link].next;
    return link;
}

static uint32_t unlink_frame(struct cache *cache, _Atomic uint32_t *link)
{
    uint32_t index = *link;
    struct frame *frame = &cache->table.frames[index];
    cache->inner_count -= is_inner(frame->tag);
    cache->page_count--;
    atomic_store_explicit(&frame->tag, 0, memory_order_release);
    atomic_store_explicit(link, frame->next, memory_order_release);
    return index;
}

static void free_evicted(struct rcu_node *grace)
{
    struct cache *cache = (struct cache *)grace;
    pthread_mutex_lock(&cache->lock);
    while (cache->evicted_list)
        give_back(cache, pop(cache, &cache->evicted_list));
    pthread_mutex_unlock(&cache->lock);
}

/* The clock. Inner pages stay while they fill at most half the cache. True if it took any. */
static bool evict(struct cache *cache)
{
    uint32_t wanted = cache->spare_goal;
    for (size_t steps = 2 * (size_t)cache->touched_count; wanted && steps; steps--) {
        cache->hand = cache->hand % cache->touched_count + 1;
        struct frame *frame = &cache->table.frames[cache->hand];
        uint64_t tag = frame->tag;
        if (!tag || (is_inner(tag) && cache->inner_count <= cache->frame_count / 2))
            continue;
        if (steps > cache->touched_count && frame->used) {
            atomic_store_explicit(&frame->used, false, memory_order_relaxed);
            continue;
        }
        push(cache, &cache->evicted_list, unlink_frame(cache, link_to(cache, tag)));
        wanted--;
    }
    return cache->evicted_list;
}

/*
 * A frame, or 0. Frames come back only as fast as grace periods pass, so a batch far larger than
 * the cache neither flushes it nor pays to copy every page. The last few are for inner pages.
 */
static uint32_t take_frame(struct cache *cache, uint64_t tag)
{
    uint32_t index = 0;
    pthread_mutex_lock(&cache->lock);
    if (cache->spare_count > (is_inner(tag) ? 0 : cache->spare_goal / 2)) {
        index = cache->free_list ? pop(cache, &cache->free_list) : ++cache->touched_count;
        cache->spare_count--;
    }
    bool evicted = cache->spare_count <= cache->spare_goal && !cache->evicted_list && evict(cache);
    pthread_mutex_unlock(&cache->lock);
    if (evicted)
        rcu_defer(&cache->grace, free_evicted);
    return index;
}

void cache_offer(const struct cache_space *space, const union page *page)
{
    struct cache *cache = space->cache;
    uint64_t tag = cache_tag(space, page->head.number, page->head.kind);
    uint32_t index = take_frame(cache, tag);
    if (!index)
        return;
    memcpy(&cache->table.pages[index - 1].page, page, PAGE_BYTES);
    struct frame *frame = &cache->table.frames[index];
    pthread_mutex_lock(&cache->lock);
    _Atomic uint32_t *link = link_to(cache, tag);
    if (*link) {
        give_back(cache, index); /* another thread read it too */
    } else {
        atomic_store_explicit(&frame->used, false, memory_order_relaxed);
        atomic_store_explicit(&frame->next, 0, memory_order_relaxed);
        atomic_store_explicit(&frame->tag, tag, memory_order_release);
        atomic_store_explicit(link, index, memory_order_release);
        cache->inner_count += is_inner(tag);
        cache->page_count++;
    }
    pthread_mutex_unlock(&cache->lock);
}

static void clear_bucket(const struct cache_space *space, _Atomic uint32_t *link)
{
    while (*link) {
        struct frame *frame = &space->table.frames[*link];
        if ((frame->tag >> 8) - space->base < space->page_count)
            give_back(space->cache, unlink_frame(space->cache, link));
        else
            link = &frame->next;
    }
}

void cache_space_free(const struct cache_space *space)
{
    size_t buckets = min_size(space->page_count, space->table.bucket_mask + 1);
    for (size_t first = 0; first < buckets; first += BUCKETS_PER_LOCK) {
        pthread_mutex_lock(&space->cache->lock);
        for (size_t i = first; i < min_size(first + BUCKETS_PER_LOCK, buckets); i++)
            clear_bucket(space, cache_bucket(space, (uint32_t)i));
        pthread_mutex_unlock(&space->cache->lock);
    }
}
