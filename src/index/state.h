/*
 * The insides of a store and an index, for this folder alone.
 *
 * Lock order: store.naming_lock, then an index's edit_lock, seal_lock, save_lock, layout_lock,
 * entry_lock, then store.lock, then index.lock. The locks of the log, the rejects, the catalog and
 * the disk come after all but the last two, which are never held across I/O.
 */
#pragma once

#include <semaphore.h>

#include "index/catalog.h"
#include "index/index.h"
#include "index/layout.h"
#include "index/log.h"
#include "index/rejects.h"

enum {
    ERROR_LINES = 100,
    BACKGROUND_THREADS = 5
};

struct name {
    char text[NAME_MAX + 1];
};

struct snapshot {
    TAILQ_ENTRY(snapshot) link;
    uint64_t id;
    struct name name;
    struct timespec created;
    struct schema *schema;
    struct layout *layout;
};

/* What the catalog holds of an index apart from its files. */
struct identity {
    struct name name;
    struct access access;
    struct schema *schema;
    uint64_t arrival_limit;
};

/* After a failure, the background leaves that work alone for longer and longer. */
struct backoff {
    uint64_t until_ms;
    uint64_t pause_ms; /* 0 while the work succeeds */
};

struct rewrite;

struct index {
    atomic_size_t references;
    struct store *store;
    uint64_t id;
    struct holdings holdings;
    struct log log;
    struct rejects rejects;
    struct failure damage; /* why it could not be loaded; set before the store opens */
    bool replaying;        /* likewise */

    uint64_t vacuumed_commit, ticked_commit; /* the vacuum thread's own */

    pthread_mutex_t edit_lock;  /* one delete, replacement or reweighting at a time */
    pthread_mutex_t seal_lock;  /* one seal at a time */
    pthread_mutex_t entry_lock; /* changes to `identity` */

    pthread_mutex_t save_lock; /* changes to the manifests and to `snapshots` */
    struct layout *saved;      /* what the catalog names for the live index */

    pthread_mutex_t layout_lock; /* changes to `layout`, and the closing of the gate */
    LIST_HEAD(, rewrite) rewrites;
    pthread_cond_t rewrite_ended;

    pthread_mutex_t lock;     /* everything below that is not atomic */
    struct identity identity; /* its name is changed under store.lock too */
    struct layout *layout;
    TAILQ_HEAD(, snapshot) snapshots;
    bool removed;
    bool needs_save; /* a save has failed since the layout's partitions changed */
    struct timespec changed;

    pthread_cond_t progress; /* a commit has ended, or the gate has opened */
    bool gate_closed;        /* no append may start */
    bool spoiled;            /* a commit failed in the active tree, which takes no more */
    uint64_t issued_commit;
    uint64_t ended_commit; /* commits end in order, published or not */
    uint64_t published_commit;
    uint64_t last_kill_commit;
    uint64_t next_arrival;

    char *errors[ERROR_LINES]; /* a ring */
    uint64_t error_count;
    struct backoff seal_backoff, merge_backoff;

    _Atomic uint64_t last_draw_ms;
    _Atomic uint64_t draws, rejections, absent_keys, seals, merges;
};

struct store {
    struct store_options options;
    struct disk disk;
    struct catalog *catalog;
    struct cache *cache;
    struct budget query_budget;
    sem_t write_turns;
    size_t tree_limit_bytes;
    size_t ghost_limit_bytes;
    atomic_size_t tree_bytes;  /* of the trees in all live layouts */
    atomic_size_t ghost_bytes; /* of their ghost sets */

    pthread_mutex_t naming_lock; /* one mkdir, rmdir or rename at a time */

    pthread_mutex_t lock;
    struct index **indexes; /* by id */
    size_t index_count;
    pthread_cond_t wake;
    uint64_t wake_count;
    atomic_bool stopping;
    pthread_t threads[BACKGROUND_THREADS];
    size_t thread_count;
};

/* An index with no records and no entry in the catalog. It takes a reference to the schema. */
int index_new(struct store *store, uint64_t id, const struct identity *identity,
              struct index **out);

/* ENOENT once removed, EIO if damaged. Needs the index's lock. */
int index_check_locked(const struct index *index);

/* The same without the lock, and EROFS too. */
int index_check_writable(struct index *index);

/* The live layout, with a reference. */
struct layout *index_layout(struct index *index);

/* Installs a layout and returns the old one for release. Needs layout_lock and lock. */
struct layout *index_swap_layout(struct index *index, struct layout *layout);

/* Brings a live tree's part of the store's tree_bytes up to date. Needs the index's lock. */
void index_charge(struct index *index, struct memtable *memtable);

/* Commits `identity` to the catalog, and then adopts it. Needs entry_lock. */
int index_save_identity(struct index *index, const struct identity *identity);

/* The indexes one by one in order of id, each with a reference; releases `previous`. */
struct index *store_next_index(struct store *store, struct index *previous);

static inline struct name name_of(struct slice text)
{
    struct name name = {{0}};
    memcpy(name.text, text.data, min_size(text.len, NAME_MAX));
    return name;
}
