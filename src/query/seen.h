/* A set of arrival numbers: a hash table in memory or, if the budget has no room, in a file. */
#pragma once

#include "query/job.h"

struct seen;

/* At most `most` numbers may be added. */
int seen_new(const struct job *job, uint64_t most, struct seen **out);
void seen_free(struct seen *seen); /* NULL is fine */

/* These say whether the number was in the set before the call. */
int seen_add(struct seen *seen, uint64_t arrival, bool *was_in);
int seen_find(const struct seen *seen, uint64_t arrival, bool *is_in);
