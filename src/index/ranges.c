#include "index/ranges.h"

#include "base/failure.h"

enum range_form {
    FORM_OPEN,     /* from */
    FORM_ONE_KEY,  /* from, and the arrival number of `to` */
    FORM_TWO_KEYS, /* from, to */
};

static char *put_arrival(char *out, uint64_t arrival)
{
    return mempcpy(out, &arrival, sizeof arrival);
}

static char *put_place(char *out, struct place place)
{
    uint16_t key_len = (uint16_t)place.key.len;
    out = mempcpy(out, &key_len, sizeof key_len);
    if (key_len)
        out = mempcpy(out, place.key.data, key_len);
    return put_arrival(out, place.arrival);
}

size_t range_encode(const struct range *range, char *out)
{
    char *end = put_place(out + 1, range->from);
    if (!range->has_end) {
        *out = FORM_OPEN;
    } else if (slice_compare(range->from.key, range->to.key) == 0) {
        *out = FORM_ONE_KEY;
        end = put_arrival(end, range->to.arrival);
    } else {
        *out = FORM_TWO_KEYS;
        end = put_place(end, range->to);
    }
    return (size_t)(end - out);
}

int range_append(const struct range *range, struct buffer *encoded)
{
    int status = buffer_reserve(encoded, RANGE_MAX_BYTES);
    if (!status)
        encoded->len += range_encode(range, encoded->data + encoded->len);
    return status;
}

static bool take_place(struct slice *encoded, struct place *place)
{
    uint16_t key_len;
    return slice_read(encoded, &key_len, sizeof key_len) && key_len <= KEY_MAX_BYTES &&
           slice_take(encoded, key_len, &place->key) &&
           slice_read(encoded, &place->arrival, sizeof place->arrival);
}

bool range_decode(struct slice *encoded, struct range *range)
{
    uint8_t form;
    if (!slice_read(encoded, &form, sizeof form) || !take_place(encoded, &range->from))
        return false;
    range->to = range->from;
    range->has_end = form != FORM_OPEN;
    if (form == FORM_ONE_KEY)
        return slice_read(encoded, &range->to.arrival, sizeof range->to.arrival);
    return form == FORM_OPEN || (form == FORM_TWO_KEYS && take_place(encoded, &range->to));
}

static int compare_starts(const void *a, const void *b)
{
    return place_compare(((const struct range *)a)->from, ((const struct range *)b)->from);
}

static size_t coalesce(struct range *items, size_t count)
{
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        struct range *last = kept ? &items[kept - 1] : NULL;
        if (!last || (last->has_end && place_compare(last->to, items[i].from) < 0)) {
            items[kept++] = items[i];
        } else if (last->has_end &&
                   (!items[i].has_end || place_compare(last->to, items[i].to) < 0)) {
            last->to = items[i].to;
            last->has_end = items[i].has_end;
        }
    }
    return kept;
}

int ranges_decode(struct slice encoded, struct ranges *out)
{
    *out = (struct ranges){0};
    struct range range;
    size_t most = 0;
    for (struct slice rest = encoded; rest.len; most++)
        if (!range_decode(&rest, &range))
            return fail(EIO, "a list of deleted ranges is malformed");
    if (!most)
        return 0;
    struct range *items = mem_array(most, sizeof *items);
    if (!items)
        return fail_memory();

    size_t count = 0;
    bool sorted = true;
    while (encoded.len && range_decode(&encoded, &range)) {
        if (range.has_end && place_compare(range.from, range.to) >= 0)
            continue;
        sorted = sorted && (!count || place_compare(items[count - 1].from, range.from) <= 0);
        items[count++] = range;
    }
    if (!sorted)
        qsort(items, count, sizeof *items, compare_starts);
    *out = (struct ranges){items, coalesce(items, count)};
    return 0;
}
