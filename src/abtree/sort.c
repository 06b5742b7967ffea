/*
 * A radix sort on one word of each item at a time: the key's bytes in eights, then its length, then
 * the arrival. While a run of ties is being sorted, `prefix` holds the word in question.
 */
#include "abtree/leaf.h"

enum {
    MOST_RADIX_BITS = 11,
    FEW_ITEMS = 24, /* for these an insertion sort is quicker */
};

static void insertion_sort(struct abtree_item *to, const struct abtree_item *from, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        struct abtree_item item = from[i];
        size_t at = i;
        for (; at && item.prefix < to[at - 1].prefix; at--)
            to[at] = to[at - 1];
        to[at] = item;
    }
}

/* Sorts `items` by prefix, stably, into `out`, which is either `items` or `spare`. */
static void sort_by_prefix(struct abtree_item *items, struct abtree_item *spare, size_t count,
                           struct abtree_item *out)
{
    uint64_t least = UINT64_MAX, most = 0;
    for (size_t i = 0; i < count; i++) {
        least = items[i].prefix < least ? items[i].prefix : least;
        most = items[i].prefix > most ? items[i].prefix : most;
    }
    if (count <= FEW_ITEMS || least == most) {
        insertion_sort(out, items, count);
        return;
    }
    unsigned width = bit_width(most - least);
    unsigned shift =
        width - (unsigned)min_size(width, min_size(bit_width(count) + 1, MOST_RADIX_BITS));
    size_t buckets = ((most - least) >> shift) + 1;
    size_t ends[1 << MOST_RADIX_BITS];
    memset(ends, 0, buckets * sizeof *ends);
    for (size_t i = 0; i < count; i++)
        ends[(items[i].prefix - least) >> shift]++;
    size_t largest = 0;
    for (size_t bucket = 0, start = 0; bucket < buckets; bucket++) {
        size_t size = ends[bucket];
        largest = max_size(largest, size);
        ends[bucket] = start;
        start += size;
    }
    for (size_t i = 0; i < count; i++)
        spare[ends[(items[i].prefix - least) >> shift]++] = items[i];
    if (largest <= FEW_ITEMS) {
        insertion_sort(out, spare, count);
        return;
    }
    for (size_t bucket = 0, start = 0; bucket < buckets; start = ends[bucket++])
        sort_by_prefix(spare + start, items + start, ends[bucket] - start, out + start);
}

static bool is_sorted(const struct abtree_item *items, size_t count)
{
    for (size_t i = 1; i < count; i++) {
        if (items[i - 1].prefix < items[i].prefix)
            continue;
        struct tuple_key before = item_key(&items[i - 1], 0), key = item_key(&items[i], 0);
        if (key_less(&key, &before))
            return false;
    }
    return true;
}

/* The items agree on the first `key_bytes` of their zero-padded keys. */
static void sort_ties(struct abtree_item *items, struct abtree_item *spare, size_t count,
                      size_t key_bytes);

static void sort_by_word(struct abtree_item *items, struct abtree_item *spare, size_t count,
                         size_t key_bytes)
{
    sort_by_prefix(items, spare, count, items);
    for (size_t first = 0, end = 1; end <= count; end++) {
        if (end < count && items[end].prefix == items[first].prefix)
            continue;
        if (end - first > 1)
            sort_ties(items + first, spare, end - first, key_bytes + sizeof items->prefix);
        first = end;
    }
}

/* Keys that differ at most in how many zeros they end with. */
static void sort_by_length_and_arrival(struct abtree_item *items, struct abtree_item *spare,
                                       size_t count)
{
    for (size_t i = 0; i < count; i++)
        items[i].prefix = items[i].arrival;
    sort_by_prefix(items, spare, count, items);
    for (size_t i = 0; i < count; i++)
        items[i].prefix = items[i].row->key_len;
    sort_by_prefix(items, spare, count, items);
}

static void sort_ties(struct abtree_item *items, struct abtree_item *spare, size_t count,
                      size_t key_bytes)
{
    if (key_bytes == sizeof items->prefix && is_sorted(items, count))
        return;
    uint64_t tied = items[0].prefix;
    bool more_bytes = false;
    for (size_t i = 0; i < count; i++) {
        struct slice rest = row_key(items[i].row), same;
        items[i].prefix = slice_take(&rest, key_bytes, &same) ? key_prefix(rest) : 0;
        more_bytes |= items[i].row->key_len > key_bytes;
    }
    if (more_bytes)
        sort_by_word(items, spare, count, key_bytes);
    else
        sort_by_length_and_arrival(items, spare, count);
    for (size_t i = 0; i < count; i++)
        items[i].prefix = tied;
}

void abtree_sort(struct abtree_item *items, struct abtree_item *spare, size_t count)
{
    if (!is_sorted(items, count))
        sort_by_word(items, spare, count, 0);
}
