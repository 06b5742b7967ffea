/*
 * Watches the draws that `distinct` turns down. Where they are many, the records that
 * they hit are heavy, and taking those out of the span lets the light ones be drawn. Zeroed is new.
 */
#pragma once

#include "index/span.h"

struct repeats {
    struct buffer ranges; /* of the repeats in this round, whose keys are not yet pointed to */
    struct buffer keys;
    uint64_t fresh; /* draws in this round that were no repeats */
    uint64_t excluded;
};

void repeats_free(struct repeats *repeats);

/* Notes a repeat. `is_due` says that repeats_exclude() should come before the next draw. */
int repeats_note(struct repeats *repeats, struct place place, bool *is_due);
int repeats_exclude(struct repeats *repeats, struct span *span);

/* Whether the span has as many private ghosts as a query may keep. */
bool repeats_are_too_many(const struct repeats *repeats);
