/* The groups of a sample's `by`, one after another in byte order of their values. */
#pragma once

#include "query/pool.h"

/* Valid until the next one is asked for. */
struct group {
    struct slice value;
    const struct span
        *span; /* a key's records, to which `where` is not applied; or NULL, and then: */
    struct pool *pool;
};

struct groups;

/* Finds them all: in the tree if the column is the key, and else by sorting the selection. */
int groups_open(const struct job *job, struct filter *filter, struct groups **out);
void groups_close(struct groups *groups); /* NULL is fine */

/* `found` is false at the end. After EINTR it may be called again. */
int groups_next(struct groups *groups, struct group *group, bool *found);

/* For a message: the value of the latest group. */
struct quoted groups_quote(const struct groups *groups);
