/* Reading leaves. All but leaf_is_sound() trust a page that has passed it. */
#pragma once

#include "paged/page.h"

/* For functions of a `width`, so that a caller who passes a constant gets code for just that. */
#define SPECIALIZED static inline __attribute__((always_inline))

/* Calls a SPECIALIZED function, whose last parameter is the width, for a leaf that has sums. */
#define FOR_WIDTH(width, function, ...)                                                            \
    ((width) == 2   ? function(__VA_ARGS__, 2)                                                     \
     : (width) == 4 ? function(__VA_ARGS__, 4)                                                     \
     : (width) == 8 ? function(__VA_ARGS__, 8)                                                     \
                    : function(__VA_ARGS__, 16))

static inline size_t groups_for(size_t records)
{
    return (records + GROUP_RECORDS - 1) / GROUP_RECORDS;
}

static inline size_t summary_width(size_t width)
{
    return width == 2 ? 4 : width;
}

static inline size_t group_sums_bytes(size_t width)
{
    return (GROUP_RECORDS - 1) * width;
}

static inline size_t group_bytes(size_t width)
{
    return group_sums_bytes(width) + (GROUP_RECORDS + 1) * sizeof(uint16_t);
}

static inline size_t groups_at(size_t records, size_t width)
{
    size_t end = sizeof(struct leaf_head) + (groups_for(records) + 1) * summary_width(width);
    return (end + LINE_BYTES - 1) / LINE_BYTES * LINE_BYTES;
}

/* Where the parts of a leaf begin. */
struct leaf_layout {
    size_t groups;
    size_t arrivals;
    size_t fences;
    size_t prefix;
    size_t key_ends;
    size_t suffixes;
};

static inline struct leaf_layout leaf_layout(const struct leaf_head *head)
{
    struct leaf_layout at;
    size_t count = head->count;
    at.groups = groups_at(count, head->sum_bytes);
    at.arrivals = at.groups + groups_for(count) * group_bytes(head->sum_bytes);
    at.fences = at.arrivals + (count * head->arrival_bits + 7) / 8;
    at.prefix = at.fences + fence_bytes(head->low_key_len) + fence_bytes(head->high_key_len);
    at.key_ends = at.prefix + head->prefix_len;
    at.suffixes =
        at.key_ends + (head->suffix_len == SUFFIXES_VARY ? (count + 1) * sizeof(uint16_t) : 0);
    return at;
}

SPECIALIZED weight_t load_sum(const char *sums, size_t index, size_t width)
{
    if (width == sizeof(weight_t))
        return (weight_t)load_u64(sums + index * width + 8) << 64 | load_u64(sums + index * width);
    uint64_t sum = 0;
    memcpy(&sum, sums + index * width, width);
    return sum;
}

SPECIALIZED weight_t leaf_summary(const union page *page, size_t group, size_t width)
{
    return load_sum(page->bytes + sizeof(struct leaf_head), group, summary_width(width));
}

static inline const char *leaf_group(const union page *page, size_t group, size_t width)
{
    return page->bytes + groups_at(page->leaf.count, width) + group * group_bytes(width);
}

/* The last of `count` rising sums that is at most `units`. The first is, and is never read. */
SPECIALIZED size_t sums_search(const char *second, size_t count, weight_t units, size_t width)
{
    size_t found = 0;
#pragma GCC unroll 4
    for (size_t left = count; left > 1; left -= left / 2) {
        size_t probe = found + left / 2;
        weight_t sum = load_sum(second, probe - 1, width);
        bool passed = width == sizeof(weight_t) ? sum <= units : (uint64_t)sum <= (uint64_t)units;
        found = passed ? probe : found;
    }
    return found;
}

/* Where a search by weight stands. It has two steps, so that many can wait on memory at once. */
struct leaf_probe {
    weight_t units; /* into the group */
    size_t group;
};

/* False if `offset`, from the leaf's start, is beyond it. The leaf has sums, and so a scale. */
SPECIALIZED bool leaf_probe_summary(const union page *page, weight_t offset,
                                    struct leaf_probe *probe, size_t width)
{
    size_t groups = groups_for(page->leaf.count);
    size_t each = summary_width(width);
    const char *second = page->bytes + sizeof(struct leaf_head) + each;
    if (width < sizeof(weight_t) && (offset | page->leaf.scale) >> 64 == 0) {
        uint64_t units = (uint64_t)offset / (uint64_t)page->leaf.scale;
        probe->group = sums_search(second, groups, units, each);
        probe->units = units - (uint64_t)leaf_summary(page, probe->group, width);
        return units < (uint64_t)leaf_summary(page, groups, width);
    }
    weight_t units = offset / page->leaf.scale;
    probe->group = sums_search(second, groups, units, each);
    probe->units = units - leaf_summary(page, probe->group, width);
    return units < leaf_summary(page, groups, width);
}

/* The record that covers `offset` by count, or in a leaf without sums; the count if none does. */
static inline size_t leaf_index_evenly(const union page *page, enum measure measure,
                                       weight_t offset)
{
    if (measure == BY_WEIGHT)
        offset = page->leaf.scale ? weight_divide(offset, page->leaf.scale) : page->leaf.count;
    return offset < page->leaf.count ? (size_t)offset : page->leaf.count;
}

/* The two offsets that bound a record's text. */
static inline const char *leaf_text_ends(const union page *page, size_t index, size_t width)
{
    return leaf_group(page, index / GROUP_RECORDS, width) + group_sums_bytes(width) +
           index % GROUP_RECORDS * sizeof(uint16_t);
}

static inline bool text_is_large(const char *ends)
{
    return load_u16(ends + sizeof(uint16_t)) & TEXT_IS_LARGE;
}

static inline struct slice text_between(const union page *page, const char *ends)
{
    size_t start = load_u16(ends) % TEXT_IS_LARGE;
    size_t end = load_u16(ends + sizeof(uint16_t)) % TEXT_IS_LARGE;
    return (struct slice){page->bytes + start, end - start};
}

bool leaf_is_sound(const union page *page);
struct bounds leaf_bounds(const union page *page);

/* The record that covers `offset`, from the leaf's start, or the count if none does. */
size_t leaf_index_at(const union page *page, enum measure measure, weight_t offset);

/* How many of the leaf's records lie before `place`. */
size_t leaf_rank(const union page *page, struct place place);

/* Of the whole file. `index` may be the count. */
struct tally leaf_tally_before(const union page *page, size_t index);

uint64_t leaf_arrival(const union page *page, size_t index);
void leaf_prefetch_places(const union page *page, size_t index, size_t count);

enum {
    KEY_SLACK_BYTES = 16
};

/* Room for keys to be put together in. */
struct key_room {
    char bytes[8 * KEY_MAX_BYTES + KEY_SLACK_BYTES];
};

/*
 * Gives from 1 to `most` records from `index` on, with texts in the page. A large one comes alone,
 * with `large` filled in and its text still to be read; otherwise large->len is 0.
 */
size_t leaf_read(const union page *page, size_t index, struct record *records, size_t most,
                 struct key_room *keys, struct large_text *large);
