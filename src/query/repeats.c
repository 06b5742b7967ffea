#include "query/repeats.h"

/* These decide which draws a seed gives, so none may depend on the memory at hand. */
enum {
    LEAST_ROUND_REPEATS = 32,
    MOST_ROUND_REPEATS = 1024,
    MOST_ROUND_KEY_BYTES = 64 * KIB,
    ODDS = 3,
    MOST_EXCLUDED = 8192,
};

void repeats_free(struct repeats *repeats)
{
    buffer_free(&repeats->ranges);
    buffer_free(&repeats->keys);
    *repeats = (struct repeats){0};
}

static void start_round(struct repeats *repeats)
{
    repeats->ranges.len = repeats->keys.len = repeats->fresh = 0;
}

static int compare_ranges(const void *a, const void *b)
{
    return place_compare(((const struct range *)a)->from, ((const struct range *)b)->from);
}

/* Leaves one whole range for each record that the round hit, in order, and returns how many. */
static size_t sort_round(struct repeats *repeats)
{
    struct range *ranges = (struct range *)repeats->ranges.data;
    size_t count = repeats->ranges.len / sizeof *ranges;
    const char *key = repeats->keys.data;
    for (size_t i = 0; i < count; i++) {
        ranges[i].from.key.data = key;
        key += ranges[i].from.key.len;
    }
    qsort(ranges, count, sizeof *ranges, compare_ranges);
    size_t records = 0;
    for (size_t i = 0; i < count; i++)
        if (!records || compare_ranges(&ranges[records - 1], &ranges[i]))
            ranges[records++] = range_of_place(ranges[i].from);
    repeats->ranges.len = records * sizeof *ranges;
    return records;
}

/* Excluding a record costs many draws. It pays if repeats are most draws, or many and hit few. */
static bool exclusion_pays(struct repeats *repeats, size_t count)
{
    if (ODDS * count < repeats->fresh)
        return false;
    size_t records = sort_round(repeats);
    return count > ODDS * repeats->fresh || count > ODDS * records;
}

int repeats_note(struct repeats *repeats, struct place place, bool *is_due)
{
    struct range range = {.from = {{NULL, place.key.len}, place.arrival}};
    int status = buffer_append(&repeats->ranges, &range, sizeof range);
    if (!status)
        status = buffer_append(&repeats->keys, place.key.data, place.key.len);
    size_t count = repeats->ranges.len / sizeof range;
    bool is_over =
        count >= min_size(LEAST_ROUND_REPEATS + repeats->excluded / 4, MOST_ROUND_REPEATS) ||
        repeats->keys.len >= MOST_ROUND_KEY_BYTES;
    *is_due = !status && is_over && exclusion_pays(repeats, count);
    if (is_over && !*is_due)
        start_round(repeats);
    return status;
}

int repeats_exclude(struct repeats *repeats, struct span *span)
{
    size_t count = repeats->ranges.len / sizeof(struct range);
    repeats->excluded += count;
    start_round(repeats);
    return span_exclude(span, (const struct range *)repeats->ranges.data, count);
}

bool repeats_are_too_many(const struct repeats *repeats)
{
    return repeats->excluded >= MOST_EXCLUDED;
}
