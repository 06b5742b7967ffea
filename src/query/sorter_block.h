/* The pairs that a sorter has in memory, and their sort. Zeroed means empty. */
#pragma once

#include "record/record.h"

/* A pair as it is stored, in a block and in a sorted run. */
struct __attribute__((packed)) pair {
    uint32_t key_len;
    uint32_t payload_len;
    char bytes[]; /* the key, then the payload */
};

static inline struct slice pair_key(const struct pair *pair)
{
    return (struct slice){pair->bytes, pair->key_len};
}

static inline size_t pair_bytes(const struct pair *pair)
{
    return sizeof *pair + pair->key_len + pair->payload_len;
}

enum {
    DIGEST_KEY_BYTES = 7
};

/* A key's first 7 bytes, then its length up to 8: where two of these differ, they give the order.
 */
static inline uint64_t key_digest(struct slice key)
{
    return (key_prefix(key) & ~(uint64_t)0xff) | min_size(key.len, DIGEST_KEY_BYTES + 1);
}

/* Whether keys that share this digest are equal. */
static inline bool digest_is_whole(uint64_t digest)
{
    return (digest & 0xff) <= DIGEST_KEY_BYTES;
}

struct block_item {
    uint64_t digest;
    size_t at; /* in `pairs` */
};

struct sorter_block {
    struct buffer pairs;
    struct buffer items; /* struct block_item; sorting needs as many again */
};

static inline size_t block_count(const struct sorter_block *block)
{
    return block->items.len / sizeof(struct block_item);
}

/* The memory that it needs, once sorted. */
static inline size_t block_bytes(const struct sorter_block *block)
{
    return block->pairs.len + 2 * block->items.len;
}

int block_add(struct sorter_block *block, struct slice key, struct slice payload);
int block_sort(struct sorter_block *block);
const struct pair *block_pair(const struct sorter_block *block, size_t rank);
void block_free(struct sorter_block *block);
