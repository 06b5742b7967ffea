/* Reads a log back, telling a torn tail from damage. Recovery and fsck share it. */
#pragma once

#include "index/log.h"

struct log_visitor {
    void *context;
    int (*frame)(void *context, const struct change *change);
    /* After a segment's good frames, which end at `bytes`; `last_commit` is 0 if it had none. */
    int (*segment)(void *context, uint64_t first_commit, uint64_t last_commit, uint64_t bytes);
    /* If this is set, damage is reported here and reading goes on at the next sound frame. */
    int (*damage)(void *context, const char *message);
};

struct log_extent {
    uint64_t index_id;
    uint64_t sealed_commit;   /* frames up to this are in partitions */
    uint64_t synced_commit;   /* the catalog knows that the log reaches this */
    const uint64_t *segments; /* the first commit of each file that is there, rising */
    size_t segment_count;
};

/* Visits every segment after the sealed commit, and their frames while the chain is unbroken. */
int log_read(const struct disk *disk, const struct log_extent *extent,
             const struct log_visitor *visitor);
