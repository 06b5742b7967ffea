/*
 * One index. Any calls may run at once. After its removal they are ENOENT; if its files are damaged
 * they are EIO, but for its errors and attributes.
 */
#pragma once

#include <time.h>

#include "index/store.h"
#include "record/schema.h"

struct index *index_retain(struct index *index);
void index_release(struct index *index); /* NULL is fine */
struct store *index_store(const struct index *index);

struct index_attributes {
    uint64_t id;
    struct access access;
    struct timespec changed;
    uint64_t disk_bytes; /* its snapshots' files too */
    uint64_t rejects_bytes;
    bool removed;
};

void index_attributes(struct index *index, struct index_attributes *out);
int index_set_access(struct index *index, const struct access *access);

/* The current schema, with a reference for the caller. */
struct schema *index_schema(struct index *index);

/* Applies a write to `config`. */
int index_configure(struct index *index, struct slice text);

/* Returns once every write that has returned would survive power loss. */
int index_sync(struct index *index);

/* Adds a line to `errors`. `file` is the path within the index; both are made safe for one line. */
void index_report(struct index *index, const char *file, const char *message);

/* These append a file's content. `snapshot` is an id, or 0 for the live index. */
int index_show_errors(struct index *index, struct buffer *out);
int index_show_stats(struct index *index, uint64_t snapshot, struct buffer *out);

void index_count_draws(struct index *index, uint64_t draws, uint64_t rejections);

/* Reads up to `len` bytes of `rejects`; fewer only at its end. */
int index_read_rejects(struct index *index, uint64_t offset, void *bytes, size_t len, size_t *got);
int index_append_rejects(struct index *index, struct slice lines);
int index_truncate_rejects(struct index *index, uint64_t len);

int index_create_snapshot(struct index *index, const char *name);
int index_drop_snapshot(struct index *index, const char *name);
int index_rename_snapshot(struct index *index, const char *from, const char *to); /* or EEXIST */

struct snapshot_attributes {
    uint64_t id;
    struct timespec created;
};

int index_find_snapshot(struct index *index, const char *name, struct snapshot_attributes *out);
int index_list_snapshots(struct index *index,
                         int (*visit)(void *context, const struct listed *snapshot), void *context);

/* What the background threads do, now: seal what is in memory; merge all partitions into one. */
int index_seal(struct index *index);
int index_merge(struct index *index);
