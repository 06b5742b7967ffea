/* A leaf in the making, which knows after each record how tightly it can be packed. */
#pragma once

#include "paged/page.h"

enum {
    LEAF_TEXT_MAX_BYTES = 1024, /* longer ones would leave too much of a leaf empty */
    DRAFT_KEY_BYTES = 128 * 1024,
};

/* All that the size of the page depends on. */
struct leaf_shape {
    size_t count;
    size_t text_bytes;
    size_t key_bytes;
    size_t prefix_len;
    size_t suffix_len;
    uint64_t least_arrival;
    uint64_t greatest_arrival;
    size_t arrival_bits;
    size_t sum_bytes;
    weight_t scale;
    weight_t units;
    weight_t group_units; /* of the last group */
};

struct leaf_draft {
    struct leaf_shape shape;
    struct tally before;
    struct kept_place low;
    weight_t units[LEAF_MAX_RECORDS];
    uint64_t arrivals[LEAF_MAX_RECORDS];
    uint32_t key_ends[LEAF_MAX_RECORDS + 1];
    uint16_t text_ends[LEAF_MAX_RECORDS];
    char keys[DRAFT_KEY_BYTES + PAGE_SLACK_BYTES];
    char texts[PAGE_BYTES];
};

void leaf_draft_start(struct leaf_draft *draft, struct place low, struct tally before);

/*
 * False if it does not fit, which it always does in an empty draft. If `large`, the text is a
 * struct large_text.
 */
bool leaf_draft_add(struct leaf_draft *draft, const struct record *record, bool large);

/*
 * A quicker way to the same result, for as many of the records as surely fit in the last group and
 * change no width, prefix or scale. Returns how many.
 */
size_t leaf_draft_extend(struct leaf_draft *draft, const struct record *records, size_t count);

/* Of a draft that is not empty. */
static inline struct place leaf_draft_place(const struct leaf_draft *draft, size_t index)
{
    size_t start = draft->key_ends[index];
    return (struct place){{draft->keys + start, draft->key_ends[index + 1] - start},
                          draft->arrivals[index]};
}

/* Fills a zeroed page but for its head. The fence's key is at most a byte longer than the last. */
void leaf_draft_finish(const struct leaf_draft *draft, struct place high, union page *page);

/* How many bytes both begin with. */
static inline size_t shared_prefix_len(struct slice a, struct slice b)
{
    size_t most = min_size(a.len, b.len);
    size_t len = 0;
    for (; len + sizeof(uint64_t) <= most; len += sizeof(uint64_t)) {
        uint64_t differing = load_u64(a.data + len) ^ load_u64(b.data + len);
        if (differing)
            return len + (size_t)__builtin_ctzll(differing) / 8;
    }
    while (len < most && a.data[len] == b.data[len])
        len++;
    return len;
}
