/* Reads a log back, telling a torn tail from damage. Recovery and fsck share it. */
#pragma once

#include "index/log.h"

struct log_visitor {
    void *context;
    int (*frame)(void *context, const struct change *change);
    int (*segment)(void *context, const struct segment_facts *facts); /* after its frames */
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
