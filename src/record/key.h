/* Keys as bytes that compare in the key's own order. */
#pragma once

#include "record/schema.h"

struct key_bytes {
    char data[KEY_MAX_BYTES];
};

/*
 * Reads a key as queries, `delete` and `reweight` spell it (unescaped: text, a plain number or
 * ISO 8601) and gives the range of the records that have it. The range points into `storage`.
 */
int key_range(const struct schema *schema, struct slice spelled, struct key_bytes *storage,
              struct range *range);

/* Appends the key of the record at `place`, spelled so that key_range() reads it back. */
int key_format(const struct schema *schema, struct place place, struct buffer *out);

enum {
    INT_KEY_BYTES = 8
};

/* These write a key at `out`, which has room for KEY_MAX_BYTES, and return its length. */
static inline size_t key_of_int(int64_t value, char *out)
{
    uint64_t ordered = __builtin_bswap64((uint64_t)value ^ 1ULL << 63);
    memcpy(out, &ordered, INT_KEY_BYTES);
    return INT_KEY_BYTES;
}

struct decimal;
struct moment;

size_t key_of_decimal(const struct decimal *value, char *out); /* 0 if the exponent is too large */
size_t key_of_moment(const struct moment *value, char *out);
