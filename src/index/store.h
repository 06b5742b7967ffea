/* A store: one directory of named indexes, open in one process. Any calls may run at once. */
#pragma once

#include <sys/statvfs.h>
#include <sys/types.h>

#include "base/buffer.h"
#include "base/mem.h"

struct index;
struct store;

#define STORE_MIN_BUFFER_BYTES (64 * KIB)
#define STORE_MIN_MEMORY_BYTES (16 * MIB)

/* Zeroes choose the defaults. */
struct store_options {
    size_t memory_bytes;
    size_t buffer_bytes;
    uint64_t commit_ms;
    uint64_t max_result_bytes;
    const char *scratch_directory;
    bool sync;
    bool read_only;
    bool manual; /* no background threads: tests call index_seal() and index_merge() */
    void (*notice)(const char *message); /* trouble that no caller is waiting to hear of */
};

struct access {
    uid_t owner;
    gid_t group;
    mode_t mode; /* permission bits */
};

/*
 * Makes the store if it is new. EBUSY, naming the store and the process, if another has it open;
 * one that is closing is waited for. Starts threads, so call it after any fork.
 */
int store_open(const char *path, const struct store_options *options, struct store **out);

/* Tells a process that wants the store next to wait for store_close(). */
void store_announce_close(struct store *store);

/* Makes everything durable and frees the store, even on failure. No index or view is held. */
int store_close(struct store *store);

/* With the defaults filled in. */
const struct store_options *store_options(const struct store *store);

/* The share of memory for queries' work and results. */
struct budget *store_query_budget(struct store *store);

/*
 * A large write takes about ten times its size while it is parsed and sorted, so only as many run
 * at once as `memory` has room for. The first of these waits for a turn.
 */
void store_begin_write(struct store *store, size_t bytes);
void store_end_write(struct store *store, size_t bytes);

/* The filesystem underneath, for df. */
int store_space(struct store *store, struct statvfs *space);

int store_create_index(struct store *store, const char *name, const struct access *access);
int store_remove_index(struct store *store, const char *name);
int store_rename_index(struct store *store, const char *from, const char *to); /* or EEXIST */

/* Gives a reference for index_release(), or ENOENT. */
int store_find_index(struct store *store, const char *name, struct index **out);

/* Something with a name, and a number that outlasts renames and is never used again. */
struct listed {
    const char *name;
    uint64_t id;
};

/* Visits in order of name. `visit` must not call into the store. */
int store_list_indexes(struct store *store, int (*visit)(void *context, const struct listed *index),
                       void *context);
