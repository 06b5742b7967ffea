/* The records between two cuts of a span, in order, without copying them. */
#pragma once

#include "index/span_parts.h"

enum {
    SPAN_MERGE_BLOCK = 128 /* records that are read from a part at once */
};

struct span_merge;

/* Record i is records[order[i]], and comes from part order[i] / SPAN_MERGE_BLOCK. */
struct merged {
    const struct record *records;
    const uint32_t *order;
    size_t count;       /* 0 is the end */
    bool is_contiguous; /* then order[i] is order[0] + i */
};

int span_merge_new(const struct span *span, bool bulk, struct span_merge **out);
void span_merge_free(struct span_merge *merge); /* NULL is fine */

/* Starts again at `low`. About `expected` records will be wanted, so it reads few more at first. */
void span_merge_seek(struct span_merge *merge, const struct mark *low, const struct mark *high,
                     uint64_t expected);

/* Gives records that are valid until the next call: up to `most`, or a part's whole block. */
int span_merge_next(struct span_merge *merge, size_t most, struct merged *merged);
