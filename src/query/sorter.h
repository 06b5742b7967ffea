/* Sorts (key, payload) pairs by the key's bytes, stably, spilling to a scratch file when they are
 * many. */
#pragma once

#include "query/job.h"

struct sorter;

/* Takes its memory from the job's budget. */
int sorter_new(const struct job *job, struct sorter **out);
void sorter_free(struct sorter *sorter); /* NULL is fine */

int sorter_add(struct sorter *sorter, struct slice key, struct slice payload);

/* Ends the adding, and does all the work that can be interrupted. sorter_next() implies it. */
int sorter_finish(struct sorter *sorter);

/* After the last add: the next pair, valid until the next call. `found` is false at the end. */
int sorter_next(struct sorter *sorter, struct slice *key, struct slice *payload, bool *found);
