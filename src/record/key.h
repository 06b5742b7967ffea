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
