/* Records that a scan has gathered, to draw from: in memory, or spilled if they are many. */
#pragma once

#include "query/job.h"

/* A record less its key, as pools and sorters hold it: this, and then its text. */
struct __attribute__((packed)) packed_head {
    uint64_t arrival;
    uint64_t weight_low;
    uint32_t weight_high;
    uint32_t text_len;
};

/* These replace what `out` held. */
int record_pack(const struct record *record, struct buffer *out);
int record_unpack(struct slice packed, struct record *out);

static inline weight_t record_along(const struct record *record, enum measure measure)
{
    return measure == BY_WEIGHT ? record->weight : 1;
}

struct pool;

int pool_new(const struct job *job, struct pool **out);
void pool_free(struct pool *pool); /* NULL is fine */
void pool_clear(struct pool *pool);

int pool_add(struct pool *pool, const struct record *record);
int pool_finish(struct pool *pool); /* between the last add and the first read */
struct tally pool_total(const struct pool *pool);

/* The record that covers `offset` along the job's measure, valid until the next call. */
int pool_select(struct pool *pool, weight_t offset, struct record *record);

/* As job_walk(), less the records that can never be drawn. */
int pool_walk(struct pool *pool, int (*visit)(void *context, const struct record *record),
              void *context);
