/* The catalog's values, to bytes and back. Decoded ones point into the bytes. */
#pragma once

#include <time.h>

#include "base/weight.h"
#include "index/store.h"
#include "paged/ghosts.h"

struct index_entry {
    struct access access;
    uint64_t arrival_limit; /* no record has a number this high */
    struct slice name;
    struct slice schema;
};

struct manifest_part {
    weight_t stored_weight;
    uint64_t stored_count;
    uint64_t partition_number;
    uint64_t ghosts_number; /* 0 for none */
    uint64_t dead_count;
};

_Static_assert(sizeof(struct manifest_part) == 48, "the catalog's layout");

static inline struct tally manifest_part_total(const struct manifest_part *part)
{
    return (struct tally){part->stored_weight, part->stored_count};
}

/* Reads the part's ghost file, and checks that it is the one that was meant. */
int manifest_part_read_ghosts(const struct manifest_part *part, const char *path,
                              struct ghosts **out);

/* The files of the live index or of a snapshot. Only a snapshot has a name and a schema. */
struct manifest_entry {
    uint64_t sealed_commit;
    uint64_t synced_commit;
    struct timespec time;
    struct slice name;
    struct slice schema;
    struct slice parts; /* struct manifest_part, end to end */
};

int index_entry_encode(const struct index_entry *entry, struct buffer *out);
int index_entry_decode(struct slice encoded, struct index_entry *entry);
int manifest_entry_encode(const struct manifest_entry *entry, struct buffer *out);
int manifest_entry_decode(struct slice encoded, struct manifest_entry *entry);

/* EINVAL unless it can be a directory's name, and a line in `drop` or a message. */
int check_name(const char *name);
