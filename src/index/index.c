#include "index/index.h"

#include "index/commit.h"
#include "index/entries.h"
#include "index/snapshot.h"

int index_new(struct store *store, uint64_t id, const struct identity *identity, struct index **out)
{
    struct index *index = mem_alloc(sizeof *index);
    if (!index)
        return fail_memory();
    *index = (struct index){
        .references = 1,
        .store = store,
        .id = id,
        .holdings = {.disk = &store->disk, .index_id = id},
        .edit_lock = PTHREAD_MUTEX_INITIALIZER,
        .seal_lock = PTHREAD_MUTEX_INITIALIZER,
        .entry_lock = PTHREAD_MUTEX_INITIALIZER,
        .save_lock = PTHREAD_MUTEX_INITIALIZER,
        .layout_lock = PTHREAD_MUTEX_INITIALIZER,
        .rewrite_ended = PTHREAD_COND_INITIALIZER,
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .progress = PTHREAD_COND_INITIALIZER,
        .identity = *identity,
        .next_arrival = identity->arrival_limit,
    };
    schema_retain(identity->schema);
    TAILQ_INIT(&index->snapshots);
    log_init(&index->log, &store->disk, id);
    rejects_init(&index->rejects, &store->disk, id);
    clock_gettime(CLOCK_REALTIME, &index->changed);
    int status = layout_new(0, 0, &index->saved);
    if (status || (status = layout_new_live(&index->layout))) {
        index_release(index);
        return status;
    }
    *out = index;
    return 0;
}

struct index *index_retain(struct index *index)
{
    index->references++;
    return index;
}

void index_release(struct index *index)
{
    if (!index || --index->references)
        return;
    index->holdings.keep = !index->removed;
    for (struct snapshot *snapshot = TAILQ_FIRST(&index->snapshots), *next; snapshot;
         snapshot = next) {
        next = TAILQ_NEXT(snapshot, link);
        snapshot_free(snapshot);
    }
    layout_release(index_swap_layout(index, NULL));
    layout_release(index->saved);
    if (index->removed)
        log_trim(&index->log, UINT64_MAX);
    log_close(&index->log);
    rejects_close(&index->rejects, index->removed);
    schema_release(index->identity.schema);
    for (size_t i = 0; i < ERROR_LINES; i++)
        free(index->errors[i]);
    free(index);
}

struct store *index_store(const struct index *index)
{
    return index->store;
}

int index_check_locked(const struct index *index)
{
    if (index->removed)
        return fail(ENOENT, "the index has been removed");
    return failure_restore(&index->damage);
}

static int index_check(struct index *index)
{
    pthread_mutex_lock(&index->lock);
    int status = index_check_locked(index);
    pthread_mutex_unlock(&index->lock);
    return status;
}

int index_check_writable(struct index *index)
{
    int status = index_check(index);
    return status ? status : disk_check_writable(&index->store->disk);
}

struct layout *index_layout(struct index *index)
{
    pthread_mutex_lock(&index->lock);
    struct layout *layout = layout_retain(index->layout);
    pthread_mutex_unlock(&index->lock);
    return layout;
}

struct footprint {
    size_t tree_bytes;
    size_t ghost_bytes;
};

static struct footprint footprint_of(const struct layout *layout)
{
    struct footprint footprint = {0};
    for (size_t i = 0; layout && i < layout->count; i++) {
        const struct piece *piece = &layout->pieces[i];
        footprint.tree_bytes += piece->memtable ? piece->memtable->charged_bytes : 0;
        footprint.ghost_bytes += ghosts_bytes(piece->run.ghosts);
    }
    return footprint;
}

struct layout *index_swap_layout(struct index *index, struct layout *layout)
{
    struct layout *old = index->layout;
    struct footprint before = footprint_of(old);
    struct footprint after = footprint_of(layout);
    index->store->tree_bytes += after.tree_bytes - before.tree_bytes;
    index->store->ghost_bytes += after.ghost_bytes - before.ghost_bytes;
    index->layout = layout;
    return old;
}

void index_charge(struct index *index, struct memtable *memtable)
{
    size_t bytes = memtable_bytes(memtable);
    index->store->tree_bytes += bytes - memtable->charged_bytes;
    memtable->charged_bytes = bytes;
}

static int commit_identity(struct index *index, const struct identity *identity)
{
    struct buffer schema = {0};
    struct buffer value = {0};
    int status = schema_encode(identity->schema, &schema);
    struct index_entry entry = {identity->access, identity->arrival_limit,
                                slice_of(identity->name.text), buffer_slice(&schema)};
    if (!status && !(status = index_entry_encode(&entry, &value)))
        status = catalog_commit(
            index->store->catalog,
            &(struct catalog_entry){index->id, 0, ENTRY_INDEX, buffer_slice(&value)}, 1);
    buffer_free(&schema);
    buffer_free(&value);
    return status;
}

int index_save_identity(struct index *index, const struct identity *identity)
{
    int status = index_check_writable(index);
    if (status || (status = commit_identity(index, identity)))
        return status;
    struct schema *old = index->identity.schema;
    schema_retain(identity->schema);
    pthread_mutex_lock(&index->store->lock);
    pthread_mutex_lock(&index->lock);
    index->identity = *identity;
    pthread_mutex_unlock(&index->lock);
    pthread_mutex_unlock(&index->store->lock);
    schema_release(old);
    return 0;
}

void index_attributes(struct index *index, struct index_attributes *out)
{
    pthread_mutex_lock(&index->lock);
    *out = (struct index_attributes){
        .id = index->id,
        .access = index->identity.access,
        .changed = index->changed,
        .disk_bytes = index->holdings.bytes + index->log.bytes + index->rejects.bytes,
        .rejects_bytes = index->rejects.bytes,
        .removed = index->removed,
    };
    pthread_mutex_unlock(&index->lock);
}

int index_set_access(struct index *index, const struct access *access)
{
    pthread_mutex_lock(&index->entry_lock);
    struct identity identity = index->identity;
    identity.access = *access;
    int status = index_save_identity(index, &identity);
    pthread_mutex_unlock(&index->entry_lock);
    return status;
}

struct schema *index_schema(struct index *index)
{
    pthread_mutex_lock(&index->lock);
    struct schema *schema = schema_retain(index->identity.schema);
    pthread_mutex_unlock(&index->lock);
    return schema;
}

int index_settle(struct index *index, struct schema *from, struct schema *to)
{
    pthread_mutex_lock(&index->entry_lock);
    struct identity identity = index->identity;
    int status = identity.schema == from ? 0 : -EAGAIN;
    identity.schema = to;
    if (!status)
        status = index_save_identity(index, &identity);
    pthread_mutex_unlock(&index->entry_lock);
    return status;
}

int index_configure(struct index *index, struct slice text)
{
    bool limits_anew = false;
    int status;
    do {
        struct schema *from = index_schema(index);
        struct schema *to = NULL;
        status = schema_change(from, text, &to);
        if (!status) {
            limits_anew =
                schema_max_records(to) && schema_max_records(to) != schema_max_records(from);
            status = index_settle(index, from, to);
        }
        schema_release(from);
        schema_release(to);
    } while (status == -EAGAIN);
    /* An append of nothing drops what is now too much. */
    return !status && limits_anew ? index_append(index, &(struct batch){{0}, 0}) : status;
}

int index_sync(struct index *index)
{
    int status = index_check(index);
    if (!status)
        status = log_sync(&index->log);
    return status ? status : rejects_sync(&index->rejects);
}

int index_read_rejects(struct index *index, uint64_t offset, void *bytes, size_t len, size_t *got)
{
    int status = index_check(index);
    return status ? status : rejects_read(&index->rejects, offset, bytes, len, got);
}

int index_append_rejects(struct index *index, struct slice lines)
{
    int status = index_check_writable(index);
    if (!status)
        status = disk_hold_reserve(&index->store->disk);
    return status ? status : rejects_append(&index->rejects, lines);
}

int index_truncate_rejects(struct index *index, uint64_t len)
{
    int status = index_check_writable(index);
    return status ? status : rejects_truncate(&index->rejects, len);
}
