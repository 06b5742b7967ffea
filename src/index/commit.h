/* Changing an index's records. Each call is one transaction, visible and logged when it returns. */
#pragma once

#include "index/frame.h"
#include "index/index.h"

/* Adds rows as `unique` and `max_records` say. Plain appends run side by side. */
int index_append(struct index *index, const struct batch *batch);

/* Durably replaces the schema `from` by `to`; -EAGAIN if `from` is no longer current. */
int index_settle(struct index *index, struct schema *from, struct schema *to);

/*
 * Between these two, nothing else deletes or replaces a record, so what a view shows stays true.
 * Plain appends go on.
 */
void index_edit_begin(struct index *index);
void index_edit_end(struct index *index);

/* Only between the two above. */
int index_edit(struct index *index, const struct change *change);

/* How many bytes of change one transaction should hold, for the store's memory. */
size_t index_edit_limit_bytes(const struct index *index);

void index_count_absent_keys(struct index *index, uint64_t count);
