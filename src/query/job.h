/* What each kind of query is handed, once its name is read and its view is taken. */
#pragma once

#include "base/failure.h"
#include "index/view.h"
#include "query/filter.h"

/* Bytes that are written once and then read anywhere: in memory, or spilled to a scratch file. */
struct result;

int result_append(struct result *result, const void *bytes, size_t len);

struct job {
    struct index *index;
    const struct spec *spec;
    struct schema *schema;
    const struct span *span; /* the key range; `where` is not applied */
    struct budget *budget;
    const char *scratch_directory;
    const atomic_bool *interrupted; /* or NULL */
    const char *file;               /* for index_report() */
};

static inline int job_check_interrupt(const struct job *job)
{
    return job->interrupted && *job->interrupted ? fail(EINTR, "interrupted") : 0;
}
