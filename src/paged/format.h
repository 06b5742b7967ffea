/*
 * Version 1 of a partition file: pages of one size, little-endian, unused bytes zero. A tree page
 * follows its children, and the trailer comes last. Files exist in this form, so it never changes.
 */
#pragma once

#include "base/io.h"
#include "record/record.h"

#define PARTITION_KIND "part"
#define PARTITION_MAX_RECORDS (((uint64_t)1 << 40) - 1)

enum {
    PARTITION_VERSION = 1,
    PAGE_BYTES = 8192,
    PAGE_END = PAGE_BYTES - 8, /* the checksum of all before it lies here */
    LINE_BYTES = 64,
};

/* A tree page's kind is its level. */
enum page_kind {
    PAGE_LEAF = 0,
    PAGE_TOP_LEVEL = 15,
    PAGE_TEXT = 253,
    PAGE_FILTER = 254,
    PAGE_TRAILER = 255,
};

struct page_head {
    struct file_stamp stamp;
    uint64_t identity; /* random, and the same throughout one file */
    uint32_t number;
    uint32_t kind;
};

enum {
    GROUP_RECORDS = 16,
    LEAF_MAX_RECORDS = 2048,
    SUFFIXES_VARY = 0xffff,
    TEXT_IS_LARGE = 0x8000, /* in the offset of a text's end: the text is a struct large_text */
};

/*
 * A leaf's weights are whole numbers of units of `scale`. After this head come, end to end:
 *   summary   for each group and for the end, the units before it, in max(sum_bytes, 4) bytes;
 *             absent if sum_bytes is 0, when each record weighs one unit
 *   groups    from a multiple of 64: for each 16 records, the units in the group before each but
 *             the first (15 x sum_bytes), then where in the page their texts start and end (17 x 2)
 *   arrivals  less arrival_base, packed in arrival_bits each; with 0 bits they count up from it
 *   fences    low, then high: an arrival number (8) and a key
 *   prefix    of every key
 *   key ends  if suffix_len is SUFFIXES_VARY: 0, and where each suffix ends among them (2 each)
 *   suffixes
 *   texts
 * The last group is filled up with records of no weight and no text.
 */
struct leaf_head {
    struct page_head head;
    weight_t weight_before;
    uint64_t count_before;
    uint64_t arrival_base;
    /* A draw needs only what follows, which shares two cache lines with a usual summary. */
    weight_t scale;
    uint16_t count;
    uint8_t sum_bytes;    /* 0, 2, 4, 8 or 16 */
    uint8_t arrival_bits; /* 0 to 56, or 64 */
    uint16_t low_key_len;
    uint16_t high_key_len;
    uint16_t prefix_len;
    uint16_t suffix_len;
    uint32_t unused;
};

/* A text that starts in the body of one text page, and goes on in those from `next_page` up. */
struct large_text {
    uint32_t len;
    uint32_t page;
    uint32_t at;
    uint32_t next_page;
};

/* Where a child begins. One more, with no page, marks the end of the last. */
struct branch {
    weight_t weight; /* before it, within this page */
    uint64_t count;
    uint32_t page;
    uint16_t fence_at; /* in the page: an arrival number (8) and a key */
    uint16_t key_len;
};

enum {
    GUIDE_BITS = 9,
    GUIDE_STEPS = 1 << GUIDE_BITS,
    INNER_MAX_CHILDREN = 176,
};

/* The fences follow the branches that are in use. */
struct inner_page {
    struct page_head head;
    weight_t weight_before;
    uint64_t count_before;
    uint32_t filter_page; /* at level 1: the first page of the Bloom filter of the keys below */
    uint8_t filter_pages; /* 0 for none */
    uint8_t count;
    /* By enum measure: guides[m][offset >> shifts[m]] is the first child that may hold offset. */
    uint8_t shifts[2];
    uint8_t guides[2][GUIDE_STEPS];
    struct branch branches[INNER_MAX_CHILDREN + 1];
};

enum {
    TEXT_BODY_BYTES = PAGE_END - sizeof(struct page_head),
    FILTER_BLOCK_WORDS = 8,
    FILTER_PAGE_BLOCKS = 254,
};

struct text_page {
    struct page_head head;
    char body[TEXT_BODY_BYTES];
};

struct filter_page {
    struct page_head head;
    uint32_t blocks[FILTER_PAGE_BLOCKS][FILTER_BLOCK_WORDS];
};

/* Its fences, which are the root's, are the first record's place and the one just past the last. */
struct trailer {
    struct page_head head;
    weight_t weight;
    uint64_t count;
    uint64_t text_bytes;
    uint64_t least_arrival;
    uint64_t greatest_arrival;
    uint32_t root_page;
    uint16_t root_level;
    uint16_t has_filter;
    uint16_t low_key_len;
    uint16_t high_key_len;
    uint32_t unused;
    char fences[2 * (8 + KEY_MAX_BYTES)];
};

union page {
    struct page_head head;
    struct leaf_head leaf;
    struct inner_page inner;
    struct text_page text;
    struct filter_page filter;
    struct trailer trailer;
    char bytes[PAGE_BYTES];
};

_Static_assert(sizeof(union page) == PAGE_BYTES, "the layout of a page");
_Static_assert(sizeof(struct page_head) == 32, "the layout of a page");
_Static_assert(offsetof(struct leaf_head, scale) == LINE_BYTES, "the layout of a leaf");
_Static_assert(sizeof(struct leaf_head) == 96, "the layout of a leaf");
_Static_assert(sizeof(struct large_text) == 16, "the layout of a leaf");
_Static_assert(sizeof(struct branch) == 32, "the layout of an inner page");
_Static_assert(offsetof(struct inner_page, guides) == LINE_BYTES, "the layout of an inner page");
_Static_assert(offsetof(struct inner_page, branches) == 1088, "the layout of an inner page");
_Static_assert(BY_WEIGHT == 0 && BY_COUNT == 1, "the order of the guides");
_Static_assert(sizeof(struct filter_page) <= PAGE_END, "the layout of a filter page");
_Static_assert(offsetof(struct trailer, fences) == 96, "the layout of the trailer");
_Static_assert(KEY_MAX_BYTES == 1024 && RECORD_MAX_BYTES == 1 << 24, "what version 1 can hold");
