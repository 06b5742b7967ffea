/*
 * Records every I/O in one directory, and then builds what a power loss at any point could have
 * left: unsynced writes dropped, torn at sectors or applied out of order, and so with the
 * directory's entries. One thread at a time.
 */
#pragma once

#include "base/random.h"

#include <stddef.h>

/* What the directory holds now counts as synced. */
void recording_start(const char *directory);
void recording_stop(void);

/* How many operations have been recorded. */
size_t recording_length(void);

/* Fills the new directory `target` with one outcome of a crash after `length` operations. */
void recording_crash(size_t length, struct rng *rng, const char *target);
void recording_free(void);
