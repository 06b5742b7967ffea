#include "index/snapshot.h"

#include "index/background.h"
#include "index/entries.h"
#include "index/manifest.h"
#include "index/rewrite.h"

void snapshot_free(struct snapshot *snapshot)
{
    layout_release(snapshot->layout);
    schema_release(snapshot->schema);
    free(snapshot);
}

void snapshot_insert(struct index *index, struct snapshot *snapshot)
{
    struct snapshot *later;
    TAILQ_FOREACH (later, &index->snapshots, link)
        if (strcmp(later->name.text, snapshot->name.text) > 0)
            break;
    if (later)
        TAILQ_INSERT_BEFORE(later, snapshot, link);
    else
        TAILQ_INSERT_TAIL(&index->snapshots, snapshot, link);
}

struct snapshot *snapshot_by_id(const struct index *index, uint64_t id)
{
    struct snapshot *snapshot;
    TAILQ_FOREACH (snapshot, &index->snapshots, link)
        if (snapshot->id == id)
            break;
    return snapshot;
}

/* Needs the index's lock or its save_lock, like the next two. */
static struct snapshot *by_name(const struct index *index, const char *name)
{
    struct snapshot *snapshot;
    TAILQ_FOREACH (snapshot, &index->snapshots, link)
        if (strcmp(snapshot->name.text, name) == 0)
            break;
    return snapshot;
}

static int find(const struct index *index, const char *name, struct snapshot **out)
{
    *out = by_name(index, name);
    return *out ? 0 : fail(ENOENT, "there is no snapshot %s", quote_string(name).text);
}

static int check_unused(const struct index *index, const char *name)
{
    if (by_name(index, name))
        return fail(EEXIST, "there is a snapshot %s already", quote_string(name).text);
    return check_name(name);
}

/*
 * edit_lock keeps deletes out and seal_lock later inserts, so the partitions and their ghosts are
 * the index exactly as it was at the freeze. Appends go on in the next tree.
 */
static int capture(struct index *index, struct snapshot *snapshot)
{
    int status = rewrite_seal_all(index);
    if (status)
        return status;
    snapshot->schema = index_schema(index);
    clock_gettime(CLOCK_REALTIME, &snapshot->created);

    pthread_mutex_lock(&index->save_lock);
    status = check_unused(index, snapshot->name.text);
    if (!status && !(status = manifest_save_locked(index, snapshot))) {
        pthread_mutex_lock(&index->lock);
        snapshot_insert(index, snapshot);
        pthread_mutex_unlock(&index->lock);
    }
    pthread_mutex_unlock(&index->save_lock);
    return status;
}

int index_create_snapshot(struct index *index, const char *name)
{
    int status = check_name(name);
    if (status || (status = index_check_writable(index)) || (status = background_make_room(index)))
        return status;
    struct snapshot *snapshot = mem_zalloc(sizeof *snapshot);
    if (!snapshot)
        return fail_memory();
    snapshot->id = catalog_new_id(index->store->catalog);
    snapshot->name = name_of(slice_of(name));

    pthread_mutex_lock(&index->edit_lock);
    pthread_mutex_lock(&index->seal_lock);
    status = capture(index, snapshot);
    pthread_mutex_unlock(&index->seal_lock);
    pthread_mutex_unlock(&index->edit_lock);
    if (status)
        snapshot_free(snapshot);
    return status;
}

static int commit_entry(struct index *index, const struct snapshot *snapshot, struct slice value)
{
    struct catalog_entry entry = {index->id, snapshot->id, ENTRY_MANIFEST, value};
    int status = catalog_commit(index->store->catalog, &entry, 1);
    if (disk_spend_reserve(&index->store->disk, status))
        status = catalog_commit(index->store->catalog, &entry, 1);
    return status;
}

int index_drop_snapshot(struct index *index, const char *name)
{
    struct snapshot *snapshot = NULL;
    pthread_mutex_lock(&index->save_lock);
    int status = index_check_writable(index);
    if (!status && !(status = find(index, name, &snapshot)) &&
        !(status = commit_entry(index, snapshot, (struct slice){0}))) {
        pthread_mutex_lock(&index->lock);
        TAILQ_REMOVE(&index->snapshots, snapshot, link);
        pthread_mutex_unlock(&index->lock);
        snapshot_free(snapshot);
    }
    pthread_mutex_unlock(&index->save_lock);
    return status;
}

static int rename_snapshot(struct index *index, struct snapshot *snapshot, const char *to)
{
    struct snapshot renamed = *snapshot;
    renamed.name = name_of(slice_of(to));
    struct buffer value = {0};
    int status = manifest_encode_snapshot(&renamed, &value);
    if (!status && !(status = commit_entry(index, snapshot, buffer_slice(&value)))) {
        pthread_mutex_lock(&index->lock);
        TAILQ_REMOVE(&index->snapshots, snapshot, link);
        snapshot->name = renamed.name;
        snapshot_insert(index, snapshot);
        pthread_mutex_unlock(&index->lock);
    }
    buffer_free(&value);
    return status;
}

int index_rename_snapshot(struct index *index, const char *from, const char *to)
{
    struct snapshot *snapshot;
    pthread_mutex_lock(&index->save_lock);
    int status = index_check_writable(index);
    if (!status && !(status = find(index, from, &snapshot)) && !(status = check_unused(index, to)))
        status = rename_snapshot(index, snapshot, to);
    pthread_mutex_unlock(&index->save_lock);
    return status;
}

int index_find_snapshot(struct index *index, const char *name, struct snapshot_attributes *out)
{
    struct snapshot *snapshot;
    pthread_mutex_lock(&index->lock);
    int status = index_check_locked(index);
    if (!status && !(status = find(index, name, &snapshot)))
        *out = (struct snapshot_attributes){snapshot->id, snapshot->created};
    pthread_mutex_unlock(&index->lock);
    return status;
}

int index_list_snapshots(struct index *index,
                         int (*visit)(void *context, const struct listed *snapshot), void *context)
{
    pthread_mutex_lock(&index->lock);
    int status = index_check_locked(index);
    for (const struct snapshot *snapshot = TAILQ_FIRST(&index->snapshots); snapshot && !status;
         snapshot = TAILQ_NEXT(snapshot, link))
        status = visit(context, &(struct listed){snapshot->name.text, snapshot->id});
    pthread_mutex_unlock(&index->lock);
    return status;
}
