#include "paged/leaf.h"

static struct slice suffix_of(const union page *page, const struct leaf_layout *at, size_t index)
{
    size_t len = page->leaf.suffix_len;
    if (len != SUFFIXES_VARY)
        return (struct slice){page->bytes + at->suffixes + index * len, len};
    const char *ends = page->bytes + at->key_ends + index * sizeof(uint16_t);
    size_t start = load_u16(ends);
    return (struct slice){page->bytes + at->suffixes + start,
                          load_u16(ends + sizeof(uint16_t)) - start};
}

static inline uint64_t arrival_of(const union page *page, const struct leaf_layout *at,
                                  size_t index)
{
    size_t bits = page->leaf.arrival_bits;
    if (!bits)
        return page->leaf.arrival_base + index;
    uint64_t word = load_u64(page->bytes + at->arrivals + index * bits / 8) >> index * bits % 8;
    return page->leaf.arrival_base + (word & UINT64_MAX >> (64 - bits));
}

uint64_t leaf_arrival(const union page *page, size_t index)
{
    struct leaf_layout at = leaf_layout(&page->leaf);
    return arrival_of(page, &at, index);
}

void leaf_prefetch_place(const union page *page, size_t index)
{
    const struct leaf_head *head = &page->leaf;
    struct leaf_layout at = leaf_layout(head);
    __builtin_prefetch(&head->arrival_base);
    __builtin_prefetch(page->bytes + at.arrivals + index * head->arrival_bits / 8);
    __builtin_prefetch(page->bytes + at.prefix);
    __builtin_prefetch(page->bytes + (head->suffix_len == SUFFIXES_VARY
                                          ? at.key_ends + index * sizeof(uint16_t)
                                          : at.suffixes + index * head->suffix_len));
}

SPECIALIZED weight_t units_before(const union page *page, size_t index, size_t width)
{
    size_t group = index / GROUP_RECORDS;
    size_t within = index % GROUP_RECORDS;
    return leaf_summary(page, group, width) +
           (within ? load_sum(leaf_group(page, group, width), within - 1, width) : 0);
}

struct tally leaf_tally_before(const union page *page, size_t index)
{
    const struct leaf_head *head = &page->leaf;
    weight_t units =
        head->sum_bytes ? FOR_WIDTH(head->sum_bytes, units_before, page, index) : index;
    return (struct tally){head->weight_before + units * head->scale, head->count_before + index};
}

struct bounds leaf_bounds(const union page *page)
{
    const struct leaf_head *head = &page->leaf;
    const char *low = page->bytes + leaf_layout(head).fences;
    return (struct bounds){fence_load(low, head->low_key_len),
                           fence_load(low + fence_bytes(head->low_key_len), head->high_key_len),
                           {head->weight_before, head->count_before},
                           leaf_tally_before(page, head->count)};
}

SPECIALIZED size_t index_by_sums(const union page *page, weight_t offset, size_t width)
{
    struct leaf_probe probe;
    if (!leaf_probe_summary(page, offset, &probe, width))
        return page->leaf.count;
    return probe.group * GROUP_RECORDS +
           sums_search(leaf_group(page, probe.group, width), GROUP_RECORDS, probe.units, width);
}

size_t leaf_index_at(const union page *page, enum measure measure, weight_t offset)
{
    if (measure == BY_COUNT || !page->leaf.sum_bytes)
        return leaf_index_evenly(page, measure, offset);
    return FOR_WIDTH(page->leaf.sum_bytes, index_by_sums, page, offset);
}

size_t leaf_rank(const union page *page, struct place place)
{
    struct leaf_layout at = leaf_layout(&page->leaf);
    struct slice prefix = {page->bytes + at.prefix, page->leaf.prefix_len};
    struct slice front = place.key;
    slice_take(&place.key, prefix.len, &front);
    int order = slice_compare(front, prefix);
    if (order)
        return order < 0 ? 0 : page->leaf.count;
    size_t low = 0;
    for (size_t high = page->leaf.count; low < high;) {
        size_t middle = (low + high) / 2;
        order = slice_compare(suffix_of(page, &at, middle), place.key);
        if (order < 0 || (!order && arrival_of(page, &at, middle) < place.arrival))
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static inline void copy_key_part(char *to, struct slice part)
{
    if (part.len <= KEY_SLACK_BYTES)
        memcpy(to, part.data, KEY_SLACK_BYTES);
    else
        memcpy(to, part.data, part.len);
}

/* Returns how many there was room for. */
static size_t read_places(const union page *page, size_t index, struct record *records,
                          size_t count, struct key_room *keys)
{
    struct leaf_layout at = leaf_layout(&page->leaf);
    struct slice prefix = {page->bytes + at.prefix, page->leaf.prefix_len};
    size_t used = 0;
    for (size_t i = 0; i < count; i++) {
        struct slice suffix = suffix_of(page, &at, index + i);
        struct slice key = {keys->bytes + used, prefix.len + suffix.len};
        if (used + key.len + KEY_SLACK_BYTES > sizeof keys->bytes)
            return i;
        copy_key_part(keys->bytes + used, prefix);
        copy_key_part(keys->bytes + used + prefix.len, suffix);
        used += key.len;
        records[i].place = (struct place){key, arrival_of(page, &at, index + i)};
    }
    return count;
}

/* Returns how many come before the first large one. */
static size_t read_texts(const union page *page, size_t index, struct record *records, size_t count)
{
    size_t width = page->leaf.sum_bytes;
    const char *ends = leaf_text_ends(page, index, width);
    for (size_t i = 0; i < count; i++) {
        records[i].text = text_between(page, ends);
        if (text_is_large(ends))
            return i;
        ends += sizeof(uint16_t);
        if ((index + i + 1) % GROUP_RECORDS == 0)
            ends += sizeof(uint16_t) + group_sums_bytes(width);
    }
    return count;
}

SPECIALIZED void read_weights(const union page *page, size_t index, struct record *records,
                              size_t count, size_t width)
{
    weight_t scale = page->leaf.scale;
    weight_t before = units_before(page, index, width);
    for (size_t i = 0; i < count; i++) {
        weight_t after = units_before(page, index + i + 1, width);
        records[i].weight = (after - before) * scale;
        before = after;
    }
}

size_t leaf_read(const union page *page, size_t index, struct record *records, size_t most,
                 struct key_room *keys, struct large_text *large)
{
    size_t count = read_texts(page, index, records, min_size(most, page->leaf.count - index));
    large->len = 0;
    if (!count) {
        memcpy(large, records->text.data, sizeof *large);
        count = 1;
    }
    count = read_places(page, index, records, count, keys);
    if (page->leaf.sum_bytes)
        FOR_WIDTH(page->leaf.sum_bytes, read_weights, page, index, records, count);
    else
        for (size_t i = 0; i < count; i++)
            records[i].weight = page->leaf.scale;
    return count;
}

static bool head_is_sound(const struct leaf_head *head)
{
    size_t width = head->sum_bytes;
    return head->count && head->count <= LEAF_MAX_RECORDS &&
           (!width || (head->scale && (width == 2 || width == 4 || width == 8 || width == 16))) &&
           (head->arrival_bits <= 56 || head->arrival_bits == 64) &&
           head->low_key_len <= KEY_MAX_BYTES && head->high_key_len <= KEY_MAX_BYTES &&
           head->prefix_len <= KEY_MAX_BYTES && leaf_layout(head).suffixes <= PAGE_END;
}

static bool keys_are_sound(const union page *page, size_t *texts_at)
{
    const struct leaf_head *head = &page->leaf;
    struct leaf_layout at = leaf_layout(head);
    size_t longest = KEY_MAX_BYTES - head->prefix_len;
    if (head->suffix_len != SUFFIXES_VARY) {
        *texts_at = at.suffixes + (size_t)head->count * head->suffix_len;
        return head->suffix_len <= longest;
    }
    const char *ends = page->bytes + at.key_ends;
    bool sound = load_u16(ends) == 0;
    for (size_t i = 0; i < head->count; i++, ends += sizeof(uint16_t))
        sound &= (size_t)load_u16(ends + sizeof(uint16_t)) - load_u16(ends) <= longest;
    *texts_at = at.suffixes + load_u16(ends);
    return sound;
}

static bool large_texts_are_sound(const union page *page)
{
    for (size_t i = 0; i < page->leaf.count; i++) {
        const char *ends = leaf_text_ends(page, i, page->leaf.sum_bytes);
        struct slice text = text_between(page, ends);
        struct large_text large;
        if (text_is_large(ends) &&
            (!slice_read(&text, &large, sizeof large) || text.len || !large.len ||
             large.len > RECORD_MAX_BYTES || large.at >= TEXT_BODY_BYTES))
            return false;
    }
    return true;
}

/* This runs at every miss, so its inner loop is of the shape that compilers vectorize. */
static bool texts_are_sound(const union page *page, size_t at)
{
    size_t width = page->leaf.sum_bytes;
    const char *ends = leaf_text_ends(page, 0, width);
    uint16_t falls = 0;
    uint16_t flags = 0;
    for (size_t left = groups_for(page->leaf.count); left; left--, ends += group_bytes(width)) {
        if (load_u16(ends) != at)
            return false;
        for (size_t i = 0; i < GROUP_RECORDS; i++) {
            uint16_t start = load_u16(ends + i * sizeof start);
            uint16_t end = load_u16(ends + (i + 1) * sizeof end);
            falls |= (uint16_t)(end % TEXT_IS_LARGE - start % TEXT_IS_LARGE);
            flags |= end;
        }
        at = load_u16(ends + GROUP_RECORDS * sizeof(uint16_t)) % TEXT_IS_LARGE;
    }
    return falls < TEXT_IS_LARGE && at <= PAGE_END &&
           (flags < TEXT_IS_LARGE || large_texts_are_sound(page));
}

SPECIALIZED bool sums_are_sound(const union page *page, size_t width)
{
    size_t groups = groups_for(page->leaf.count);
    bool sound = leaf_summary(page, 0, width) == 0;
    for (size_t group = 0; group < groups; group++) {
        const char *sums = leaf_group(page, group, width);
        weight_t start = leaf_summary(page, group, width);
        weight_t end = leaf_summary(page, group + 1, width);
#pragma GCC unroll 14
        for (size_t i = 0; i < GROUP_RECORDS - 2; i++)
            sound &= load_sum(sums, i, width) <= load_sum(sums, i + 1, width);
        sound &= start <= end && load_sum(sums, GROUP_RECORDS - 2, width) <= end - start;
    }
    /* What fills up the last group has no weight, so that no search ends there. */
    return sound &&
           units_before(page, page->leaf.count, width) == leaf_summary(page, groups, width);
}

bool leaf_is_sound(const union page *page)
{
    size_t texts_at;
    return head_is_sound(&page->leaf) && keys_are_sound(page, &texts_at) &&
           texts_are_sound(page, texts_at) &&
           (!page->leaf.sum_bytes || FOR_WIDTH(page->leaf.sum_bytes, sums_are_sound, page));
}
