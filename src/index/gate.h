/*
 * The order of commits. Appends pass the gate together, each with a commit number, and end in that
 * order. Whoever holds layout_lock may close the gate, and then has the active tree alone.
 */
#pragma once

#include "index/state.h"

/* Returns once every running append has ended. */
void gate_close(struct index *index);
void gate_open(struct index *index);

struct ticket {
    struct memtable *memtable;
    uint64_t horizon;
};

/* Whether the catalog has reserved the arrival numbers that a frame needs. Needs the lock. */
bool gate_has_arrivals(const struct index *index, const struct frame *frame);
int gate_reserve_arrivals(struct index *index, const struct frame *frame);

/* Numbers a frame, and its rows unless they have numbers. Needs the lock. */
struct ticket gate_issue(struct index *index, struct frame *frame);

/*
 * Ends a commit whose work in the tree gave `status`: waits its turn, logs it, and publishes it,
 * together with `layout` if that is set. Takes the frame and the layout, whatever happens. -EAGAIN
 * means that an earlier commit spoiled the tree: freeze it and start over.
 */
int gate_end(struct index *index, struct ticket ticket, struct frame *frame, struct layout *layout,
             int status);

/* Swaps in an empty tree, if the active one is spoiled or has commits and `least_bytes`. */
int index_freeze(struct index *index, size_t least_bytes);

/* The same for any size, with layout_lock held and the gate closed. */
int index_freeze_closed(struct index *index);
