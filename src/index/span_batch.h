/* Selection for callers that make batch after batch, and keep their working memory between them. */
#pragma once

#include "base/failure.h"
#include "index/span.h"

struct span_batch {
    enum measure measure;
    struct target *targets;
    struct target *spare; /* room for as many again */
    size_t count;
    struct picks *picks;
    const atomic_bool *interrupted; /* or NULL */
};

static inline int span_check_interrupt(const atomic_bool *interrupted)
{
    return interrupted && *interrupted ? fail(EINTR, "interrupted") : 0;
}

/* As span_pick() and span_select(). */
int span_pick_batch(const struct span *span, const struct span_batch *batch);
int span_select_batch(const struct span *span, const struct span_batch *batch);

/* How many runs have a record in the span. */
size_t span_run_count(const struct span *span);

/* Roughly the most times that key order can pass from one run to another. */
int span_count_crossings(const struct span *span, uint64_t *crossings);

/*
 * A span's key order along one measure, written out by one merge. With it a selection costs little
 * more than a pick. Any number of threads may read it at once.
 */
struct span_directory;

/* The memory that it would take, or SIZE_MAX if the span is too large for one. */
size_t span_directory_bytes(const struct span *span, enum measure measure);

/* The span's total along `measure` is not 0, and the span outlives the directory. */
int span_directory_new(const struct span *span, enum measure measure,
                       const atomic_bool *interrupted, struct span_directory **out);
void span_directory_free(struct span_directory *directory); /* NULL is fine */

/* As span_select_batch(), along the directory's measure. */
int span_directory_select(const struct span_directory *directory, const struct span_batch *batch);
