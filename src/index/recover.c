#include "index/recover.h"

#include "index/commit.h"
#include "index/gate.h"
#include "index/inventory.h"
#include "index/snapshot.h"

struct loader {
    struct index *index;
    const struct listed_index *listed;
    struct stored_file **opened; /* beside listed->files, so that snapshots share them */
    struct buffer segments;      /* struct segment_facts */
};

static int open_partition(struct loader *loader, struct stored_file *file,
                          const struct manifest_part *part)
{
    struct store *store = loader->index->store;
    struct path path = stored_file_path(file);
    int status =
        partition_open(path.text, store->cache, store->options.scratch_directory, &file->partition);
    if (status)
        return status;
    const struct partition_facts *facts = partition_facts(file->partition);
    stored_file_set_bytes(file, facts->file_bytes);
    if (!tally_equal(facts->total, manifest_part_total(part)))
        return fail(EIO, "%s is damaged: it is not the file that the catalog names", path.text);
    return 0;
}

static int open_ghosts(struct stored_file *file, const struct manifest_part *part)
{
    struct path path = stored_file_path(file);
    struct io_file *opened = NULL;
    uint64_t bytes = 0;
    int status = manifest_part_read_ghosts(part, path.text, &file->ghosts);
    if (!status && !(status = io_open(path.text, IO_READ, &opened)))
        status = io_size(opened, &bytes);
    io_close(opened);
    stored_file_set_bytes(file, bytes);
    return status;
}

static int open_file(struct loader *loader, enum file_kind kind, const struct manifest_part *part,
                     struct stored_file **out)
{
    const struct listed_index *listed = loader->listed;
    struct file_name name = {
        listed->id, kind == FILE_PARTITION ? part->partition_number : part->ghosts_number, kind};
    size_t at = 0;
    while (at < listed->file_count &&
           (listed->files[at].kind != kind || listed->files[at].number != name.number))
        at++;
    if (at == listed->file_count)
        return fail(EIO, "%s is missing", disk_path(&loader->index->store->disk, name).text);

    struct stored_file **file = &loader->opened[at];
    int status = 0;
    if (!*file && !(status = stored_file_new(&loader->index->holdings, kind, name.number, file)))
        status =
            kind == FILE_PARTITION ? open_partition(loader, *file, part) : open_ghosts(*file, part);
    *out = *file;
    return status;
}

static int load_layout(struct loader *loader, const struct manifest_entry *entry,
                       struct layout **out)
{
    struct manifest_part part;
    int status = layout_new(entry->parts.len / sizeof part, entry->sealed_commit, out);
    for (struct slice rest = entry->parts; !status && slice_read(&rest, &part, sizeof part);) {
        struct stored_file *partition;
        struct stored_file *ghosts = NULL;
        status = open_file(loader, FILE_PARTITION, &part, &partition);
        if (!status && part.ghosts_number)
            status = open_file(loader, FILE_GHOSTS, &part, &ghosts);
        if (!status) {
            struct piece piece = piece_of_file(partition, ghosts ? ghosts->ghosts : NULL);
            piece.ghost_file = ghosts;
            layout_add(*out, &piece);
        }
    }
    return status;
}

static int load_snapshot(struct loader *loader, const struct listed_manifest *listed)
{
    struct snapshot *snapshot = mem_zalloc(sizeof *snapshot);
    if (!snapshot)
        return fail_memory();
    snapshot->id = listed->snapshot_id;
    snapshot->name = name_of(listed->entry.name);
    snapshot->created = listed->entry.time;
    snapshot_insert(loader->index, snapshot);
    int status = schema_decode(listed->entry.schema, &snapshot->schema);
    return status ? status : load_layout(loader, &listed->entry, &snapshot->layout);
}

static int load_live(struct loader *loader)
{
    struct index *index = loader->index;
    layout_release(index->saved);
    index->saved = NULL;
    struct layout *live;
    int status = load_layout(loader, &loader->listed->live, &index->saved);
    if (status ||
        (status = layout_new(index->saved->count + 1, index->saved->sealed_commit, &live)))
        return status;
    for (size_t i = 0; i < index->saved->count; i++) {
        struct piece piece = index->saved->pieces[i];
        piece.ghost_file = NULL;
        layout_add(live, &piece);
    }
    layout_add(live, &index->layout->pieces[0]);
    layout_release(index_swap_layout(index, live));
    index->issued_commit = index->ended_commit = index->published_commit = live->sealed_commit;
    return 0;
}

static int replay_frame(void *context, const struct change *change)
{
    const struct loader *loader = context;
    return index_edit(loader->index, change);
}

/* Each segment becomes a frozen tree again. What is kept is noted, and adopted once all is read. */
static int end_segment(void *context, const struct segment_facts *facts)
{
    struct loader *loader = context;
    int status = buffer_append(&loader->segments, facts, sizeof *facts);
    return status ? status : index_freeze(loader->index, 0);
}

/*
 * A segment beyond a break in the chain must be gone for good before its commit numbers are used
 * again, or a later recovery could splice it on.
 */
static int adopt_segments(struct loader *loader)
{
    struct index *index = loader->index;
    struct disk *disk = &index->store->disk;
    bool removed = false;
    struct segment_facts kept;
    int status = 0;
    for (struct slice rest = buffer_slice(&loader->segments);
         !status && slice_read(&rest, &kept, sizeof kept);) {
        if (kept.last_commit) {
            status = log_adopt(&index->log, &kept);
        } else if (!disk->read_only) {
            struct file_name name = {index->id, kept.first_commit, FILE_LOG};
            status = io_remove(disk_path(disk, name).text);
            removed = true;
        }
    }
    return !status && removed ? disk_sync(disk, disk->directory) : status;
}

static int load_files(struct loader *loader)
{
    struct index *index = loader->index;
    const struct listed_index *listed = loader->listed;
    int status = load_live(loader);
    for (size_t i = 0; !status && i < listed->snapshot_count; i++)
        status = load_snapshot(loader, &listed->snapshots[i]);
    if (!status && listed_index_has_rejects(listed))
        status = rejects_load(&index->rejects);
    if (index->rejects.problem.status)
        index_report(index, "rejects", index->rejects.problem.message);
    if (listed->live.time.tv_sec)
        index->changed = listed->live.time;
    struct log_visitor visitor = {loader, replay_frame, end_segment, NULL};
    index->replaying = true;
    if (!status)
        status = log_read(&index->store->disk, &listed->log, &visitor);
    index->replaying = false;
    return status ? status : adopt_segments(loader);
}

static void discard_leftovers(const struct loader *loader)
{
    struct disk *disk = &loader->index->store->disk;
    const struct listed_index *listed = loader->listed;
    for (size_t i = 0; i < listed->file_count; i++) {
        struct file_name name = listed->files[i];
        bool needed = name.kind == FILE_LOG ? name.number > listed->live.sealed_commit
                                            : name.kind == FILE_REJECTS || loader->opened[i];
        if (!needed)
            disk_discard(disk, disk_path(disk, name).text);
    }
}

/* Lets go of the trees of a half-done replay; an index that is damaged never reads its layout. */
static int mark_damaged(struct index *index, int status)
{
    failure_set("%s; unmount and run fsck.abtreefs", failure_message());
    failure_save(&index->damage, status);
    index_report(index, ".", failure_message());
    failure_set("index %s is unusable: %s", quote_string(index->identity.name.text).text,
                failure_message());
    disk_notice(&index->store->disk);

    struct layout *empty;
    status = layout_new_live(&empty);
    if (!status)
        layout_release(index_swap_layout(index, empty));
    return status;
}

static int load_index(struct store *store, const struct listed_index *listed)
{
    const struct index_entry *entry = &listed->entry;
    struct identity identity = {name_of(entry->name), entry->access, NULL, entry->arrival_limit};
    struct loader loader = {.listed = listed};
    int status = schema_decode(entry->schema, &identity.schema);
    if (!status)
        status = index_new(store, listed->id, &identity, &loader.index);
    schema_release(identity.schema);
    if (status)
        return status;
    struct index *index = store->indexes[store->index_count++] = loader.index;

    loader.opened = mem_zalloc(listed->file_count * sizeof(struct stored_file *));
    if (!loader.opened)
        return fail_memory();
    index->holdings.keep = true;
    status = load_files(&loader);
    if (!status)
        discard_leftovers(&loader);
    for (size_t i = 0; i < listed->file_count; i++)
        stored_file_release(loader.opened[i]);
    index->holdings.keep = status != 0;
    free(loader.opened);
    buffer_free(&loader.segments);
    return status == -EIO && !store->disk.poisoned ? mark_damaged(index, status) : status;
}

/* The files of an index that was removed just before a crash. */
static void discard_strays(struct store *store, const struct inventory *inventory)
{
    size_t index = 0;
    for (size_t i = 0; i < inventory->file_count; i++) {
        struct file_name name = inventory->files[i];
        while (index < inventory->index_count && inventory->indexes[index].id < name.index_id)
            index++;
        if (index == inventory->index_count || inventory->indexes[index].id != name.index_id)
            disk_discard(&store->disk, disk_path(&store->disk, name).text);
    }
}

int store_recover(struct store *store)
{
    struct inventory inventory;
    int status = inventory_take(&store->disk, store->catalog, &inventory);
    store->disk.last_number = inventory.last_number;
    if (!status && !(store->indexes = mem_array(inventory.index_count, sizeof(struct index *))))
        status = fail_memory();
    for (size_t i = 0; !status && i < inventory.index_count; i++)
        status = load_index(store, &inventory.indexes[i]);
    if (!status)
        discard_strays(store, &inventory);
    inventory_free(&inventory);
    return status;
}
