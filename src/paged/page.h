/* What all pages share: their seal, and the checks that each passes before it is believed. */
#pragma once

#include "paged/format.h"

/* A page in memory has this much that can be read after it, for copies of a fixed size. */
enum {
    PAGE_SLACK_BYTES = LINE_BYTES
};

struct padded_page {
    union page page;
    char slack[PAGE_SLACK_BYTES];
};

/* The records under a tree page: from `low` up to `high` exclusive, and between two tallies. */
struct bounds {
    struct place low;
    struct place high;
    struct tally before;
    struct tally after;
};

/* A page as its parent describes it. */
struct page_link {
    uint32_t number;
    uint32_t kind;
    uint64_t digest; /* of a tree page's bounds */
};

uint64_t bounds_digest(const struct bounds *bounds);
struct bounds page_bounds(const union page *page); /* of a tree page or the trailer */
struct page_link page_root_link(const union page *trailer);

void page_seal(union page *page, uint64_t identity, uint32_t number, uint32_t kind);

/* These say what is wrong, or give NULL. A page that passes both is safe to decode. */
const char *page_seal_flaw(const union page *page, uint32_t number);
const char *page_content_flaw(const union page *page);

/* As those two, and that it is the page that the link means. */
const char *page_flaw(const union page *page, uint64_t identity, struct page_link link);

static inline uint16_t load_u16(const char *bytes)
{
    uint16_t value;
    memcpy(&value, bytes, sizeof value);
    return value;
}

static inline uint64_t load_u64(const char *bytes)
{
    uint64_t value;
    memcpy(&value, bytes, sizeof value);
    return value;
}

/* Always inlined, since GCC drops a call to a function that only prefetches. */
static inline __attribute__((always_inline)) void prefetch_bytes(const char *bytes, size_t len)
{
    for (size_t at = 0; at < len; at += LINE_BYTES)
        __builtin_prefetch(bytes + at);
    __builtin_prefetch(bytes + len);
}

/* Most keys and many texts are this short, and a call would cost more than the copy. */
static inline void copy_bytes(char *to, struct slice from)
{
    if (from.len >= 8 && from.len <= 16) {
        memcpy(to, from.data, 8);
        memcpy(to + from.len - 8, from.data + from.len - 8, 8);
    } else if (from.len) {
        memcpy(to, from.data, from.len);
    }
}

static inline size_t fence_bytes(size_t key_len)
{
    return sizeof(uint64_t) + key_len;
}

static inline struct place fence_load(const char *bytes, size_t key_len)
{
    return (struct place){{bytes + sizeof(uint64_t), key_len}, load_u64(bytes)};
}

/* Returns where it ends. */
static inline char *fence_store(char *bytes, struct place fence)
{
    memcpy(bytes, &fence.arrival, sizeof fence.arrival);
    if (fence.key.len)
        memcpy(bytes + sizeof fence.arrival, fence.key.data, fence.key.len);
    return bytes + fence_bytes(fence.key.len);
}

/* As key_prefix(), for a key in a page, which can be read beyond. */
static inline uint64_t stored_key_prefix(struct slice key)
{
    uint64_t word = __builtin_bswap64(load_u64(key.data));
    return key.len >= sizeof word ? word : word & ~(UINT64_MAX >> 8 * key.len);
}

/* A place with its own copy of the key. */
struct kept_place {
    uint64_t arrival;
    size_t key_len;
    char key[KEY_MAX_BYTES];
};

static inline void place_keep(struct kept_place *kept, struct place place)
{
    kept->arrival = place.arrival;
    kept->key_len = place.key.len;
    if (place.key.len)
        memcpy(kept->key, place.key.data, place.key.len);
}

static inline struct place place_kept(const struct kept_place *kept)
{
    return (struct place){{kept->key, kept->key_len}, kept->arrival};
}

/* The compiler's own 128-bit division is a call, and slow even for small numbers. */
static inline weight_t weight_divide(weight_t weight, weight_t divisor)
{
    if (__builtin_expect((weight | divisor) >> 64 == 0, 1))
        return (uint64_t)weight / (uint64_t)divisor;
    return weight / divisor;
}
