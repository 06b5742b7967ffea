#include "index/store.h"

#include <unistd.h>

#include "index/background.h"
#include "index/entries.h"
#include "index/gate.h"
#include "index/manifest.h"
#include "index/recover.h"
#include "index/view.h"

/* How `memory` is shared out. */
enum {
    CACHE_PERCENT = 45,
    TREE_PERCENT = 25,
    QUERY_PERCENT = 20,
    GHOST_PERCENT = 10
};

enum {
    LARGE_WRITE_BYTES = 128 * KIB,
    MEMORY_PER_WRITE_TURN = 64 * MIB,
    LEAST_WRITE_TURNS = 2
};

/* Beyond this a larger tree inserts more slowly than the merges that it saves. */
#define LARGEST_DEFAULT_BUFFER_BYTES (48 * MIB)

static int apply_options(struct store *store, const struct store_options *given)
{
    struct store_options options = *given;
    if (!options.memory_bytes)
        options.memory_bytes = (size_t)sysconf(_SC_PHYS_PAGES) * (size_t)sysconf(_SC_PAGESIZE) / 4;
    if (options.memory_bytes < STORE_MIN_MEMORY_BYTES)
        return fail(EINVAL, "memory must be at least %zuM", STORE_MIN_MEMORY_BYTES / MIB);
    size_t percent = options.memory_bytes / 100;
    store->tree_limit_bytes = percent * TREE_PERCENT;
    store->ghost_limit_bytes = percent * GHOST_PERCENT;
    store->query_budget.limit_bytes = percent * QUERY_PERCENT;
    if (!options.buffer_bytes)
        options.buffer_bytes = min_size(store->tree_limit_bytes / 3, LARGEST_DEFAULT_BUFFER_BYTES);
    if (options.buffer_bytes < STORE_MIN_BUFFER_BYTES)
        return fail(EINVAL, "buffer must be at least %zuK", STORE_MIN_BUFFER_BYTES / KIB);
    if (!options.commit_ms)
        options.commit_ms = 1000;
    if (!options.max_result_bytes)
        options.max_result_bytes = 4096 * MIB;
    store->options = options;
    sem_init(&store->write_turns, 0,
             (unsigned)max_size(options.memory_bytes / MEMORY_PER_WRITE_TURN, LEAST_WRITE_TURNS));
    return cache_new(percent * CACHE_PERCENT, &store->cache);
}

static void store_free(struct store *store)
{
    for (size_t i = 0; i < store->index_count; i++)
        index_release(store->indexes[i]);
    free(store->indexes);
    cache_free(store->cache);
    catalog_close(store->catalog);
    disk_close(&store->disk);
    pthread_cond_destroy(&store->wake);
    free(store);
}

int store_open(const char *path, const struct store_options *options, struct store **out)
{
    struct store *store = mem_alloc(sizeof *store);
    if (!store)
        return fail_memory();
    *store =
        (struct store){.naming_lock = PTHREAD_MUTEX_INITIALIZER, .lock = PTHREAD_MUTEX_INITIALIZER};
    pthread_condattr_t monotonic;
    pthread_condattr_init(&monotonic);
    pthread_condattr_setclock(&monotonic, CLOCK_MONOTONIC);
    pthread_cond_init(&store->wake, &monotonic);
    pthread_condattr_destroy(&monotonic);

    int status = apply_options(store, options);
    if (!status)
        status = disk_open(&store->disk, path, options->read_only, options->notice);
    /* A read-only store is not written to at all. */
    if (!options->scratch_directory)
        store->options.scratch_directory = options->read_only ? "/var/tmp" : store->disk.path;
    if (!status && !(status = catalog_open(&store->disk, &store->catalog)))
        status = store_recover(store);
    if (!status && !options->manual && !options->read_only)
        status = background_start(store);
    if (status) {
        background_stop(store);
        store_free(store);
        return status;
    }
    *out = store;
    return 0;
}

void store_announce_close(struct store *store)
{
    disk_announce_close(&store->disk);
}

/* Gives back the arrival numbers that were reserved, so that a clean remount leaves no gap. */
static int return_arrivals(struct index *index)
{
    pthread_mutex_lock(&index->entry_lock);
    struct identity identity = index->identity;
    bool changed = identity.arrival_limit != index->next_arrival;
    identity.arrival_limit = index->next_arrival;
    int status = changed ? index_save_identity(index, &identity) : 0;
    pthread_mutex_unlock(&index->entry_lock);
    return status;
}

/* Sealing spares the next mount a replay. If it cannot be done, the log is just as safe. */
static int close_index(struct index *index)
{
    if (index_seal(index) || (index->needs_save && manifest_save(index)) || return_arrivals(index))
        disk_notice(&index->store->disk);
    return index_sync(index);
}

int store_close(struct store *store)
{
    store_announce_close(store);
    background_stop(store);
    struct failure first = {0};
    for (size_t i = 0; !store->disk.read_only && i < store->index_count; i++) {
        int status = store->indexes[i]->damage.status ? 0 : close_index(store->indexes[i]);
        if (!first.status)
            failure_save(&first, status);
    }
    store_free(store);
    return failure_restore(&first);
}

const struct store_options *store_options(const struct store *store)
{
    return &store->options;
}

struct budget *store_query_budget(struct store *store)
{
    return &store->query_budget;
}

void store_begin_write(struct store *store, size_t bytes)
{
    if (bytes > LARGE_WRITE_BYTES)
        TEMP_FAILURE_RETRY(sem_wait(&store->write_turns));
}

void store_end_write(struct store *store, size_t bytes)
{
    if (bytes > LARGE_WRITE_BYTES)
        sem_post(&store->write_turns);
}

int store_space(struct store *store, struct statvfs *space)
{
    if (fstatvfs(store->disk.directory->fd, space) == 0)
        return 0;
    int code = errno;
    return fail(code, "cannot measure %s: %s", store->disk.path, strerror(code));
}

/* The position of the first index with a higher id. Needs the store's lock. */
static size_t position_after(const struct store *store, uint64_t id)
{
    size_t low = 0;
    for (size_t high = store->index_count; low < high;) {
        size_t middle = (low + high) / 2;
        if (store->indexes[middle]->id <= id)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

struct index *store_next_index(struct store *store, struct index *previous)
{
    pthread_mutex_lock(&store->lock);
    size_t at = previous ? position_after(store, previous->id) : 0;
    struct index *next = at < store->index_count ? index_retain(store->indexes[at]) : NULL;
    pthread_mutex_unlock(&store->lock);
    index_release(previous);
    return next;
}

int store_find_index(struct store *store, const char *name, struct index **out)
{
    struct index *found = NULL;
    pthread_mutex_lock(&store->lock);
    for (size_t i = 0; !found && i < store->index_count; i++)
        if (strcmp(store->indexes[i]->identity.name.text, name) == 0)
            found = index_retain(store->indexes[i]);
    pthread_mutex_unlock(&store->lock);
    if (!found)
        return fail(ENOENT, "there is no index %s", quote_string(name).text);
    *out = found;
    return 0;
}

static int compare_names(const void *a, const void *b)
{
    return strcmp(((const struct listed *)a)->name, ((const struct listed *)b)->name);
}

int store_list_indexes(struct store *store, int (*visit)(void *context, const struct listed *index),
                       void *context)
{
    pthread_mutex_lock(&store->lock);
    size_t count = store->index_count;
    struct listed *listing = mem_array(count, sizeof *listing);
    int status = listing ? 0 : fail_memory();
    if (listing) {
        for (size_t i = 0; i < count; i++)
            listing[i] =
                (struct listed){store->indexes[i]->identity.name.text, store->indexes[i]->id};
        qsort(listing, count, sizeof *listing, compare_names);
    }
    for (size_t i = 0; !status && i < count; i++)
        status = visit(context, &listing[i]);
    pthread_mutex_unlock(&store->lock);
    free(listing);
    return status;
}

/* Needs naming_lock, like the next two. */
static int check_unused(struct store *store, const char *name)
{
    struct index *index;
    if (store_find_index(store, name, &index))
        return check_name(name);
    index_release(index);
    return fail(EEXIST, "there is an index %s already", quote_string(name).text);
}

static int make_room_for_index(struct store *store)
{
    pthread_mutex_lock(&store->lock);
    struct index **indexes =
        mem_resize(store->indexes, (store->index_count + 1) * sizeof(struct index *));
    if (indexes)
        store->indexes = indexes;
    pthread_mutex_unlock(&store->lock);
    return indexes ? 0 : fail_memory();
}

static int create_index(struct store *store, const char *name, const struct access *access)
{
    struct identity identity = {name_of(slice_of(name)), *access, NULL, 1};
    struct index *index = NULL;
    int status = check_unused(store, name);
    if (!status && !(status = make_room_for_index(store)) &&
        !(status = schema_default(&identity.schema)) &&
        !(status = index_new(store, catalog_new_id(store->catalog), &identity, &index)))
        status = index_save_identity(index, &identity);
    schema_release(identity.schema);
    if (status) {
        index_release(index);
        return status;
    }
    pthread_mutex_lock(&store->lock);
    store->indexes[store->index_count++] = index;
    pthread_mutex_unlock(&store->lock);
    return 0;
}

int store_create_index(struct store *store, const char *name, const struct access *access)
{
    pthread_mutex_lock(&store->naming_lock);
    int status = create_index(store, name, access);
    pthread_mutex_unlock(&store->naming_lock);
    return status;
}

int store_rename_index(struct store *store, const char *from, const char *to)
{
    struct index *index = NULL;
    pthread_mutex_lock(&store->naming_lock);
    int status = store_find_index(store, from, &index);
    if (!status && !(status = check_unused(store, to))) {
        pthread_mutex_lock(&index->entry_lock);
        struct identity identity = index->identity;
        identity.name = name_of(slice_of(to));
        status = index_save_identity(index, &identity);
        pthread_mutex_unlock(&index->entry_lock);
    }
    pthread_mutex_unlock(&store->naming_lock);
    index_release(index);
    return status;
}

static int check_empty(struct index *index)
{
    struct view *view;
    int status = view_open(index, 0, &view);
    if (status)
        return status;
    bool has_records = view_total(view).count > 0;
    view_close(view);
    pthread_mutex_lock(&index->lock);
    bool has_snapshots = !TAILQ_EMPTY(&index->snapshots);
    pthread_mutex_unlock(&index->lock);
    if (has_records || has_snapshots)
        return fail(ENOTEMPTY, "the index still has %s", has_records ? "records" : "snapshots");
    return 0;
}

/* Holds every lock under which the index could gain a record or a catalog entry. */
static int remove_if_empty(struct store *store, struct index *index)
{
    int status = check_empty(index);
    if (status)
        return status;
    struct catalog_entry entries[] = {{index->id, 0, ENTRY_INDEX, {0}},
                                      {index->id, 0, ENTRY_MANIFEST, {0}}};
    status = catalog_commit(store->catalog, entries, COUNT_OF(entries));
    if (status)
        return status;
    pthread_mutex_lock(&store->lock);
    size_t after = position_after(store, index->id);
    memmove(&store->indexes[after - 1], &store->indexes[after],
            (store->index_count-- - after) * sizeof(struct index *));
    pthread_mutex_lock(&index->lock);
    index->removed = true;
    index->references--; /* the list's; the caller has another */
    pthread_mutex_unlock(&index->lock);
    pthread_mutex_unlock(&store->lock);
    return 0;
}

int store_remove_index(struct store *store, const char *name)
{
    struct index *index = NULL;
    pthread_mutex_lock(&store->naming_lock);
    int status = store_find_index(store, name, &index);
    /* A first look, so that a refusal need not wait for a busy index's locks. */
    if (!status && !(status = check_empty(index))) {
        pthread_mutex_lock(&index->edit_lock);
        pthread_mutex_lock(&index->save_lock);
        pthread_mutex_lock(&index->layout_lock);
        gate_close(index);
        pthread_mutex_lock(&index->entry_lock);
        status = remove_if_empty(store, index);
        pthread_mutex_unlock(&index->entry_lock);
        gate_open(index);
        pthread_mutex_unlock(&index->layout_lock);
        pthread_mutex_unlock(&index->save_lock);
        pthread_mutex_unlock(&index->edit_lock);
    }
    pthread_mutex_unlock(&store->naming_lock);
    index_release(index);
    return status;
}
