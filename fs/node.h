/*
 * What the kernel's node ids stand for. A directory has one node. A file has one for each lookup,
 * so that each open has a size and a page cache of its own, and writers share no inode lock.
 */
#pragma once

#include <pthread.h>
#include <sys/queue.h>

#include "filesystem.h"
#include "tree.h"

struct content;

/* What a name stands for, whoever looks it up and whenever. */
struct identity {
    const struct entry *entry;
    uint64_t index_id; /* 0 for the root */
    uint64_t snapshot; /* an id, or 0 */
};

struct node {
    /* Constant. */
    fuse_ino_t id;
    ino_t inode;
    struct identity is;
    struct index *index;     /* NULL for the root */
    struct timespec created; /* of a file's node, or of a directory's snapshot */
    bool is_stream;

    /* Guarded by the table's lock. */
    uint64_t lookups; /* the kernel's references */
    size_t users;     /* ours */
    LIST_ENTRY(node) in_bucket;
    TAILQ_ENTRY(node) by_age;

    /* What is read, shared by the opens of this node: there are several only through /proc. */
    pthread_rwlock_t content_lock; /* shared by reads */
    struct content *content;
    size_t readers;

    _Atomic uint64_t size; /* true once read, else perhaps a guess; of a stream, a counter */
    atomic_bool was_read;
    atomic_bool size_is_known_to_kernel;

    /* Of an index: which process last tried to unlink its files, and which files. */
    _Atomic uint64_t sweep;

    char name[]; /* a file's */
};

/* The constant st_ino. `name` counts only for a query. */
ino_t identity_inode(const struct identity *is, const char *name);

/* Counts a lookup, and gives a reference for node_put(). The node retains `index`. */
int node_look_up(const struct identity *is, struct index *index, const char *name,
                 struct timespec created, struct node **out);
void node_forget(fuse_ino_t id, uint64_t lookups);

/* A reference; or NULL, after answering the request with ESTALE. */
struct node *node_get(fuse_req_t request, fuse_ino_t id);
void node_put(struct node *node);

/* Makes the kernel ask again for the attributes of everything in an index. */
void nodes_expire(const struct index *index);

size_t nodes_count(void);

/* At the end, when no request is running and no file is open. */
void nodes_free_all(void);
