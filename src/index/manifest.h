/* Making a layout's partitions and ghosts durable, and naming them in the catalog. */
#pragma once

#include "index/state.h"

/* Saves the live layout, and then removes the files and log segments that it made needless. */
int manifest_save(struct index *index);

/* The same with save_lock held. A `snapshot` is given the saved layout, in the same commit. */
int manifest_save_locked(struct index *index, struct snapshot *snapshot);

/* Appends a snapshot's value for the catalog. */
int manifest_encode_snapshot(const struct snapshot *snapshot, struct buffer *out);
