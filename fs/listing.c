/* Open directories. A listing is made when it is read from the start, and holds still after. */
#include "base/failure.h"
#include "node.h"

struct listing {
    struct node *directory;
    pthread_mutex_t lock;
    fuse_req_t request; /* the one that is filling it */
    struct buffer
        entries; /* as the kernel takes them; an entry's cookie is the offset of the next */
    LIST_ENTRY(listing) link;
};

static pthread_mutex_t listings_lock = PTHREAD_MUTEX_INITIALIZER;
static LIST_HEAD(, listing) listings;

static int add(struct listing *listing, const char *name, const struct identity *is)
{
    struct buffer *entries = &listing->entries;
    size_t len = fuse_add_direntry(listing->request, NULL, 0, name, NULL, 0);
    int status = buffer_reserve(entries, len);
    if (status)
        return status;
    struct stat attributes = {
        .st_ino = identity_inode(is, name),
        .st_mode = is->entry->role == ROLE_DIRECTORY ? S_IFDIR : S_IFREG,
    };
    fuse_add_direntry(listing->request, entries->data + entries->len, len, name, &attributes,
                      (off_t)(entries->len + len));
    entries->len += len;
    return 0;
}

/* An index or a snapshot. */
static int add_listed(void *context, const struct listed *listed)
{
    struct listing *listing = context;
    struct identity is = listing->directory->is;
    is.entry = tree_child(is.entry, listed->name);
    *(is.entry->inside == IN_INDEX ? &is.index_id : &is.snapshot) = listed->id;
    return add(listing, listed->name, &is);
}

static struct identity parent_of(struct identity is)
{
    if (is.entry->inside & (IN_ROOT | IN_INDEX))
        return (struct identity){tree_root(), 0, 0};
    const struct entry *index = tree_child(tree_root(), "");
    const struct entry *snapshots = tree_child(index, "snapshot");
    if (is.entry->inside == IN_SNAPSHOT)
        return (struct identity){snapshots, is.index_id, 0};
    is.entry = is.snapshot ? tree_child(snapshots, "") : index;
    return is;
}

static int fill(struct listing *listing, fuse_req_t request)
{
    const struct node *directory = listing->directory;
    listing->request = request;
    listing->entries.len = 0;
    struct identity is = parent_of(directory->is);
    int status = add(listing, ".", &directory->is);
    if (!status)
        status = add(listing, "..", &is);
    is = directory->is;
    for (is.entry = NULL; !status && (is.entry = tree_next(directory->is.entry, is.entry));)
        status = add(listing, is.entry->name, &is);
    if (!status && directory->is.entry->inside == IN_ROOT)
        status = store_list_indexes(filesystem.store, add_listed, listing);
    if (!status && directory->is.entry->inside == IN_SNAPSHOTS)
        status = index_list_snapshots(directory->index, add_listed, listing);
    return status;
}

static void listing_close(struct listing *listing)
{
    pthread_mutex_lock(&listing->lock); /* the last read may still be leaving */
    buffer_free(&listing->entries);
    pthread_mutex_unlock(&listing->lock);
    pthread_mutex_destroy(&listing->lock);
    node_put(listing->directory);
    pthread_mutex_lock(&listings_lock);
    LIST_REMOVE(listing, link);
    pthread_mutex_unlock(&listings_lock);
    free(listing);
}

void on_opendir(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *file)
{
    struct node *directory = node_get(request, id);
    if (!directory)
        return;
    struct listing *listing = mem_zalloc(sizeof *listing);
    if (!listing) {
        node_put(directory);
        fuse_reply_err(request, ENOMEM);
        return;
    }
    listing->directory = directory;
    pthread_mutex_init(&listing->lock, NULL);
    pthread_mutex_lock(&listings_lock);
    LIST_INSERT_HEAD(&listings, listing, link);
    pthread_mutex_unlock(&listings_lock);
    file->fh = (uintptr_t)listing;
    if (fuse_reply_open(request, file))
        listing_close(listing);
}

/* The kernel passes over an entry that is cut off, and asks for it again. */
void on_readdir(fuse_req_t request, fuse_ino_t id, size_t len, off_t offset,
                struct fuse_file_info *file)
{
    (void)id;
    struct listing *listing = file_state(file);
    pthread_mutex_lock(&listing->lock);
    int status = offset && listing->entries.len ? 0 : fill(listing, request);
    if (status) {
        listing->entries.len = 0;
        fuse_reply_err(request, -status);
    } else {
        size_t from = min_size((size_t)offset, listing->entries.len);
        fuse_reply_buf(request, listing->entries.data + from,
                       min_size(len, listing->entries.len - from));
    }
    pthread_mutex_unlock(&listing->lock);
}

void on_releasedir(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *file)
{
    (void)id;
    listing_close(file_state(file));
    fuse_reply_err(request, 0);
}

void listings_close_all(void)
{
    struct listing *next;
    for (struct listing *listing = LIST_FIRST(&listings); listing; listing = next) {
        next = LIST_NEXT(listing, link);
        listing_close(listing);
    }
}
