/* A stable radix sort from the most significant bits, which passes over those that all keys share.
 */
#include "query/sorter_block.h"

enum {
    RADIX_BITS = 8,
    BUCKETS = 1 << RADIX_BITS,
    INSERTION_MOST_ITEMS = 32,
    PREFETCH_DISTANCE = 16,
};

int block_add(struct sorter_block *block, struct slice key, struct slice payload)
{
    struct block_item item = {key_digest(key), block->pairs.len};
    int status = buffer_reserve(&block->pairs, sizeof(struct pair) + key.len + payload.len);
    if (!status)
        status = buffer_append(&block->items, &item, sizeof item);
    if (status)
        return status;
    struct pair *pair = (struct pair *)(block->pairs.data + item.at);
    *pair = (struct pair){(uint32_t)key.len, (uint32_t)payload.len};
    if (key.len)
        memcpy(pair->bytes, key.data, key.len);
    if (payload.len)
        memcpy(pair->bytes + key.len, payload.data, payload.len);
    block->pairs.len += pair_bytes(pair);
    return 0;
}

static struct slice key_of(const char *pairs, struct block_item item)
{
    return pair_key((const struct pair *)(pairs + item.at));
}

static bool precedes(const char *pairs, struct block_item a, struct block_item b)
{
    if (a.digest != b.digest || digest_is_whole(a.digest))
        return a.digest < b.digest;
    return slice_compare(key_of(pairs, a), key_of(pairs, b)) < 0;
}

static void insertion_sort(const char *pairs, struct block_item *items, size_t count)
{
    for (size_t i = 1; i < count; i++) {
        struct block_item item = items[i];
        size_t at = i;
        for (; at && precedes(pairs, item, items[at - 1]); at--)
            items[at] = items[at - 1];
        items[at] = item;
    }
}

/* Groups the items by the highest bits in which they differ, and gives each bucket's end. */
static void distribute(struct block_item *items, struct block_item *spare, size_t count,
                       uint64_t differing, uint32_t ends[BUCKETS])
{
    int shift = 64 - __builtin_clzll(differing | (BUCKETS - 1)) - RADIX_BITS;
    memset(ends, 0, BUCKETS * sizeof *ends);
    for (size_t i = 0; i < count; i++)
        ends[(items[i].digest >> shift) % BUCKETS]++;
    for (uint32_t bucket = 0, start = 0; bucket < BUCKETS; bucket++) {
        uint32_t size = ends[bucket];
        ends[bucket] = start;
        start += size;
    }
    for (size_t i = 0; i < count; i++)
        spare[ends[(items[i].digest >> shift) % BUCKETS]++] = items[i];
    memcpy(items, spare, count * sizeof *items);
}

/* The keys share `depth` bytes, and the digests are of what follows those. */
static void sort(const char *pairs, struct block_item *items, struct block_item *spare,
                 size_t count, size_t depth)
{
    while (count > INSERTION_MOST_ITEMS) {
        uint64_t differing = 0;
        for (size_t i = 1; i < count; i++)
            differing |= items[i].digest ^ items->digest;
        if (!differing && digest_is_whole(items->digest))
            return;
        if (!differing) {
            depth += DIGEST_KEY_BYTES;
            for (size_t i = 0; i < count; i++) {
                struct slice key = key_of(pairs, items[i]);
                items[i].digest = key_digest((struct slice){key.data + depth, key.len - depth});
            }
            continue;
        }
        uint32_t ends[BUCKETS];
        distribute(items, spare, count, differing, ends);
        /* A bucket with most of the items is left to this loop, which bounds the recursion. */
        struct block_item *major = items;
        size_t major_count = 0;
        for (size_t bucket = 0, start = 0; bucket < BUCKETS; start = ends[bucket++]) {
            size_t size = ends[bucket] - start;
            if (size > count / 2) {
                major = items + start;
                major_count = size;
            } else if (size > 1) {
                sort(pairs, items + start, spare, size, depth);
            }
        }
        items = major;
        count = major_count;
    }
    insertion_sort(pairs, items, count);
}

int block_sort(struct sorter_block *block)
{
    size_t count = block_count(block);
    int status = buffer_reserve(&block->items, block->items.len);
    struct block_item *items = (struct block_item *)block->items.data;
    if (!status)
        sort(block->pairs.data, items, items + count, count, 0);
    return status;
}

const struct pair *block_pair(const struct sorter_block *block, size_t rank)
{
    const struct block_item *items = (const struct block_item *)block->items.data;
    if (rank + PREFETCH_DISTANCE < block_count(block))
        __builtin_prefetch(block->pairs.data + items[rank + PREFETCH_DISTANCE].at);
    return (const struct pair *)(block->pairs.data + items[rank].at);
}

void block_free(struct sorter_block *block)
{
    buffer_free(&block->pairs);
    buffer_free(&block->items);
}
