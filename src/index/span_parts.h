/* The inside of a span: a part of each run, and cuts across all of them. */
#pragma once

#include "index/run_reader.h"
#include "index/span.h"

struct part {
    struct run run; /* the span holds a reference to its ghosts */
    struct stretch stored;
    struct tally live_before; /* in the run */
    struct tally live;
    struct tally start; /* with the parts laid end to end */
};

/* All that changes while a span is read. */
struct span_memo {
    _Atomic uint64_t searches;
    struct span_directory *_Atomic directories[2]; /* by measure */
};

struct span {
    struct tally total;
    struct span_memo memo;
    size_t count;
    struct part parts[]; /* each has a live record */
};

/* No span is defined const, so this may be written. */
static inline struct span_memo *span_memo(const struct span *span)
{
    return (struct span_memo *)&span->memo;
}

/* Where one point in key order falls in one part. A cut is an array of these, one for each part. */
struct mark {
    struct tally live; /* of the part's records before it */
    uint64_t position; /* stored */
};

void span_cut_start(const struct span *span, struct mark *cut);
void span_cut_end(const struct span *span, struct mark *cut);

/* The cut just before live record `index` of a part, which lies between two known cuts. */
int span_cut(const struct span *span, size_t part, uint64_t index, const struct mark *low,
             const struct mark *high, struct mark *cut);

/* The tally of all the records before a cut. */
struct tally span_before(const struct span *span, const struct mark *cut);

/* The part with the most records between two cuts. */
size_t span_largest_part(const struct span *span, const struct mark *low, const struct mark *high);

void span_directory_free(struct span_directory *directory); /* NULL is fine */
