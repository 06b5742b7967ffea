/* The one table of what a mount holds. */
#pragma once

#include "query/query.h"
#include "query/writer.h"

/* Where an entry may be. A directory's own site is where its children are. */
enum site {
    IN_ROOT = 1 << 0,
    IN_INDEX = 1 << 1,
    IN_SNAPSHOTS = 1 << 2,
    IN_SNAPSHOT = 1 << 3,
    IN_SAMPLE = 1 << 4,
    IN_SCAN = 1 << 5,
    IN_ESTIMATE = 1 << 6,
};

enum role {
    ROLE_DIRECTORY,
    ROLE_PLAIN, /* a file that `show` reads, `writer` writes, or both */
    ROLE_REJECTS,
    ROLE_QUERY,
};

struct entry {
    const char *name; /* NULL if the user chooses it */
    unsigned sites;
    enum role role;
    mode_t mode; /* the most it allows; its index's mode masks this */
    enum site inside;
    bool unlisted;
    enum writer_kind writer;
    enum query_kind query;
    int (*show)(struct index *index, uint64_t snapshot, struct buffer *out);
};

const struct entry *tree_root(void);

/* The entry that `name` would be in a directory, or NULL. Only a fixed name is sure to exist. */
const struct entry *tree_child(const struct entry *directory, const char *name);

/* The directory's listed entries with fixed names, in turn: NULL starts, and ends. */
const struct entry *tree_next(const struct entry *directory, const struct entry *previous);

/* A small number, one for each entry. */
unsigned tree_number(const struct entry *entry);
