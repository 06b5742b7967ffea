/* The file behind an index's `rejects`, made when the first line is set aside. */
#pragma once

#include "base/buffer.h"
#include "index/disk.h"

struct rejects {
    struct disk *disk;
    struct file_name name;
    _Atomic uint64_t bytes; /* of the lines; changed under lock */

    pthread_mutex_t lock;
    struct io_file *file;
    bool unsynced;
    struct failure problem; /* with its stamp: it is then unusable until it is emptied */
};

void rejects_init(struct rejects *rejects, struct disk *disk, uint64_t index_id);

/* Opens the file that an earlier mount left. */
int rejects_load(struct rejects *rejects);
void rejects_close(struct rejects *rejects, bool discard);

int rejects_read(struct rejects *rejects, uint64_t offset, void *bytes, size_t len, size_t *got);
int rejects_append(struct rejects *rejects, struct slice lines);
int rejects_truncate(struct rejects *rejects, uint64_t len);
int rejects_sync(struct rejects *rejects);
