/* The threads that sync, vacuum, seal and merge, and the brake on writers that outrun them. */
#pragma once

#include "index/state.h"

int background_start(struct store *store);

/* Abandons running merges, and waits for the rest. */
void background_stop(struct store *store);

/* Has the threads look for work. Not under the store's or an index's `lock`. */
void background_wake(struct store *store);

/* Wakes them if deletes have made a merge worthwhile. */
void background_note_deletes(struct index *index);

/*
 * Before a write: freezes a full tree, and while memory or partitions are over their bounds does
 * the sealing and merging in this thread. The caller holds no lock after edit_lock.
 */
int background_make_room(struct index *index);
