/* What each kind of query is handed, once its name is read and its view is taken. */
#pragma once

#include "base/failure.h"
#include "index/view.h"
#include "query/filter.h"
#include "query/result.h"

struct job {
    struct index *index;
    const struct spec *spec;
    struct schema *schema;
    const struct span *span; /* the key range; `where` is not applied */
    struct remarks *remarks;
    struct budget *budget;
    const char *scratch_directory;
    const atomic_bool *interrupted; /* or NULL */
    const char *file;               /* for index_report() */
};

static inline int job_check_interrupt(const struct job *job)
{
    return job->interrupted && *job->interrupted ? fail(EINTR, "interrupted") : 0;
}

/* What a visitor returns to end a walk, or a plan's draws, early. */
enum {
    JOB_STOP = 1
};

/* Opens a cursor that spares the page cache if the span is large. */
int job_open_cursor(const struct span *span, struct span_cursor **out);

/* Visits the span's records in order. Any result from `visit` but 0 ends that, and is returned. */
int job_walk(const struct job *job, const struct span *span,
             int (*visit)(void *context, const struct record *record), void *context);

/* A job, and the view that its schema and span are borrowed from. */
struct selection {
    struct job job;
    uint64_t snapshot;
    struct view *view; /* NULL while none is taken */
    struct span *span;
    struct filter *filter;
};

/* Takes the newest view. Call selection_release() even if it fails; twice is fine. */
int selection_take(struct selection *selection);
void selection_release(struct selection *selection);
