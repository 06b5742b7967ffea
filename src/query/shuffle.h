/*
 * Puts records in the order of successive sampling, by sorting them on exponential variates divided
 * by their weights (Efraimidis and Spirakis, 2006).
 */
#pragma once

#include "query/job.h"

struct shuffle;

/* Only the first `wanted` of the order may be asked for. They do not depend on `wanted`. */
int shuffle_new(const struct job *job, uint64_t seed, uint64_t wanted, struct shuffle **out);
void shuffle_free(struct shuffle *shuffle); /* NULL is fine */

int shuffle_add(struct shuffle *shuffle, const struct record *record);
int shuffle_finish(struct shuffle *shuffle); /* after the last add */

/* The next record, less its key, valid until the next call. `found` is false at the end. */
int shuffle_next(struct shuffle *shuffle, struct record *record, bool *found);
