/* What a store holds, as its catalog and its directory say. Recovery and fsck start from this. */
#pragma once

#include "index/catalog.h"
#include "index/entries.h"
#include "index/log_reader.h"

struct listed_manifest {
    uint64_t snapshot_id;
    struct manifest_entry entry;
};

struct listed_index {
    uint64_t id;
    struct index_entry entry;
    struct manifest_entry live; /* zeroed until the first save */
    const struct listed_manifest *snapshots;
    size_t snapshot_count;
    const struct file_name *files; /* those that are there, by kind and number */
    size_t file_count;
    struct log_extent log;
};

/* Its slices point into the catalog, and last until the next commit. */
struct inventory {
    struct listed_index *indexes; /* by id */
    size_t index_count;
    struct file_name *files; /* of removed indexes too */
    size_t file_count;
    struct listed_manifest *snapshots;
    uint64_t *file_numbers;
    struct manifest_part *guessed_parts;
    uint64_t last_number; /* of any partition or ghost file, there or not */
};

/* With no catalog, each index id among the files is listed, nameless, with all its partitions. */
int inventory_take(const struct disk *disk, struct catalog *catalog, struct inventory *inventory);
void inventory_free(struct inventory *inventory); /* also after a failure */

bool listed_index_has_rejects(const struct listed_index *index);
