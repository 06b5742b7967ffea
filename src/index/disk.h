/* A store's directory: who holds it, what its files are called, and whether it can be trusted. */
#pragma once

#include <limits.h>
#include <pthread.h>
#include <stdatomic.h>

#include "base/failure.h"
#include "base/io.h"

#define CATALOG_NAME "catalog"
#define RESERVE_NAME "reserve"

enum file_kind {
    FILE_PARTITION,
    FILE_GHOSTS,
    FILE_LOG, /* numbered by its first commit */
    FILE_REJECTS,
};

struct file_name {
    uint64_t index_id;
    uint64_t number;
    enum file_kind kind;
};

struct path {
    char text[PATH_MAX];
};

struct disk {
    char *path;
    struct io_file *directory; /* its lock keeps other processes out */
    bool read_only;
    void (*notice)(const char *message);
    _Atomic uint64_t last_number;

    pthread_mutex_t directory_lock; /* one sync of it at a time; taken before `lock` */
    pthread_mutex_t lock;
    atomic_bool has_reserve; /* changed under lock */
    atomic_bool poisoned;    /* set once, under lock, after `poison` */
    struct failure poison;
};

/* Takes the directory for this process, making it unless `read_only`. */
int disk_open(struct disk *disk, const char *path, bool read_only,
              void (*notice)(const char *message));
void disk_announce_close(struct disk *disk);
void disk_close(struct disk *disk); /* also after a failed open */

struct path disk_path(const struct disk *disk, struct file_name name);
struct path disk_path_of(const struct disk *disk, const char *name);
bool disk_parse_name(const char *text, struct file_name *name);

/* EROFS, with the reason, on a store that is read-only or has turned so. */
int disk_check_writable(struct disk *disk);

/* Turns the store read-only because of the thread's last failure, and returns `status`. */
int disk_poison(struct disk *disk, int status);

/* Every sync goes through here: one that fails poisons the store, and none is tried after. */
int disk_sync(struct disk *disk, const struct io_file *file);

/* Removes a file that nothing needs. A failure is only noticed: the next mount tries again. */
void disk_discard(struct disk *disk, const char *path);

/* Passes the thread's last failure to the store's owner. */
void disk_notice(const struct disk *disk);

/*
 * The reserve is a file that holds some room back. What adds data must hold it first; what frees
 * data may spend it on ENOSPC, and then try again if the result is true.
 */
int disk_hold_reserve(struct disk *disk);
bool disk_spend_reserve(struct disk *disk, int status);

/* Whether a large write might find no room. */
bool disk_is_full(const struct disk *disk);
