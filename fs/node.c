#include "node.h"

#include "base/checksum.h"
#include "base/failure.h"

enum {
    BUCKETS = 1 << 13,
    /*
     * The kernel keeps the last node of every name until it is short of memory, though it will
     * never use it again. Beyond this many, the oldest are forgotten unasked; should the kernel
     * want one after all, ESTALE makes it look the name up anew.
     */
    MAX_FILE_NODES = 4096,
};

/* A directory's id is its inode number, which has this bit; a file's is a serial number. */
#define HASHED_BIT ((uint64_t)1 << 62)

static struct {
    pthread_mutex_t lock; /* a leaf: nothing is called under it but the kernel's expiry */
    LIST_HEAD(, node) buckets[BUCKETS];
    TAILQ_HEAD(, node) files; /* those with lookups, the oldest first */
    size_t file_count;
    size_t count;
    fuse_ino_t last_id;
} table = {.lock = PTHREAD_MUTEX_INITIALIZER,
           .files = TAILQ_HEAD_INITIALIZER(table.files),
           .last_id = FUSE_ROOT_ID};

ino_t identity_inode(const struct identity *is, const char *name)
{
    if (is->entry == tree_root())
        return FUSE_ROOT_ID;
    uint64_t numbers[] = {is->index_id, is->snapshot, tree_number(is->entry)};
    uint64_t hash = checksum(numbers, sizeof numbers, 0);
    if (is->entry->role == ROLE_QUERY)
        hash = checksum(name, strlen(name), hash);
    return HASHED_BIT | (hash & (HASHED_BIT - 1));
}

static struct node *find(fuse_ino_t id)
{
    struct node *node = LIST_FIRST(&table.buckets[id % BUCKETS]);
    while (node && node->id != id)
        node = LIST_NEXT(node, in_bucket);
    return node;
}

static void destroy(struct node *node)
{
    if (!node)
        return;
    index_release(node->index);
    pthread_rwlock_destroy(&node->content_lock);
    free(node);
}

/* Returns the node if nothing refers to it, for the caller to destroy outside the lock. */
static struct node *remove_if_unused(struct node *node)
{
    if (node->lookups || node->users)
        return NULL;
    LIST_REMOVE(node, in_bucket);
    table.count--;
    return node;
}

/* Returns as remove_if_unused() does. */
static struct node *drop_lookups(struct node *node, uint64_t lookups)
{
    if (!node || !node->lookups)
        return NULL;
    node->lookups -= min_size(lookups, node->lookups);
    if (!node->lookups && node->is.entry->role != ROLE_DIRECTORY) {
        TAILQ_REMOVE(&table.files, node, by_age);
        table.file_count--;
    }
    return remove_if_unused(node);
}

static struct node *make(const struct identity *is, struct index *index, const char *name)
{
    size_t name_bytes = strlen(name) + 1;
    struct node *node = mem_zalloc(sizeof *node + name_bytes);
    if (!node)
        return NULL;
    memcpy(node->name, name, name_bytes);
    node->is = *is;
    node->inode = identity_inode(is, name);
    node->index = index ? index_retain(index) : NULL;
    node->is_stream =
        is->entry->role == ROLE_QUERY && query_shape(is->entry->query, name) == QUERY_STREAM;
    pthread_rwlock_init(&node->content_lock, NULL);
    return node;
}

int node_look_up(const struct identity *is, struct index *index, const char *name,
                 struct timespec created, struct node **out)
{
    bool is_directory = is->entry->role == ROLE_DIRECTORY;
    struct node *fresh = make(is, index, is_directory ? "" : name);
    if (!fresh)
        return fail_memory();
    fresh->created = created;

    pthread_mutex_lock(&table.lock);
    fresh->id = is_directory ? fresh->inode : ++table.last_id;
    struct node *node = find(fresh->id);
    struct node *unused = fresh;
    if (!node) {
        node = fresh;
        unused = NULL;
        LIST_INSERT_HEAD(&table.buckets[node->id % BUCKETS], node, in_bucket);
        table.count++;
    }
    node->lookups++;
    node->users++;
    if (!is_directory) {
        TAILQ_INSERT_TAIL(&table.files, node, by_age);
        if (++table.file_count > MAX_FILE_NODES)
            unused = drop_lookups(TAILQ_FIRST(&table.files), UINT64_MAX);
    }
    pthread_mutex_unlock(&table.lock);
    destroy(unused);
    *out = node;
    return 0;
}

void node_forget(fuse_ino_t id, uint64_t lookups)
{
    pthread_mutex_lock(&table.lock);
    struct node *unused = id == FUSE_ROOT_ID ? NULL : drop_lookups(find(id), lookups);
    pthread_mutex_unlock(&table.lock);
    destroy(unused);
}

struct node *node_get(fuse_req_t request, fuse_ino_t id)
{
    pthread_mutex_lock(&table.lock);
    struct node *node = find(id);
    if (node)
        node->users++;
    pthread_mutex_unlock(&table.lock);
    if (!node)
        fuse_reply_err(request, ESTALE);
    return node;
}

void node_put(struct node *node)
{
    pthread_mutex_lock(&table.lock);
    node->users--;
    struct node *unused = remove_if_unused(node);
    pthread_mutex_unlock(&table.lock);
    destroy(unused);
}

void nodes_expire(const struct index *index)
{
    pthread_mutex_lock(&table.lock);
    for (size_t i = 0; i < BUCKETS; i++)
        for (struct node *node = LIST_FIRST(&table.buckets[i]); node;
             node = LIST_NEXT(node, in_bucket))
            /*
             * A negative offset spares the pages, so this never waits. A result whose size is still
             * in doubt has expired already, and another notice would make the kernel ignore its
             * end.
             */
            if (node->index == index && (!node->was_read || node->size_is_known_to_kernel))
                fuse_lowlevel_notify_inval_inode(filesystem.session, node->id, -1, 0);
    pthread_mutex_unlock(&table.lock);
}

size_t nodes_count(void)
{
    pthread_mutex_lock(&table.lock);
    size_t count = table.count;
    pthread_mutex_unlock(&table.lock);
    return count;
}

void nodes_free_all(void)
{
    for (size_t i = 0; i < BUCKETS; i++) {
        struct node *next;
        for (struct node *node = LIST_FIRST(&table.buckets[i]); node; node = next) {
            next = LIST_NEXT(node, in_bucket);
            destroy(drop_lookups(node, UINT64_MAX));
        }
    }
}
