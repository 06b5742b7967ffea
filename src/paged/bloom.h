/*
 * The split-block Bloom filter of the keys under one page of level 1. A key sets one bit in each
 * word of one block, so a lookup reads one cache line. This is part of the file format.
 */
#pragma once

#include "base/checksum.h"
#include "paged/format.h"

enum {
    BLOOM_BITS_PER_KEY = 10 /* about 1% of absent keys pass */
};

static inline uint64_t bloom_hash(struct slice key)
{
    return checksum(key.data, key.len, 0);
}

static inline size_t bloom_pages(size_t keys)
{
    size_t page_bits = 8 * sizeof(uint32_t) * FILTER_BLOCK_WORDS * FILTER_PAGE_BLOCKS;
    return (keys * BLOOM_BITS_PER_KEY + page_bits - 1) / page_bits;
}

/* Counted through all the filter's pages. */
static inline size_t bloom_block(uint64_t hash, size_t pages)
{
    return (hash >> 32) * (pages * FILTER_PAGE_BLOCKS) >> 32;
}

static inline uint32_t bloom_bit(uint64_t hash, size_t word)
{
    uint64_t mixed = hash * 0x9e3779b97f4a7c15ULL;
    return (uint32_t)1 << (mixed >> (24 + 5 * word)) % 32;
}

static inline void bloom_add(uint32_t block[FILTER_BLOCK_WORDS], uint64_t hash)
{
#pragma GCC unroll 8
    for (size_t word = 0; word < FILTER_BLOCK_WORDS; word++)
        block[word] |= bloom_bit(hash, word);
}

static inline bool bloom_has(const uint32_t block[FILTER_BLOCK_WORDS], uint64_t hash)
{
    uint32_t missing = 0;
#pragma GCC unroll 8
    for (size_t word = 0; word < FILTER_BLOCK_WORDS; word++)
        missing |= ~block[word] & bloom_bit(hash, word);
    return !missing;
}
