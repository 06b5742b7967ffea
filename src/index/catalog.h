/* The LMDB catalog: checksummed values under (index id, snapshot id, kind). */
#pragma once

#include "base/buffer.h"
#include "index/disk.h"

enum entry_kind {
    ENTRY_INDEX = 1,
    ENTRY_MANIFEST = 2, /* of the live index if the snapshot is 0 */
};

struct catalog_entry {
    uint64_t index_id;
    uint64_t snapshot_id;
    enum entry_kind kind;
    struct slice value; /* in a commit, NULL data deletes the entry */
};

struct catalog;

/* Makes one in an empty directory, unless the disk is read-only. Checks every entry. */
int catalog_open(struct disk *disk, struct catalog **out);
void catalog_close(struct catalog *catalog); /* NULL is fine */

/* In order of index, then snapshot, then kind. `visit` must not commit. */
int catalog_visit(struct catalog *catalog,
                  int (*visit)(void *context, const struct catalog_entry *entry), void *context);

/* Atomic and durable. A failure either changed nothing or has poisoned the disk. */
int catalog_commit(struct catalog *catalog, const struct catalog_entry *entries, size_t count);

/* A number for an index or a snapshot that no earlier commit has used. */
uint64_t catalog_new_id(struct catalog *catalog);
