/* Looking names up, and making, moving and removing them. */
#include <limits.h>
#include <stdio.h>

#include "attributes.h"
#include "base/failure.h"
#include "content.h"
#include "intake.h"

static int look_up_index(struct identity *is, const char *name, struct node **out)
{
    struct index *index;
    int status = store_find_index(filesystem.store, name, &index);
    if (status)
        return status;
    struct index_attributes attributes;
    index_attributes(index, &attributes);
    is->index_id = attributes.id;
    status = node_look_up(is, index, name, attributes.changed, out);
    index_release(index);
    return status;
}

static int look_up(const struct node *parent, const char *name, struct node **out)
{
    struct identity is = parent->is;
    is.entry = tree_child(parent->is.entry, name);
    if (!is.entry ||
        (is.entry->role == ROLE_QUERY && query_shape(is.entry->query, name) == QUERY_UNKNOWN))
        return -ENOENT;
    if (is.entry->inside == IN_INDEX)
        return look_up_index(&is, name, out);

    struct timespec created = parent->created;
    if (is.entry->inside == IN_SNAPSHOT) {
        struct snapshot_attributes snapshot;
        int status = index_find_snapshot(parent->index, name, &snapshot);
        if (status)
            return status;
        is.snapshot = snapshot.id;
        created = snapshot.created;
    } else if (is.entry->role != ROLE_DIRECTORY) {
        clock_gettime(CLOCK_REALTIME, &created);
    }
    int status = node_look_up(&is, parent->index, name, created, out);
    if (!status && is.entry->role != ROLE_DIRECTORY)
        (*out)->size = content_expected_size(*out);
    return status;
}

static void reply_entry(fuse_req_t request, const struct node *parent, const char *name)
{
    struct node *node;
    int status = look_up(parent, name, &node);
    if (status) {
        fuse_reply_err(request, -status);
        return;
    }
    /* A snapshot goes by a write to `drop`, which the kernel does not see. */
    const struct entry *entry = node->is.entry;
    bool name_lasts = entry->role == ROLE_DIRECTORY && entry->inside != IN_SNAPSHOT;
    /* A file's node serves one call, and an open that changes its size says so. */
    struct fuse_entry_param reply = {
        .ino = node->id,
        .entry_timeout = name_lasts ? CACHE_SECONDS : 0,
        .attr_timeout = CACHE_SECONDS,
    };
    attributes_of(node, &reply.attr);
    if (fuse_reply_entry(request, &reply))
        node_forget(node->id, 1);
    node_put(node);
}

void on_lookup(fuse_req_t request, fuse_ino_t parent, const char *name)
{
    struct node *directory = node_get(request, parent);
    if (!directory)
        return;
    reply_entry(request, directory, name);
    node_put(directory);
}

void on_forget(fuse_req_t request, fuse_ino_t id, uint64_t lookups)
{
    node_forget(id, lookups);
    fuse_reply_none(request);
}

/* Names appear in `errors` and syslog, and `drop` takes one a line. */
static int check_new_name(const char *name)
{
    if (strlen(name) > NAME_MAX)
        return -ENAMETOOLONG;
    for (const unsigned char *at = (const unsigned char *)name; *at; at++)
        if (*at < ' ' || *at == 0x7f)
            return fail(EINVAL, "the name %s has a control character; choose another",
                        quote_string(name).text);
    return 0;
}

static int make_directory(fuse_req_t request, const struct node *parent, const char *name,
                          mode_t mode)
{
    if (!(parent->is.entry->inside & (IN_ROOT | IN_SNAPSHOTS)))
        return -EPERM;
    int status = check_new_name(name);
    if (status)
        return status;
    if (parent->index) {
        intakes_settle(parent->index);
        return index_create_snapshot(parent->index, name);
    }
    const struct fuse_ctx *caller = fuse_req_ctx(request);
    struct stat root;
    attributes_of(parent, &root);
    struct access access = {
        .owner = caller->uid,
        .group = root.st_mode & S_ISGID ? root.st_gid : caller->gid,
        .mode = mode & ACCESSPERMS,
    };
    return store_create_index(filesystem.store, name, &access);
}

void on_mkdir(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode)
{
    struct node *directory = node_get(request, parent);
    if (!directory)
        return;
    int status = make_directory(request, directory, name, mode);
    if (status)
        fuse_reply_err(request, -status);
    else
        reply_entry(request, directory, name);
    node_put(directory);
}

/*
 * find -delete and its like go on to rmdir after every unlink has failed, and would take an index
 * that has settings or rejects but no records yet. So each index remembers which of its files one
 * process has tried to unlink, and refuses the rmdir that ends a sweep of them all.
 */
static void note_sweep(struct node *index, pid_t process, const struct entry *entry)
{
    uint64_t sweep = index->sweep;
    if (sweep >> 32 != (uint32_t)process)
        sweep = (uint64_t)process << 32;
    index->sweep = sweep | (uint64_t)1 << tree_number(entry);
}

static bool ends_sweep(struct node *index, pid_t process)
{
    uint64_t sweep = atomic_exchange(&index->sweep, 0);
    for (const struct entry *entry = NULL; (entry = tree_next(index->is.entry, entry));)
        if (entry->role != ROLE_DIRECTORY && !(sweep >> tree_number(entry) & 1))
            return false;
    return sweep >> 32 == (uint32_t)process;
}

void on_unlink(fuse_req_t request, fuse_ino_t parent, const char *name)
{
    struct node *directory = node_get(request, parent);
    if (!directory)
        return;
    const struct entry *entry = tree_child(directory->is.entry, name);
    if (entry && directory->is.entry->inside == IN_INDEX)
        note_sweep(directory, fuse_req_ctx(request)->pid, entry);
    node_put(directory);
    fuse_reply_err(request, EPERM);
}

static int remove_directory(const struct node *parent, const char *name, pid_t process)
{
    if (parent->is.entry->inside == IN_SNAPSHOTS)
        return -ENOTEMPTY;
    if (parent->index)
        return -EPERM;
    struct node *node;
    int status = look_up(parent, name, &node);
    if (status)
        return status;
    intakes_settle(node->index);
    status = ends_sweep(node, process) ? -ENOTEMPTY : store_remove_index(filesystem.store, name);
    node_forget(node->id, 1);
    node_put(node);
    return status;
}

void on_rmdir(fuse_req_t request, fuse_ino_t parent, const char *name)
{
    struct node *directory = node_get(request, parent);
    if (!directory)
        return;
    int status = remove_directory(directory, name, fuse_req_ctx(request)->pid);
    node_put(directory);
    fuse_reply_err(request, -status);
}

static int move_within(const struct node *parent, const char *name, const char *new_name)
{
    if (!(parent->is.entry->inside & (IN_ROOT | IN_SNAPSHOTS)))
        return -EPERM;
    int status = check_new_name(new_name);
    if (status)
        return status;
    return parent->index ? index_rename_snapshot(parent->index, name, new_name)
                         : store_rename_index(filesystem.store, name, new_name);
}

void on_rename(fuse_req_t request, fuse_ino_t parent, const char *name, fuse_ino_t new_parent,
               const char *new_name, unsigned flags)
{
    struct node *directory = node_get(request, parent);
    if (!directory)
        return;
    int status = -EPERM; /* not EXDEV, which would set mv copying */
    if (flags & ~(unsigned)RENAME_NOREPLACE)
        status = -EINVAL;
    else if (parent == new_parent)
        status = move_within(directory, name, new_name);
    node_put(directory);
    fuse_reply_err(request, -status);
}

/* No file can be made, but `> delete,key` is a mistaken option and not a new name. */
static int refuse_new_file(const struct node *parent, const char *name)
{
    char stem[NAME_MAX + 1];
    snprintf(stem, sizeof stem, "%.*s", (int)strcspn(name, ","), name);
    const struct entry *entry = tree_child(parent->is.entry, stem);
    if (parent->is.entry->inside != IN_INDEX || !entry)
        return -EPERM;
    index_report(
        parent->index, name,
        "unknown option; only delete and reweight take one, id, and settings go in config");
    return -EINVAL;
}

void on_mknod(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode, dev_t device)
{
    (void)mode;
    (void)device;
    struct node *directory = node_get(request, parent);
    if (!directory)
        return;
    int status = refuse_new_file(directory, name);
    node_put(directory);
    fuse_reply_err(request, -status);
}

void on_symlink(fuse_req_t request, const char *target, fuse_ino_t parent, const char *name)
{
    (void)target;
    on_link(request, 0, parent, name);
}

void on_link(fuse_req_t request, fuse_ino_t id, fuse_ino_t parent, const char *name)
{
    (void)id;
    (void)parent;
    (void)name;
    fuse_reply_err(request, EPERM);
}
