/* An index's log: a chain of segment files, one for each in-memory tree. */
#pragma once

#include "index/disk.h"
#include "index/frame.h"

#define LOG_KIND "WLOG"

enum {
    LOG_VERSION = 1
};

/* Rewritten in place after each sync. It lies in one sector, so that cannot tear it. */
struct segment_header {
    struct file_stamp stamp;
    uint64_t index_id;
    uint64_t first_commit;
    uint64_t synced_bytes; /* a bad frame before this is damage; after it, a torn tail */
    uint64_t checksum;
};

_Static_assert(sizeof(struct segment_header) == 48, "the log's layout");

uint64_t segment_header_checksum(const struct segment_header *header);
struct segment_header segment_header(uint64_t index_id, uint64_t first_commit,
                                     uint64_t synced_bytes);

struct segment;

struct log {
    struct disk *disk;
    uint64_t index_id;
    _Atomic uint64_t bytes;
    _Atomic uint64_t synced_commit;

    pthread_mutex_t sync_lock; /* one sync or trim at a time; taken before `lock` */
    pthread_mutex_t lock;      /* the fields below, and those of the segments */
    struct segment *oldest;
    struct segment *current; /* the newest, if it still takes frames */
    uint64_t written_commit;
};

void log_init(struct log *log, struct disk *disk, uint64_t index_id);
void log_close(struct log *log);

/* Appends come in order of commit, one at a time. A failed one adds nothing. */
int log_append(struct log *log, const struct frame *frame);

/* Makes the next append start a segment. No append is running. */
void log_rotate(struct log *log);

/* Returns once every frame appended so far is durable. Callers that wait together share a sync. */
int log_sync(struct log *log);

/* Removes the segments up to a rotation at `commit`, which the catalog has made needless. */
void log_trim(struct log *log, uint64_t commit);

/* What reading a segment back has shown. */
struct segment_facts {
    uint64_t first_commit;
    uint64_t last_commit; /* 0 if it has no good frame */
    uint64_t bytes;       /* where its good frames end */
    uint64_t synced_bytes;
};

/* Recovery: takes over a segment, cuts off what follows its good frames, and makes them durable. */
int log_adopt(struct log *log, const struct segment_facts *facts);
