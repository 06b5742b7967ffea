/* Where a sample's lines go: a result, up to a limit. */
#pragma once

#include "query/job.h"

struct sink {
    const struct job *job;
    struct result *result;
    uint64_t limit_bytes;
    struct buffer lines; /* not yet in the result */
    uint64_t draws, rejections;
};

int sink_put_header(struct sink *sink);
int sink_put_lines(struct sink *sink, struct slice lines);

/* `total` is what the record was drawn from, along the job's measure. */
int sink_put_record(struct sink *sink, const struct record *record, weight_t total);
int sink_flush(struct sink *sink);

/* EFBIG if this many more lines cannot fit, however short. */
int sink_expect(const struct sink *sink, uint64_t lines);

/* As sink_expect(), for plain draws from `span`, whose lines it measures if they are many. */
int sink_expect_draws(const struct sink *sink, const struct span *span, uint64_t draws);
