#include "abtree/pool.h"

#include "base/failure.h"
#include "base/mem.h"
#include "base/rcu.h"

#ifndef __has_feature
#define __has_feature(feature) 0
#endif

/* AddressSanitizer cannot see inside a chunk, so it is told which blocks are free. */
#if defined(__SANITIZE_ADDRESS__) || __has_feature(address_sanitizer)
#include <sanitizer/asan_interface.h>
#define POISON(address, bytes) __asan_poison_memory_region(address, bytes)
#define UNPOISON(address, bytes) __asan_unpoison_memory_region(address, bytes)
#define POISONING true
#else
#define POISON(address, bytes) ((void)(address), (void)(bytes))
#define UNPOISON(address, bytes) ((void)(address), (void)(bytes))
#define POISONING false
#endif

#define HUGE_PAGE_BYTES (2 * MIB)

enum {
    MOST_SPARE_VERSIONS = 64,
    VERSIONS_WORTH_A_GRACE_PERIOD = 256,
};

struct chunk {
    _Alignas(CACHE_LINE_BYTES) struct chunk *next;
    size_t bytes;
};

enum grace_state {
    GRACE_OVER,
    GRACE_RUNNING,
    GRACE_ORPHANED,
};

/* Apart from the pool, so that freeing a tree need not wait for liburcu's thread. */
struct grace {
    struct rcu_node rcu;
    _Atomic enum grace_state state;
};

static void list_push(struct block_list *list, struct block *block)
{
    block->next = list->first;
    list->first = block;
    if (!list->count++)
        list->last = block;
}

static struct block *list_pop(struct block_list *list)
{
    struct block *block = list->first;
    list->first = block->next;
    list->count--;
    return block;
}

/* Puts all of `from` at the front of `to`. */
static void list_move(struct block_list *to, struct block_list *from)
{
    if (!from->count)
        return;
    from->last->next = to->first;
    to->first = from->first;
    if (!to->count)
        to->last = from->last;
    to->count += from->count;
    *from = (struct block_list){0};
}

static void shelve(struct block_shelf *shelf, struct block_list *blocks)
{
    if (POISONING)
        for (struct block *block = blocks->first; block; block = block->next)
            POISON(block + 1, shelf->block_bytes - sizeof *block);
    list_move(&shelf->free, blocks);
}

/* Chunks grow with the tree, so that a small one stays small and a large one gets huge pages. */
static bool add_chunk(struct pool *pool, size_t block_bytes)
{
    size_t bytes = sizeof(struct chunk) + block_bytes;
    if (!pool->one_by_one) {
        size_t held = pool->bytes;
        bytes = held >= HUGE_PAGE_BYTES ? HUGE_PAGE_BYTES : max_size(bytes, held / 4);
    }
    struct chunk *chunk =
        bytes == HUGE_PAGE_BYTES ? mem_map(bytes) : mem_aligned(CACHE_LINE_BYTES, bytes);
    if (!chunk)
        return false;
    *chunk = (struct chunk){pool->chunks, bytes};
    pool->chunks = chunk;
    pool->uncut = (char *)(chunk + 1);
    pool->uncut_bytes = bytes - sizeof *chunk;
    pool->bytes += bytes;
    return true;
}

/* A block from what the pool has already, or NULL. */
static void *take_at_hand(struct pool *pool, enum block_kind kind)
{
    struct block_shelf *shelf = &pool->shelves[kind];
    if (shelf->free.count) {
        struct block *block = list_pop(&shelf->free);
        UNPOISON(block, shelf->block_bytes);
        return block;
    }
    if (pool->uncut_bytes < shelf->block_bytes)
        return NULL;
    pool->uncut_bytes -= shelf->block_bytes;
    pool->uncut += shelf->block_bytes;
    return pool->uncut - shelf->block_bytes;
}

static void *take(struct pool *pool, enum block_kind kind)
{
    void *block = take_at_hand(pool, kind);
    if (!block && add_chunk(pool, pool->shelves[kind].block_bytes))
        block = take_at_hand(pool, kind);
    return block;
}

static void refill(struct lease *lease)
{
    struct block *version;
    while (lease->spare.count < lease->refill_count &&
           (version = take_at_hand(lease->pool, BLOCK_VERSION)))
        list_push(&lease->spare, version);
}

static void end_grace(struct rcu_node *node)
{
    struct grace *grace = (struct grace *)node;
    if (atomic_exchange(&grace->state, GRACE_OVER) == GRACE_ORPHANED)
        free(grace);
}

/* Frees what has waited out its grace period. True if the caller must start another. */
static bool turn_over(struct pool *pool)
{
    if (pool->grace->state != GRACE_OVER)
        return false;
    struct block_shelf *shelves = pool->shelves;
    bool worthwhile = shelves[BLOCK_VERSION].retired.count >= VERSIONS_WORTH_A_GRACE_PERIOD ||
                      shelves[BLOCK_LEAF].retired.count || shelves[BLOCK_INNER].retired.count;
    for (size_t kind = 0; kind < BLOCK_KINDS; kind++) {
        shelve(&shelves[kind], &shelves[kind].waiting);
        if (worthwhile)
            list_move(&shelves[kind].waiting, &shelves[kind].retired);
    }
    if (worthwhile)
        pool->grace->state = GRACE_RUNNING;
    return worthwhile;
}

int ab_pool_init(struct pool *pool, const size_t block_bytes[BLOCK_KINDS], bool one_by_one)
{
    *pool = (struct pool){.one_by_one = one_by_one, .grace = mem_zalloc(sizeof(struct grace))};
    if (!pool->grace)
        return fail_memory();
    for (size_t kind = 0; kind < BLOCK_KINDS; kind++)
        pool->shelves[kind].block_bytes = block_bytes[kind];
    return 0;
}

void ab_pool_destroy(struct pool *pool)
{
    if (pool->grace && atomic_exchange(&pool->grace->state, GRACE_ORPHANED) == GRACE_OVER)
        free(pool->grace);
    while (pool->chunks) {
        struct chunk *chunk = pool->chunks;
        pool->chunks = chunk->next;
        UNPOISON(chunk, chunk->bytes);
        if (chunk->bytes == HUGE_PAGE_BYTES)
            mem_unmap(chunk, chunk->bytes);
        else
            free(chunk);
    }
}

void ab_lease_begin(struct lease *lease, struct pool *pool, size_t expected_versions)
{
    *lease = (struct lease){.pool = pool,
                            .refill_count = min_size(expected_versions, MOST_SPARE_VERSIONS)};
    rcu_enter();
    latch_take(&pool->latch, LATCH_EXCLUSIVE);
    pool->leases++;
    refill(lease);
    latch_drop(&pool->latch, LATCH_EXCLUSIVE);
}

void ab_lease_end(struct lease *lease)
{
    struct pool *pool = lease->pool;
    struct block_shelf *versions = &pool->shelves[BLOCK_VERSION];
    latch_take(&pool->latch, LATCH_EXCLUSIVE);
    shelve(versions, &lease->spare);
    list_move(&versions->retired, &lease->retired);
    if (!--pool->leases) { /* nobody is left who could reach them */
        shelve(versions, &versions->waiting);
        shelve(versions, &versions->retired);
    }
    bool starts_grace = turn_over(pool);
    latch_drop(&pool->latch, LATCH_EXCLUSIVE);
    rcu_leave();
    if (starts_grace)
        rcu_defer(&pool->grace->rcu, end_grace);
}

void *ab_take_node(struct lease *lease, enum block_kind kind)
{
    latch_take(&lease->pool->latch, LATCH_EXCLUSIVE);
    void *node = take(lease->pool, kind);
    latch_drop(&lease->pool->latch, LATCH_EXCLUSIVE);
    return node;
}

void *ab_take_version(struct lease *lease)
{
    if (lease->spare.count)
        return list_pop(&lease->spare);
    latch_take(&lease->pool->latch, LATCH_EXCLUSIVE);
    void *version = take(lease->pool, BLOCK_VERSION);
    refill(lease);
    latch_drop(&lease->pool->latch, LATCH_EXCLUSIVE);
    return version;
}

void ab_return_version(struct lease *lease, struct block *version)
{
    list_push(&lease->spare, version);
}

void ab_retire_version(struct lease *lease, struct block *version)
{
    list_push(&lease->retired, version);
}

void ab_retire_node(struct lease *lease, enum block_kind kind, struct block *node)
{
    latch_take(&lease->pool->latch, LATCH_EXCLUSIVE);
    list_push(&lease->pool->shelves[kind].retired, node);
    latch_drop(&lease->pool->latch, LATCH_EXCLUSIVE);
}
