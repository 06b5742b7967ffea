/* Where an index's records lie: an immutable, reference-counted list of runs and their owners. */
#pragma once

#include "index/disk.h"
#include "index/memtable.h"
#include "index/run.h"

/* What the files of one index have in common. */
struct holdings {
    struct disk *disk;
    uint64_t index_id;
    _Atomic uint64_t bytes;
    atomic_bool keep; /* set while the catalog names files that memory is letting go of */
};

/* A partition or ghost file. It is removed when the last layout that has it is released. */
struct stored_file {
    atomic_size_t references;
    struct holdings *holdings;
    struct file_name name;
    uint64_t bytes;
    struct partition *partition; /* one of these two */
    struct ghosts *ghosts;
    uint64_t suspect_until_ms; /* a merge of it met damage; the index's layout_lock */
};

/* A `number` of 0 takes a new one. The caller makes or opens the file itself. */
int stored_file_new(struct holdings *holdings, enum file_kind kind, uint64_t number,
                    struct stored_file **out);
struct path stored_file_path(const struct stored_file *file);
void stored_file_set_bytes(struct stored_file *file, uint64_t bytes);
struct stored_file *stored_file_retain(struct stored_file *file); /* NULL is fine for these two */
void stored_file_release(struct stored_file *file);

struct piece {
    struct run run;
    struct stored_file *partition_file; /* or: */
    struct memtable *memtable;
    struct stored_file *ghost_file; /* only in a layout that the catalog holds */
};

/*
 * Partitions come first. In the live layout the frozen trees follow, oldest first, and then the
 * active one, whose commit each reader supplies.
 */
struct layout {
    atomic_size_t references;
    uint64_t sealed_commit; /* the partitions hold what was inserted up to here */
    size_t partition_count;
    size_t count;
    struct piece pieces[];
};

/* Empty, with room for `capacity` pieces. It may be changed until it is shared. */
int layout_new(size_t capacity, uint64_t sealed_commit, struct layout **out);

/* An empty active tree alone. */
int layout_new_live(struct layout **out);

/* Appends a piece, taking references of its own. */
struct piece *layout_add(struct layout *layout, const struct piece *piece);

/* The first `count` pieces, with room for one more. */
int layout_copy(const struct layout *layout, size_t count, struct layout **out);

struct layout *layout_retain(struct layout *layout);

/* May free trees and remove files, so never under the index's lock. NULL is fine. */
void layout_release(struct layout *layout);

/* Fills in `count` runs, the active tree's (if it has one) at `commit`. */
void layout_runs(const struct layout *layout, uint64_t commit, struct run *runs);

static inline struct piece piece_of_memtable(struct memtable *memtable)
{
    return (struct piece){.run.tree = memtable->tree, .memtable = memtable};
}

static inline struct piece piece_of_file(struct stored_file *file, struct ghosts *ghosts)
{
    return (struct piece){.run = {.partition = file->partition, .ghosts = ghosts},
                          .partition_file = file};
}

static inline bool pieces_share_records(const struct piece *a, const struct piece *b)
{
    return a->partition_file == b->partition_file && a->memtable == b->memtable;
}

/* These two are for the live layout. */
static inline struct memtable *layout_active(const struct layout *layout)
{
    return layout->pieces[layout->count - 1].memtable;
}

static inline size_t layout_frozen_count(const struct layout *layout)
{
    return layout->count - layout->partition_count - 1;
}
