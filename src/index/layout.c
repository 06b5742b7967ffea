#include "index/layout.h"

int stored_file_new(struct holdings *holdings, enum file_kind kind, uint64_t number,
                    struct stored_file **out)
{
    struct stored_file *file = mem_zalloc(sizeof *file);
    if (!file)
        return fail_memory();
    file->references = 1;
    file->holdings = holdings;
    file->name = (struct file_name){holdings->index_id,
                                    number ? number : ++holdings->disk->last_number, kind};
    *out = file;
    return 0;
}

struct path stored_file_path(const struct stored_file *file)
{
    return disk_path(file->holdings->disk, file->name);
}

void stored_file_set_bytes(struct stored_file *file, uint64_t bytes)
{
    file->bytes = bytes;
    file->holdings->bytes += bytes;
}

struct stored_file *stored_file_retain(struct stored_file *file)
{
    if (file)
        file->references++;
    return file;
}

void stored_file_release(struct stored_file *file)
{
    if (!file || --file->references)
        return;
    partition_close(file->partition);
    ghosts_release(file->ghosts);
    if (!file->holdings->keep)
        disk_discard(file->holdings->disk, stored_file_path(file).text);
    file->holdings->bytes -= file->bytes;
    free(file);
}

int layout_new(size_t capacity, uint64_t sealed_commit, struct layout **out)
{
    struct layout *layout = mem_alloc(sizeof *layout + capacity * sizeof *layout->pieces);
    if (!layout)
        return fail_memory();
    *layout = (struct layout){.references = 1, .sealed_commit = sealed_commit};
    *out = layout;
    return 0;
}

struct piece *layout_add(struct layout *layout, const struct piece *piece)
{
    ghosts_retain(piece->run.ghosts);
    stored_file_retain(piece->partition_file);
    stored_file_retain(piece->ghost_file);
    if (piece->memtable)
        memtable_retain(piece->memtable);
    else
        layout->partition_count++;
    layout->pieces[layout->count] = *piece;
    return &layout->pieces[layout->count++];
}

int layout_new_live(struct layout **out)
{
    struct memtable *memtable = NULL;
    int status = memtable_new(&memtable);
    if (!status && !(status = layout_new(1, 0, out))) {
        struct piece active = piece_of_memtable(memtable);
        layout_add(*out, &active);
    }
    memtable_release(memtable);
    return status;
}

int layout_copy(const struct layout *layout, size_t count, struct layout **out)
{
    int status = layout_new(count + 1, layout->sealed_commit, out);
    for (size_t i = 0; !status && i < count; i++)
        layout_add(*out, &layout->pieces[i]);
    return status;
}

struct layout *layout_retain(struct layout *layout)
{
    layout->references++;
    return layout;
}

void layout_release(struct layout *layout)
{
    if (!layout || --layout->references)
        return;
    for (size_t i = 0; i < layout->count; i++) {
        struct piece *piece = &layout->pieces[i];
        ghosts_release(piece->run.ghosts);
        stored_file_release(piece->partition_file);
        stored_file_release(piece->ghost_file);
        memtable_release(piece->memtable);
    }
    free(layout);
}

void layout_runs(const struct layout *layout, uint64_t commit, struct run *runs)
{
    for (size_t i = 0; i < layout->count; i++)
        runs[i] = layout->pieces[i].run;
    if (layout->count > layout->partition_count)
        runs[layout->count - 1].commit = commit;
}
