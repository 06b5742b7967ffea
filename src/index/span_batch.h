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

/* As span_select(). */
int span_select_batch(const struct span *span, const struct span_batch *batch);

/* The same with the runs laid end to end: as fair for random offsets, and quicker. */
int span_pick_batch(const struct span *span, const struct span_batch *batch);

/* How many runs have a record in the span. */
size_t span_run_count(const struct span *span);

/* Counts more draws that a directory would have served, and returns how many there have been. */
uint64_t span_add_searches(const struct span *span, uint64_t count);

/* Roughly the most times that key order can pass from one run to another. */
int span_count_crossings(const struct span *span, uint64_t *crossings);

/*
 * A span's key order along one measure, written out by one merge. With it a selection costs little
 * more than a pick. Any number of threads may read it at once.
 */
struct span_directory;

/* The one that the span keeps, or NULL. */
const struct span_directory *span_directory_find(const struct span *span, enum measure measure);

/*
 * Makes one, or gives NULL if the budget or the format has no room for it. The span keeps it until
 * it is closed or changed, so the budget must last as long. The total along `measure` is not 0.
 */
int span_directory_make(const struct span *span, enum measure measure, struct budget *budget,
                        const atomic_bool *interrupted, const struct span_directory **out);

/* As span_select_batch(), along the directory's measure. */
int span_directory_select(const struct span_directory *directory, const struct span_batch *batch);
