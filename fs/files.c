/* Open files. */
#include <fcntl.h>

#include "base/failure.h"
#include "content.h"
#include "intake.h"

struct handle {
    struct node *node;
    bool reads;
    struct playback playback;
    struct intake *intake; /* NULL unless it writes; `rejects` needs none */
    LIST_ENTRY(handle) link;
};

/* An unmount drops the releases that are still queued, so the daemon must know what is open. */
static pthread_mutex_t handles_lock = PTHREAD_MUTEX_INITIALIZER;
static LIST_HEAD(, handle) handles;

static void handle_close(struct handle *handle)
{
    intake_close(handle->intake);
    if (handle->reads)
        content_close(handle->node);
    playback_free(&handle->playback);
    node_put(handle->node);
    pthread_mutex_lock(&handles_lock);
    LIST_REMOVE(handle, link);
    pthread_mutex_unlock(&handles_lock);
    free(handle);
}

/* Takes over the reference to the node, unless it fails. */
static struct handle *handle_make(struct node *node)
{
    struct handle *handle = mem_zalloc(sizeof *handle);
    if (!handle)
        return NULL;
    handle->node = node;
    playback_init(&handle->playback);
    pthread_mutex_lock(&handles_lock);
    LIST_INSERT_HEAD(&handles, handle, link);
    pthread_mutex_unlock(&handles_lock);
    return handle;
}

static int start_writing(struct handle *handle, pid_t opener, int flags)
{
    const struct node *node = handle->node;
    if (node->is.entry->role != ROLE_REJECTS)
        return intake_open(node->index, node->is.entry->writer, opener, &handle->intake);
    return flags & O_TRUNC ? index_truncate_rejects(node->index, 0) : 0;
}

static int handle_open(struct handle *handle, fuse_req_t request, struct fuse_file_info *file)
{
    struct node *node = handle->node;
    bool reads = (file->flags & O_ACCMODE) != O_WRONLY;
    bool writes = (file->flags & O_ACCMODE) != O_RDONLY;
    /* The kernel has checked the mode, but lets root pass. */
    if ((reads && !(node->is.entry->mode & S_IRUSR)) ||
        (writes && !(node->is.entry->mode & S_IWUSR)))
        return -EACCES;
    intakes_settle(node->index);
    int status = writes ? start_writing(handle, fuse_req_ctx(request)->pid, file->flags) : 0;
    bool is_new = false;
    if (!status && reads) {
        status = content_open(node, request, &is_new);
        handle->reads = !status;
    }
    file->fh = (uintptr_t)handle;
    file->direct_io = writes || node->is_stream;
    file->keep_cache = !is_new;
    file->noflush = !handle->intake;
    return status;
}

void on_open(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *file)
{
    struct node *node = node_get(request, id);
    if (!node)
        return;
    struct handle *handle = handle_make(node);
    if (!handle) {
        node_put(node);
        fuse_reply_err(request, ENOMEM);
        return;
    }
    int status = handle_open(handle, request, file);
    if (status) {
        handle_close(handle);
        fuse_reply_err(request, -status);
    } else if (fuse_reply_open(request, file)) {
        handle_close(handle); /* the caller is gone, and no release will come */
    }
}

void on_read(fuse_req_t request, fuse_ino_t id, size_t len, off_t offset,
             struct fuse_file_info *file)
{
    struct handle *handle = file_state(file);
    struct node *node = node_get(request, id); /* to outlast the handle, once the reply is sent */
    if (!node)
        return;
    /* The kernel names an owner only when it reads straight into a process's buffer. */
    content_read(node, &handle->playback, request, (uint64_t)offset, len, !file->lock_owner);
    node_put(node);
}

void on_write(fuse_req_t request, fuse_ino_t id, const char *bytes, size_t len, off_t offset,
              struct fuse_file_info *file)
{
    (void)id;
    (void)offset; /* every write appends */
    struct handle *handle = file_state(file);
    struct index *index = handle->node->index;
    struct slice written = {bytes, len};
    intakes_settle_before(index, handle->intake);
    int status = handle->intake ? intake_write(handle->intake, file->lock_owner, written)
                                : index_append_rejects(index, written);
    if (!status && file->flags & O_DSYNC) /* O_SYNC has this bit too */
        status = index_sync(index);
    if (status)
        fuse_reply_err(request, -status);
    else
        fuse_reply_write(request, len);
}

void on_flush(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *file)
{
    (void)id;
    struct handle *handle = file_state(file);
    pid_t closer = fuse_req_ctx(request)->pid;
    int status = handle->intake ? intake_flush(handle->intake, file->lock_owner, closer) : 0;
    fuse_reply_err(request, -status);
}

void on_release(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *file)
{
    (void)id;
    handle_close(file_state(file));
    fuse_reply_err(request, 0);
}

static int sync_index(struct index *index)
{
    intakes_settle(index);
    return index_sync(index);
}

static int collect_name(void *names, const struct listed *index)
{
    return buffer_append(names, index->name, strlen(index->name) + 1);
}

/* Goes on after a failure, so that one damaged index does not leave the others unsynced. */
static int sync_every_index(void)
{
    struct buffer names = {0};
    int status = store_list_indexes(filesystem.store, collect_name, &names);
    for (size_t at = 0; at < names.len; at += strlen(names.data + at) + 1) {
        struct index *index;
        if (store_find_index(filesystem.store, names.data + at, &index))
            continue;
        int synced = sync_index(index);
        index_release(index);
        if (!status && synced != -ENOENT)
            status = synced;
    }
    buffer_free(&names);
    return status;
}

/* Of any file or directory. */
void on_fsync(fuse_req_t request, fuse_ino_t id, int data_only, struct fuse_file_info *file)
{
    (void)data_only;
    (void)file;
    struct node *node = node_get(request, id);
    if (!node)
        return;
    int status = node->index ? sync_index(node->index) : sync_every_index();
    node_put(node);
    fuse_reply_err(request, -status);
}

void files_close_all(void)
{
    struct handle *next;
    for (struct handle *handle = LIST_FIRST(&handles); handle; handle = next) {
        next = LIST_NEXT(handle, link);
        intake_cut_off(handle->intake);
        handle_close(handle);
    }
}
