#include "query/repeats.h"

/* These decide which draws a seed gives, so none may depend on the memory at hand. */
enum {
    LEAST_ROUND_REPEATS = 32,
    MOST_ROUND_REPEATS = 1024,
    MOST_ROUND_KEY_BYTES = 64 * KIB,
    REPEATS_PER_FRESH = 3, /* fewer cost less to turn down than to exclude */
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
    *is_due = is_over && count > REPEATS_PER_FRESH * repeats->fresh;
    if (is_over && !*is_due)
        start_round(repeats);
    return status;
}

static int compare_ranges(const void *a, const void *b)
{
    return place_compare(((const struct range *)a)->from, ((const struct range *)b)->from);
}

int repeats_exclude(struct repeats *repeats, struct span *span)
{
    struct range *ranges = (struct range *)repeats->ranges.data;
    size_t count = repeats->ranges.len / sizeof *ranges;
    const char *key = repeats->keys.data;
    for (size_t i = 0; i < count; i++) {
        ranges[i].from.key.data = key;
        key += ranges[i].from.key.len;
    }
    qsort(ranges, count, sizeof *ranges, compare_ranges);
    size_t unique = 0;
    for (size_t i = 0; i < count; i++)
        if (!unique || compare_ranges(&ranges[unique - 1], &ranges[i]))
            ranges[unique++] = range_of_place(ranges[i].from);
    repeats->excluded += unique;
    start_round(repeats);
    return span_exclude(span, ranges, unique);
}

bool repeats_are_too_many(const struct repeats *repeats)
{
    return repeats->excluded >= MOST_EXCLUDED;
}
