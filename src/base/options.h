/* The one grammar: `name=value` or `name`, separated by commas, with %2C %2F %3A %25 escapes. */
#pragma once

#include "base/buffer.h"

struct option_item {
    struct slice name;
    struct slice value; /* still escaped */
    bool has_value;
};

/* Splits the next item off `rest`, passing over empty ones. False at the end. */
bool options_next(struct slice *rest, struct option_item *item);

/* Splits `rest` at its first `separator`. Without one, `front` is all and the result false. */
bool options_split(struct slice *rest, char separator, struct slice *front);

/* These append to `out`. A % that starts none of the four escapes stands for itself. */
int options_unescape(struct slice value, struct buffer *out);
int options_escape(struct slice value, struct buffer *out);

/* EINVAL, naming the item, for a value that is missing, malformed or too large. */
int options_size(const struct option_item *item, uint64_t *bytes); /* K, M, G, T: powers of 1024 */

/* Digits alone; false if there are none, or too many for 64 bits. */
bool parse_u64(struct slice digits, uint64_t *number);
