/* An in-memory tree, with the frames that hold its rows. */
#pragma once

#include <sys/queue.h>

#include "abtree/abtree.h"
#include "index/frame.h"

/* A view's claim on the versions at one commit. */
struct pin {
    TAILQ_ENTRY(pin) link;
    uint64_t commit;
};

struct arrival_slot;

struct memtable {
    atomic_size_t references;
    struct abtree *tree;
    _Atomic(struct frame *) first_frame;

    /* The index's lock. */
    struct frame *last_frame;
    size_t frame_bytes;
    size_t charged_bytes;   /* its part of the store's tree_bytes */
    bool has_commits;       /* published ones */
    TAILQ_HEAD(, pin) pins; /* oldest first */

    /* The index's edit_lock: a hash table from arrival number to row, made when first needed. */
    struct arrival_slot *slots;
    atomic_size_t slot_count;
    size_t mapped_rows;
    const struct frame *last_mapped;
};

int memtable_new(struct memtable **out);
struct memtable *memtable_retain(struct memtable *memtable);
void memtable_release(struct memtable *memtable); /* NULL is fine */

/* These three need the index's lock. */
void memtable_adopt(struct memtable *memtable, struct frame *frame);
size_t memtable_bytes(const struct memtable *memtable);
uint64_t memtable_horizon(const struct memtable *memtable, uint64_t published_commit);

/* A row that was given this number, live or not, or NULL. Needs the index's edit_lock. */
int memtable_find_arrival(struct memtable *memtable, uint64_t arrival, const struct row **row);
