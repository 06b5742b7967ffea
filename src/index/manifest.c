#include "index/manifest.h"

#include "index/entries.h"

static int encode(const struct layout *layout, struct manifest_entry entry, struct buffer *out)
{
    struct buffer parts = {0};
    int status = 0;
    for (size_t i = 0; !status && i < layout->count; i++) {
        const struct piece *piece = &layout->pieces[i];
        struct tally stored = partition_facts(piece->run.partition)->total;
        struct manifest_part part = {stored.weight, stored.count,
                                     piece->partition_file->name.number,
                                     piece->ghost_file ? piece->ghost_file->name.number : 0,
                                     ghosts_total(piece->run.ghosts).count};
        status = buffer_append(&parts, &part, sizeof part);
    }
    entry.sealed_commit = layout->sealed_commit;
    entry.parts = buffer_slice(&parts);
    if (!status)
        status = manifest_entry_encode(&entry, out);
    buffer_free(&parts);
    return status;
}

int manifest_encode_snapshot(const struct snapshot *snapshot, struct buffer *out)
{
    struct buffer schema = {0};
    int status = schema_encode(snapshot->schema, &schema);
    struct manifest_entry entry = {.time = snapshot->created,
                                   .name = slice_of(snapshot->name.text),
                                   .schema = buffer_slice(&schema)};
    if (!status)
        status = encode(snapshot->layout, entry, out);
    buffer_free(&schema);
    return status;
}

static int write_ghosts(struct index *index, struct piece *piece)
{
    int status = stored_file_new(&index->holdings, FILE_GHOSTS, 0, &piece->ghost_file);
    if (status)
        return status;
    piece->ghost_file->ghosts = ghosts_retain(piece->run.ghosts);
    struct io_file *file = NULL;
    uint64_t bytes = 0;
    status = io_open(stored_file_path(piece->ghost_file).text, IO_CREATE, &file);
    if (!status && !(status = ghosts_write(piece->run.ghosts, file)) &&
        !(status = disk_sync(&index->store->disk, file)))
        status = io_size(file, &bytes);
    stored_file_set_bytes(piece->ghost_file, bytes);
    io_close(file);
    return status;
}

/* Gives each piece that has ghosts a file, sharing those that have not changed. */
static int file_ghosts(struct index *index, struct layout *next)
{
    for (size_t i = 0; i < next->count; i++) {
        struct piece *piece = &next->pieces[i];
        for (size_t j = 0; j < index->saved->count; j++) {
            const struct piece *saved = &index->saved->pieces[j];
            if (pieces_share_records(piece, saved) && piece->run.ghosts == saved->run.ghosts)
                piece->ghost_file = stored_file_retain(saved->ghost_file);
        }
        int status = piece->run.ghosts && !piece->ghost_file ? write_ghosts(index, piece) : 0;
        if (status)
            return status;
    }
    return 0;
}

static int commit(struct index *index, struct layout *next, struct snapshot *snapshot)
{
    struct buffer values[2] = {{0}, {0}};
    struct manifest_entry live = {.synced_commit = index->log.synced_commit};
    pthread_mutex_lock(&index->lock);
    live.time = index->changed;
    pthread_mutex_unlock(&index->lock);
    int status = encode(next, live, &values[0]);
    if (!status && snapshot) {
        snapshot->layout = layout_retain(next);
        status = manifest_encode_snapshot(snapshot, &values[1]);
    }
    struct catalog_entry entries[] = {
        {index->id, 0, ENTRY_MANIFEST, buffer_slice(&values[0])},
        {index->id, snapshot ? snapshot->id : 0, ENTRY_MANIFEST, buffer_slice(&values[1])},
    };
    if (!status)
        status = catalog_commit(index->store->catalog, entries, snapshot ? 2 : 1);
    if (status && snapshot) {
        layout_release(snapshot->layout);
        snapshot->layout = NULL;
    }
    buffer_free(&values[0]);
    buffer_free(&values[1]);
    return status;
}

/*
 * The partitions and ghosts may reflect deletes that came after the sealed commit. Replaying those
 * again is harmless, but losing them from the log would leave half a transaction, so it is synced.
 */
static int save_once(struct index *index, struct snapshot *snapshot)
{
    struct disk *disk = &index->store->disk;
    struct layout *live = index_layout(index);
    pthread_mutex_lock(&index->lock);
    bool ahead_of_seal = index->last_kill_commit > live->sealed_commit;
    pthread_mutex_unlock(&index->lock);
    struct layout *next = NULL;
    int status = layout_copy(live, live->partition_count, &next);
    layout_release(live);

    if (!status && ahead_of_seal)
        status = log_sync(&index->log);
    if (!status && !(status = file_ghosts(index, next)) &&
        !(status = disk_sync(disk, disk->directory)) && !(status = commit(index, next, snapshot))) {
        struct layout *old = index->saved;
        index->saved = next;
        next = old;
        log_trim(&index->log, index->saved->sealed_commit);
    }
    layout_release(next);
    return status;
}

int manifest_save_locked(struct index *index, struct snapshot *snapshot)
{
    int status = index_check_writable(index);
    if (!status)
        status = save_once(index, snapshot);
    if (!snapshot && disk_spend_reserve(&index->store->disk, status))
        status = save_once(index, NULL);
    pthread_mutex_lock(&index->lock);
    index->needs_save = status != 0;
    pthread_mutex_unlock(&index->lock);
    return status;
}

int manifest_save(struct index *index)
{
    pthread_mutex_lock(&index->save_lock);
    int status = manifest_save_locked(index, NULL);
    pthread_mutex_unlock(&index->save_lock);
    return status;
}
