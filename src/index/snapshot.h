/* Named snapshots, for the rest of this folder. index.h has what users call. */
#pragma once

#include "index/state.h"

void snapshot_free(struct snapshot *snapshot);

/* Keeps the list in order of name. Needs the index's lock, like the next. */
void snapshot_insert(struct index *index, struct snapshot *snapshot);
struct snapshot *snapshot_by_id(const struct index *index, uint64_t id);
