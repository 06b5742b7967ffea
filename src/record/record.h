/* A record as the trees see it, and places in the order (key, arrival). */
#pragma once

#include "base/buffer.h"
#include "base/mem.h"
#include "base/weight.h"

#define RECORD_MAX_BYTES (16 * MIB)
#define KEY_MAX_BYTES KIB

/* A point in an index's order. Keys compare as bytes; without a key column they are all empty. */
struct place {
    struct slice key;
    uint64_t arrival; /* records have 1 to UINT64_MAX - 1 */
};

struct record {
    struct place place;
    struct slice text; /* as it is printed, less the newline */
    weight_t weight;
};

/* From `from` inclusive up to `to` exclusive. A zeroed range holds everything. */
struct range {
    struct place from;
    struct place to;
    bool has_end;
};

static inline int place_compare(struct place a, struct place b)
{
    int order = slice_compare(a.key, b.key);
    return order ? order : (a.arrival > b.arrival) - (a.arrival < b.arrival);
}

static inline struct range range_of_key(struct slice key)
{
    return (struct range){{key, 0}, {key, UINT64_MAX}, true};
}

static inline struct range range_of_place(struct place place)
{
    return (struct range){place, {place.key, place.arrival + 1}, true};
}

/* A key's first 8 bytes as a number, zero-padded: where two of these differ, they give the order.
 */
static inline uint64_t key_prefix(struct slice key)
{
    uint64_t prefix = 0;
    if (key.len >= sizeof prefix)
        memcpy(&prefix, key.data, sizeof prefix);
    else if (key.len)
        memcpy(&prefix, key.data, key.len);
    return __builtin_bswap64(prefix);
}

/* A record that has no arrival number yet, as a parser makes it and as the log holds it. */
struct __attribute__((packed)) row {
    uint64_t weight_low;
    uint32_t weight_high;
    uint32_t text_len;
    uint16_t key_len;
    char bytes[]; /* the key, then the text */
};

_Static_assert(sizeof(struct row) == 18, "the log's layout");

static inline weight_t row_weight(const struct row *row)
{
    return (weight_t)row->weight_high << 64 | row->weight_low;
}

static inline struct slice row_key(const struct row *row)
{
    return (struct slice){row->bytes, row->key_len};
}

static inline struct slice row_text(const struct row *row)
{
    return (struct slice){row->bytes + row->key_len, row->text_len};
}

static inline size_t row_bytes(const struct row *row)
{
    return sizeof *row + row->key_len + row->text_len;
}

static inline const struct row *row_after(const struct row *row)
{
    return (const struct row *)((const char *)row + row_bytes(row));
}

/* Rows end to end, in order of arrival. */
struct batch {
    struct buffer rows;
    size_t count;
};

static inline int batch_add(struct batch *batch, struct slice key, struct slice text,
                            weight_t weight)
{
    int status = buffer_reserve(&batch->rows, sizeof(struct row) + key.len + text.len);
    if (status)
        return status;
    struct row *row = (struct row *)(batch->rows.data + batch->rows.len);
    *row = (struct row){(uint64_t)weight, (uint32_t)(weight >> 64), (uint32_t)text.len,
                        (uint16_t)key.len};
    if (key.len)
        memcpy(row->bytes, key.data, key.len);
    if (text.len)
        memcpy(row->bytes + key.len, text.data, text.len);
    batch->rows.len += row_bytes(row);
    batch->count++;
    return 0;
}
