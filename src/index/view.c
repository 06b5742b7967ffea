#include "index/view.h"

#include "index/snapshot.h"

struct view {
    struct index *index;
    struct schema *schema;
    struct layout *layout;
    struct memtable *pinned; /* the active tree; NULL in a snapshot */
    struct pin pin;
    struct run *runs;
};

/* Needs the index's lock. */
static int capture(struct view *view, uint64_t snapshot_id)
{
    struct index *index = view->index;
    int status = index_check_locked(index);
    if (status)
        return status;
    if (snapshot_id) {
        const struct snapshot *snapshot = snapshot_by_id(index, snapshot_id);
        if (!snapshot)
            return fail(ENOENT, "the snapshot has been dropped");
        view->schema = schema_retain(snapshot->schema);
        view->layout = layout_retain(snapshot->layout);
    } else {
        view->schema = schema_retain(index->identity.schema);
        view->layout = layout_retain(index->layout);
        view->pinned = layout_active(view->layout);
        view->pin.commit = index->published_commit;
        TAILQ_INSERT_TAIL(&view->pinned->pins, &view->pin, link);
    }
    return 0;
}

int view_open(struct index *index, uint64_t snapshot, struct view **out)
{
    struct view *view = mem_zalloc(sizeof *view);
    if (!view)
        return fail_memory();
    view->index = index_retain(index);
    pthread_mutex_lock(&index->lock);
    int status = capture(view, snapshot);
    pthread_mutex_unlock(&index->lock);
    if (!status && !(view->runs = mem_array(view->layout->count, sizeof *view->runs)))
        status = fail_memory();
    if (status) {
        view_close(view);
        return status;
    }
    layout_runs(view->layout, view->pin.commit, view->runs);
    *out = view;
    return 0;
}

void view_close(struct view *view)
{
    if (!view)
        return;
    if (view->pinned) {
        pthread_mutex_lock(&view->index->lock);
        TAILQ_REMOVE(&view->pinned->pins, &view->pin, link);
        pthread_mutex_unlock(&view->index->lock);
    }
    layout_release(view->layout);
    schema_release(view->schema);
    index_release(view->index);
    free(view->runs);
    free(view);
}

struct schema *view_schema(const struct view *view)
{
    return view->schema;
}

struct tally view_total(const struct view *view)
{
    struct tally total = {0};
    for (size_t i = 0; i < view->layout->count; i++)
        total = tally_add(total, run_total(&view->runs[i]));
    return total;
}

int view_span(const struct view *view, const struct range *range, struct span **out)
{
    return span_open(view->runs, view->layout->count, range, out);
}

int view_visit(const struct view *view, const struct range *ranges, size_t count,
               const struct range_visitor *visitor)
{
    int status = 0;
    for (size_t i = 0; !status && i < view->layout->count; i++)
        status = run_visit(&view->runs[i], ranges, count, visitor);
    return status;
}

static int find_in_piece(const struct piece *piece, char key[KEY_MAX_BYTES], struct place *place,
                         bool *known)
{
    if (piece->memtable) {
        const struct row *row = NULL;
        int status = memtable_find_arrival(piece->memtable, place->arrival, &row);
        if (row) {
            memcpy(key, row->bytes, row->key_len);
            place->key.len = row->key_len;
            *known = true;
        }
        return status;
    }
    uint64_t position;
    int status = partition_find_arrival(piece->run.partition, place->arrival, &position);
    if (status || position == UINT64_MAX)
        return status;
    struct tally before;
    *known = true;
    return partition_locate(piece->run.partition, BY_COUNT, position, key, place, &before);
}

/* A number keeps its key for ever, so a dead version answers as well as the live one. */
int view_place_of_arrival(const struct view *view, uint64_t arrival, char key[KEY_MAX_BYTES],
                          struct place *place, bool *known)
{
    *place = (struct place){{key, 0}, arrival};
    *known = false;
    if (arrival == 0 || arrival == UINT64_MAX)
        return 0;
    *known = schema_key_type(view->schema) == KEY_ARRIVAL;
    int status = 0;
    for (size_t i = 0; !status && !*known && i < view->layout->count; i++)
        status = find_in_piece(&view->layout->pieces[i], key, place, known);
    return status;
}

struct view_facts view_facts(const struct view *view)
{
    struct view_facts facts = {.partitions = view->layout->partition_count};
    for (size_t i = 0; i < view->layout->count; i++) {
        const struct piece *piece = &view->layout->pieces[i];
        facts.dead_records += ghosts_total(piece->run.ghosts).count;
        if (piece->memtable)
            facts.memory_records += run_total(&view->runs[i]).count;
        else
            facts.file_bytes += piece->partition_file->bytes;
        if (piece->ghost_file)
            facts.file_bytes += piece->ghost_file->bytes;
    }
    return facts;
}
