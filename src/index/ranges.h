/* Lists of ranges, as the log and the journals of running merges hold them. */
#pragma once

#include "record/record.h"

enum {
    RANGE_MAX_BYTES = 1 + 2 * (2 + KEY_MAX_BYTES + 8)
};

/* Writes at most RANGE_MAX_BYTES, and returns how many. */
size_t range_encode(const struct range *range, char *out);
int range_append(const struct range *range, struct buffer *encoded);

/* Takes one off the front of `encoded`, pointing into it. False if it is malformed. */
bool range_decode(struct slice *encoded, struct range *range);

struct ranges {
    struct range *items; /* for free() */
    size_t count;
};

/* Decodes them all, and leaves them sorted, disjoint and not empty. */
int ranges_decode(struct slice encoded, struct ranges *out);
