#include "attributes.h"

#include <errno.h>
#include <limits.h>

#include "content.h"
#include "intake.h"

enum {
    BLOCK_BYTES = 512, /* the unit of st_blocks */
    ACCESS_FIELDS = FUSE_SET_ATTR_MODE | FUSE_SET_ATTR_UID | FUSE_SET_ATTR_GID,
};

static pthread_mutex_t root_lock = PTHREAD_MUTEX_INITIALIZER;
static struct access root_access;

void attributes_set_root(const struct access *access)
{
    pthread_mutex_lock(&root_lock);
    root_access = *access;
    pthread_mutex_unlock(&root_lock);
}

static void owner_attributes(const struct node *node, struct index_attributes *out)
{
    if (node->index) {
        index_attributes(node->index, out);
        return;
    }
    pthread_mutex_lock(&root_lock);
    *out = (struct index_attributes){.access = root_access, .changed = filesystem.mounted};
    pthread_mutex_unlock(&root_lock);
}

/* The root and the indexes have an owner and a mode of their own. The rest follow their index. */
static bool has_own_access(const struct node *node)
{
    return node->is.entry->inside & (IN_ROOT | IN_INDEX);
}

void attributes_of(const struct node *node, struct stat *out)
{
    const struct entry *entry = node->is.entry;
    bool is_directory = entry->role == ROLE_DIRECTORY;
    struct index_attributes owner;
    owner_attributes(node, &owner);
    mode_t mode = owner.access.mode & (has_own_access(node) ? ALLPERMS : entry->mode);
    uint64_t size = node->is_stream ? 0 : node->size;

    /* Directories' attributes are cached, so du finds an index's bytes under `ingest`. */
    uint64_t stored_bytes = node->was_read ? size : 0;
    if (entry->role == ROLE_PLAIN && entry->writer == WRITER_INGEST)
        stored_bytes = owner.disk_bytes;

    /* A file's time must not change under a reader, or the kernel drops its pages. */
    struct timespec time = is_directory && !node->is.snapshot ? owner.changed : node->created;
    *out = (struct stat){
        .st_ino = node->inode,
        .st_mode = mode | (is_directory ? S_IFDIR : S_IFREG),
        .st_nlink = 1, /* of a directory: "subdirectories are not counted" */
        .st_uid = owner.access.owner,
        .st_gid = owner.access.group,
        .st_size = (off_t)size,
        .st_blksize = is_directory ? 0 : TRANSFER_BYTES,
        .st_blocks = (blkcnt_t)((stored_bytes + BLOCK_BYTES - 1) / BLOCK_BYTES),
        .st_atim = time,
        .st_mtim = time,
        .st_ctim = time,
    };
    /* Readers allocate a buffer of st_blksize, which a short answer would not repay. */
    if (!is_directory && !(entry->mode & S_IWUSR) && !node->is_stream && size < TRANSFER_BYTES)
        out->st_blksize = 64 * KIB;
    /* wc -c takes a size from before its open on trust, unless it is whole pages in one block. */
    if (entry->role == ROLE_QUERY && !node->was_read && size <= MAX_BLOCK_BYTES)
        while ((uint64_t)out->st_blksize < size)
            out->st_blksize *= 2;
}

static void reply_attributes(fuse_req_t request, struct node *node)
{
    struct stat attributes;
    int status = node->is_stream ? content_guard_stream(node) : 0;
    if (status) {
        fuse_reply_err(request, -status);
        return;
    }
    if (node->was_read)
        node->size_is_known_to_kernel = true;
    attributes_of(node, &attributes);
    bool lasts = node->is.entry->role == ROLE_DIRECTORY || (node->was_read && !node->is_stream);
    fuse_reply_attr(request, &attributes, lasts ? CACHE_SECONDS : 0);
}

void on_getattr(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *file)
{
    struct node *node = node_get(request, id);
    if (!node)
        return;
    if (node->is_stream && file) /* not fstat, which names no file, but a seek from the end */
        fuse_reply_err(request, ESPIPE);
    else
        reply_attributes(request, node);
    node_put(node);
}

/* The kernel has checked that the caller may, and holds the inode's lock. */
static int change_access(const struct node *node, const struct stat *wanted, int fields)
{
    struct stat now;
    attributes_of(node, &now);
    struct access access = {
        .owner = fields & FUSE_SET_ATTR_UID ? wanted->st_uid : now.st_uid,
        .group = fields & FUSE_SET_ATTR_GID ? wanted->st_gid : now.st_gid,
        .mode = (fields & FUSE_SET_ATTR_MODE ? wanted->st_mode : now.st_mode) & ALLPERMS,
    };
    if (access.owner == now.st_uid && access.group == now.st_gid &&
        access.mode == (now.st_mode & ALLPERMS))
        return 0;
    if (!has_own_access(node))
        return -EPERM;
    if (!node->index) {
        attributes_set_root(&access);
        return 0;
    }
    int status = index_set_access(node->index, &access);
    nodes_expire(node->index);
    return status;
}

/* Only `rejects` has a length to change. */
static int change_size(struct node *node, uint64_t size)
{
    if (!(node->is.entry->mode & S_IWUSR))
        return -EACCES;
    if (node->is.entry->role != ROLE_REJECTS)
        return 0;
    intakes_settle(node->index);
    int status = index_truncate_rejects(node->index, size);
    if (!status)
        node->size = content_expected_size(node);
    return status;
}

/* Times are accepted and not kept, since truncation and cp -p set them in passing. */
void on_setattr(fuse_req_t request, fuse_ino_t id, struct stat *wanted, int fields,
                struct fuse_file_info *file)
{
    (void)file;
    struct node *node = node_get(request, id);
    if (!node)
        return;
    int status = fields & ACCESS_FIELDS ? change_access(node, wanted, fields) : 0;
    if (!status && fields & FUSE_SET_ATTR_SIZE)
        status = change_size(node, (uint64_t)wanted->st_size);
    if (status)
        fuse_reply_err(request, -status);
    else
        reply_attributes(request, node);
    node_put(node);
}

void on_statfs(fuse_req_t request, fuse_ino_t id)
{
    (void)id;
    struct statvfs space;
    int status = store_space(filesystem.store, &space);
    space.f_namemax = NAME_MAX;
    if (status)
        fuse_reply_err(request, -status);
    else
        fuse_reply_statfs(request, &space);
}
