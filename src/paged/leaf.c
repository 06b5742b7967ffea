#include "paged/leaf.h"

/* The places of a leaf's records. */
struct places {
    struct slice prefix;
    size_t suffix_len;
    const char *key_ends;
    const char *suffixes;
    const char *arrivals;
    size_t arrival_bits;
    uint64_t arrival_base;
};

static inline struct places places_of(const union page *page)
{
    const struct leaf_head *head = &page->leaf;
    struct leaf_layout at = leaf_layout(head);
    return (struct places){.prefix = {page->bytes + at.prefix, head->prefix_len},
                           .suffix_len = head->suffix_len,
                           .key_ends = page->bytes + at.key_ends,
                           .suffixes = page->bytes + at.suffixes,
                           .arrivals = page->bytes + at.arrivals,
                           .arrival_bits = head->arrival_bits,
                           .arrival_base = head->arrival_base};
}

static inline struct slice suffix_of(const struct places *places, size_t index)
{
    if (places->suffix_len != SUFFIXES_VARY)
        return (struct slice){places->suffixes + index * places->suffix_len, places->suffix_len};
    const char *ends = places->key_ends + index * sizeof(uint16_t);
    size_t start = load_u16(ends);
    return (struct slice){places->suffixes + start, load_u16(ends + sizeof(uint16_t)) - start};
}

static inline uint64_t arrival_of(const struct places *places, size_t index)
{
    size_t bits = places->arrival_bits;
    if (!bits)
        return places->arrival_base + index;
    uint64_t word = load_u64(places->arrivals + index * bits / 8) >> index * bits % 8;
    return places->arrival_base + (word & UINT64_MAX >> (64 - bits));
}

uint64_t leaf_arrival(const union page *page, size_t index)
{
    struct places places = places_of(page);
    return arrival_of(&places, index);
}

void leaf_prefetch_places(const union page *page, size_t index, size_t count)
{
    struct places places = places_of(page);
    size_t bits = places.arrival_bits;
    bool vary = places.suffix_len == SUFFIXES_VARY;
    size_t each = vary ? sizeof(uint16_t) : places.suffix_len;
    prefetch_bytes(places.prefix.data, places.prefix.len);
    prefetch_bytes(places.arrivals + index * bits / 8, count * bits / 8 + sizeof(uint64_t));
    prefetch_bytes((vary ? places.key_ends : places.suffixes) + index * each,
                   count * each + KEY_SLACK_BYTES);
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
    struct places places = places_of(page);
    size_t count = page->leaf.count;
    size_t each = places.suffix_len == SUFFIXES_VARY ? sizeof(uint16_t) : places.suffix_len;
    /* One wait for the whole column is shorter than one for each step of the search. */
    prefetch_bytes(places.prefix.data, min_size(places.prefix.len + count * each, 2 * KIB));
    struct slice front = place.key;
    slice_take(&place.key, places.prefix.len, &front);
    int order = slice_compare(front, places.prefix);
    if (order)
        return order < 0 ? 0 : count;
    uint64_t wanted = key_prefix(place.key);
    size_t rank = 0;
    for (size_t left = count + 1; left > 1; left -= left / 2) {
        size_t probe = rank + left / 2 - 1;
        struct slice suffix = suffix_of(&places, probe);
        uint64_t prefix = stored_key_prefix(suffix);
        bool before = prefix < wanted;
        if (__builtin_expect(prefix == wanted, 0))
            before = place_compare((struct place){suffix, arrival_of(&places, probe)}, place) < 0;
        rank += (size_t)before * (left / 2);
    }
    return rank;
}

/* Returns how many there was room for. */
static size_t read_places(const union page *page, size_t index, struct record *records,
                          size_t count, struct key_room *keys)
{
    struct places places = places_of(page);
    struct slice prefix = places.prefix;
    char *key = keys->bytes;
    size_t key_len = prefix.len + places.suffix_len;
    if (key_len <= KEY_SLACK_BYTES) { /* as all numbers and times are: copies of a fixed size */
        const char *suffix = places.suffixes + index * places.suffix_len;
        count = min_size(count, sizeof keys->bytes / KEY_SLACK_BYTES - 1);
        for (size_t i = 0; i < count; i++, key += key_len, suffix += places.suffix_len) {
            memcpy(key, prefix.data, KEY_SLACK_BYTES);
            memcpy(key + prefix.len, suffix, KEY_SLACK_BYTES);
            records[i].place = (struct place){{key, key_len}, arrival_of(&places, index + i)};
        }
        return count;
    }
    for (size_t i = 0; i < count; i++, key += key_len) {
        struct slice suffix = suffix_of(&places, index + i);
        key_len = prefix.len + suffix.len;
        if ((size_t)(key - keys->bytes) + key_len > sizeof keys->bytes)
            return i;
        copy_bytes(key, prefix);
        copy_bytes(key + prefix.len, suffix);
        records[i].place = (struct place){{key, key_len}, arrival_of(&places, index + i)};
    }
    return count;
}

/* Reads texts and weights. Returns how many come before the first large one, which it reads too. */
SPECIALIZED size_t read_groups(const union page *page, size_t index, struct record *records,
                               size_t count, size_t width)
{
    weight_t scale = page->leaf.scale;
    size_t within = index % GROUP_RECORDS;
    for (size_t done = 0, group = index / GROUP_RECORDS; done < count; group++, within = 0) {
        const char *sums = leaf_group(page, group, width);
        const char *ends = sums + group_sums_bytes(width);
        weight_t all = leaf_summary(page, group + 1, width) - leaf_summary(page, group, width);
        weight_t before = within ? load_sum(sums, within - 1, width) : 0;
        for (size_t end = min_size(within + count - done, GROUP_RECORDS); within < end; within++) {
            weight_t after = within + 1 < GROUP_RECORDS ? load_sum(sums, within, width) : all;
            weight_t units = width < sizeof units ? (uint64_t)(after - before) : after - before;
            before = after;
            records[done].weight = width ? units * scale : scale;
            bool large = text_is_large(ends + within * sizeof(uint16_t));
            records[done].text = text_between(page, ends + within * sizeof(uint16_t));
            if (large)
                return done;
            done++;
        }
    }
    return count;
}

size_t leaf_read(const union page *page, size_t index, struct record *records, size_t most,
                 struct key_room *keys, struct large_text *large)
{
    size_t width = page->leaf.sum_bytes;
    size_t count = min_size(most, page->leaf.count - index);
    count = width ? FOR_WIDTH(width, read_groups, page, index, records, count)
                  : read_groups(page, index, records, count, 0);
    large->len = 0;
    if (!count) {
        memcpy(large, records->text.data, sizeof *large);
        count = 1;
    }
    return read_places(page, index, records, count, keys);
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
