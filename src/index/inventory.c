#include "index/inventory.h"

#include <unistd.h>

struct gathering {
    struct buffer indexes;
    struct buffer snapshots;
    struct buffer files;
    uint64_t last_number;
};

static int gather_file(void *context, const char *text)
{
    struct gathering *gathering = context;
    struct file_name name;
    if (!disk_parse_name(text, &name))
        return 0;
    if (name.kind != FILE_LOG)
        gathering->last_number = max_size(gathering->last_number, name.number);
    return buffer_append(&gathering->files, &name, sizeof name);
}

static int gather_manifest(struct gathering *gathering, const struct catalog_entry *entry)
{
    struct buffer *indexes = &gathering->indexes;
    struct listed_index *index =
        indexes->len ? (struct listed_index *)(indexes->data + indexes->len) - 1 : NULL;
    if (!index || index->id != entry->index_id || entry->kind != ENTRY_MANIFEST)
        return fail(EIO, "the catalog is damaged: an entry belongs to no index");
    struct listed_manifest manifest = {.snapshot_id = entry->snapshot_id};
    int status = manifest_entry_decode(entry->value, &manifest.entry);
    if (status)
        return status;
    struct manifest_part part;
    for (struct slice rest = manifest.entry.parts; slice_read(&rest, &part, sizeof part);)
        gathering->last_number =
            max_size(gathering->last_number, max_size(part.partition_number, part.ghosts_number));
    if (!entry->snapshot_id) {
        index->live = manifest.entry;
        return 0;
    }
    index->snapshot_count++;
    return buffer_append(&gathering->snapshots, &manifest, sizeof manifest);
}

static int gather_entry(void *context, const struct catalog_entry *entry)
{
    struct gathering *gathering = context;
    if (entry->kind != ENTRY_INDEX)
        return gather_manifest(gathering, entry);
    struct listed_index index = {.id = entry->index_id};
    int status = index_entry_decode(entry->value, &index.entry);
    return status ? status : buffer_append(&gathering->indexes, &index, sizeof index);
}

static int compare_files(const void *a, const void *b)
{
    const struct file_name *left = a;
    const struct file_name *right = b;
    if (left->index_id != right->index_id)
        return left->index_id < right->index_id ? -1 : 1;
    if (left->kind != right->kind)
        return left->kind < right->kind ? -1 : 1;
    return (left->number > right->number) - (left->number < right->number);
}

static int guess_indexes(struct inventory *inventory)
{
    inventory->indexes = mem_array(inventory->file_count, sizeof *inventory->indexes);
    inventory->guessed_parts = mem_array(inventory->file_count, sizeof *inventory->guessed_parts);
    if (!inventory->indexes || !inventory->guessed_parts)
        return fail_memory();
    struct listed_index *index = NULL;
    for (size_t i = 0; inventory->files && i < inventory->file_count; i++) {
        const struct file_name *name = &inventory->files[i];
        if (!index || index->id != name->index_id) {
            index = &inventory->indexes[inventory->index_count++];
            *index = (struct listed_index){
                .id = name->index_id,
                .entry = {{geteuid(), getegid(), 0700}, 1, slice_of(""), {0}},
                .live.parts.data = (const char *)&inventory->guessed_parts[i]};
        }
        inventory->guessed_parts[i] = (struct manifest_part){.partition_number = name->number};
        if (name->kind == FILE_PARTITION) /* these sort first */
            index->live.parts.len += sizeof *inventory->guessed_parts;
        bool follows_log = i > 0 && name[-1].index_id == index->id && name[-1].kind == FILE_LOG;
        if (name->kind == FILE_LOG && !follows_log)
            index->live.sealed_commit = name->number - 1;
    }
    return 0;
}

/* Points each index to its own stretch of the sorted lists. */
static void distribute(struct inventory *inventory)
{
    size_t snapshot = 0;
    size_t file = 0;
    const struct file_name *files = inventory->files;
    size_t file_count = files ? inventory->file_count : 0;
    for (size_t i = 0; inventory->indexes && i < inventory->index_count; i++) {
        struct listed_index *index = &inventory->indexes[i];
        index->snapshots = index->snapshot_count ? &inventory->snapshots[snapshot] : NULL;
        snapshot += index->snapshot_count;
        index->log = (struct log_extent){index->id, index->live.sealed_commit,
                                         index->live.synced_commit, NULL, 0};
        for (; file < file_count && files[file].index_id <= index->id; file++) {
            const struct file_name *name = &files[file];
            inventory->file_numbers[file] = name->number;
            if (name->index_id == index->id && index->file_count++ == 0)
                index->files = name;
            if (name->index_id == index->id && name->kind == FILE_LOG &&
                index->log.segment_count++ == 0)
                index->log.segments = &inventory->file_numbers[file];
        }
    }
}

int inventory_take(const struct disk *disk, struct catalog *catalog, struct inventory *inventory)
{
    struct gathering gathering = {0};
    int status = catalog ? catalog_visit(catalog, gather_entry, &gathering) : 0;
    if (!status)
        status = io_list(disk->path, gather_file, &gathering);
    *inventory = (struct inventory){
        .indexes = (struct listed_index *)gathering.indexes.data,
        .index_count = gathering.indexes.len / sizeof(struct listed_index),
        .files = (struct file_name *)gathering.files.data,
        .file_count = gathering.files.len / sizeof(struct file_name),
        .snapshots = (struct listed_manifest *)gathering.snapshots.data,
        .last_number = gathering.last_number,
    };
    if (status)
        return status;
    inventory->file_numbers = mem_array(inventory->file_count, sizeof *inventory->file_numbers);
    if (!inventory->file_numbers)
        return fail_memory();
    if (inventory->files)
        qsort(inventory->files, inventory->file_count, sizeof *inventory->files, compare_files);
    status = catalog ? 0 : guess_indexes(inventory);
    if (!status)
        distribute(inventory);
    return status;
}

void inventory_free(struct inventory *inventory)
{
    free(inventory->indexes);
    free(inventory->files);
    free(inventory->snapshots);
    free(inventory->file_numbers);
    free(inventory->guessed_parts);
}

bool listed_index_has_rejects(const struct listed_index *index)
{
    return index->file_count && index->files[index->file_count - 1].kind == FILE_REJECTS;
}
