/* Answers the names under sample/, scan/ and estimate/. */
#pragma once

#include <stdatomic.h>

#include "index/index.h"

enum query_kind {
    QUERY_SAMPLE,
    QUERY_SCAN,
    QUERY_ESTIMATE,
};

enum query_shape {
    QUERY_UNKNOWN, /* no such file */
    QUERY_FILE,
    QUERY_STREAM,
};

/* For a lookup: reads the name alone. Bad options still make a file, which fails to open. */
enum query_shape query_shape(enum query_kind kind, const char *name);

struct query_request {
    struct index *index;
    uint64_t snapshot; /* an id, or 0 */
    enum query_kind kind;
    const char *name;
};

struct answer;

/*
 * Does a file's work now, and a stream's as it is read. Work stops with EINTR soon after
 * `interrupted` (which may be NULL) turns true. Other failures are also reported in `errors`.
 */
int query_open(const struct query_request *request, const atomic_bool *interrupted,
               struct answer **out);
void answer_close(struct answer *answer); /* NULL is fine */

/* A file's true size. */
uint64_t answer_size(const struct answer *answer);

/*
 * Lends `deliver` the `len` bytes at `offset`, in one call, unless the read fails. A file gives
 * fewer only at its end. A stream ignores `offset` and gives none only at its end. Any number of
 * threads may read at once.
 */
int answer_read(struct answer *answer, uint64_t offset, size_t len, const atomic_bool *interrupted,
                void (*deliver)(void *context, struct slice bytes), void *context);
