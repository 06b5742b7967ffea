#include "index/commit.h"

#include "index/background.h"
#include "index/gate.h"
#include "index/ranges.h"
#include "index/rewrite.h"
#include "index/span.h"

/* More deletes than this in the active tree are cheaper as ghosts on a frozen one. */
enum {
    LARGE_RANGE_RECORDS = 4096
};

/* A change made ready, before any lock is taken. */
struct prepared {
    struct frame *frame;
    struct abtree_item *items; /* sorted; until gate_issue(), `arrival` may be a row's number */
    size_t item_count;
    bool relative;
    struct buffer kills; /* encoded, with those that `replaces` implies */
    struct ranges ranges;
};

static void prepared_free(struct prepared *prepared)
{
    free(prepared->frame);
    free(prepared->items);
    buffer_free(&prepared->kills);
    free(prepared->ranges.items);
}

static int sort_rows(struct prepared *prepared)
{
    struct change change = frame_change(&prepared->frame->header, prepared->frame->body);
    struct abtree_item *items = mem_array(2 * change.row_count, sizeof *items);
    if (!items)
        return fail_memory();
    const struct row *row = (const struct row *)change.rows.data;
    for (size_t i = 0; i < change.row_count; i++, row = row_after(row))
        items[i] = (struct abtree_item){key_prefix(row_key(row)), change_arrival(&change, i), row};
    abtree_sort(items, items + change.row_count, change.row_count);
    prepared->items = items;
    prepared->item_count = change.row_count;
    prepared->relative = !change.first_arrival && !change.arrivals.len;
    return 0;
}

/* Keeps the last row of each key, and kills what the key held before. */
static int replace_keys(struct prepared *prepared)
{
    struct abtree_item *items = prepared->items;
    size_t kept = 0;
    int status = 0;
    for (size_t i = 0; !status && i < prepared->item_count; i++) {
        struct slice key = row_key(items[i].row);
        if (i + 1 < prepared->item_count && items[i].prefix == items[i + 1].prefix &&
            slice_compare(key, row_key(items[i + 1].row)) == 0)
            continue;
        struct range range = range_of_key(key);
        status = range_append(&range, &prepared->kills);
        items[kept++] = items[i];
    }
    prepared->item_count = kept;
    return status;
}

static int prepare(const struct change *change, bool room_for_trim, struct prepared *prepared)
{
    *prepared = (struct prepared){0};
    int status = frame_new(change, room_for_trim, &prepared->frame);
    if (!status)
        status = sort_rows(prepared);
    if (!status && change->kills.len)
        status = buffer_append(&prepared->kills, change->kills.data, change->kills.len);
    if (!status && change->replaces)
        status = replace_keys(prepared);
    return status ? status : ranges_decode(buffer_slice(&prepared->kills), &prepared->ranges);
}

static int insert_rows(struct prepared *prepared, struct ticket ticket)
{
    const struct frame_header *header = &prepared->frame->header;
    if (!prepared->item_count)
        return 0;
    for (size_t i = 0; prepared->relative && i < prepared->item_count; i++)
        prepared->items[i].arrival += header->first_arrival;
    return abtree_insert(ticket.memtable->tree, prepared->items, prepared->item_count,
                         header->commit, ticket.horizon);
}

static bool appends_are_plain(const struct schema *schema)
{
    return !schema_is_unique(schema) && !schema_max_records(schema);
}

/* -EAGAIN if the index changed in a way that calls for a fresh start. */
static int append_prepared(struct index *index, struct prepared *prepared)
{
    int status = 0;
    pthread_mutex_lock(&index->lock);
    while (!status && (index->gate_closed || !gate_has_arrivals(index, prepared->frame))) {
        if (index->gate_closed) {
            pthread_cond_wait(&index->progress, &index->lock);
        } else {
            pthread_mutex_unlock(&index->lock);
            status = gate_reserve_arrivals(index, prepared->frame);
            pthread_mutex_lock(&index->lock);
        }
    }
    if (!status)
        status = index_check_locked(index);
    if (!status && (index->spoiled || !appends_are_plain(index->identity.schema)))
        status = -EAGAIN;
    struct ticket ticket = status ? (struct ticket){0} : gate_issue(index, prepared->frame);
    pthread_mutex_unlock(&index->lock);
    if (status)
        return status;

    status = gate_end(index, ticket, prepared->frame, NULL, insert_rows(prepared, ticket));
    prepared->frame = NULL;
    return status;
}

/* Gives the immutable runs of `next` new ghosts, and deletes in the active tree. */
static int kill_ranges(struct layout *next, const struct ranges *ranges, struct ticket ticket,
                       uint64_t commit)
{
    if (!ranges->count)
        return 0;
    for (size_t i = 0; i + 1 < next->count; i++) {
        struct run *run = &next->pieces[i].run;
        struct ghosts *ghosts;
        int status = run_kill(run, ranges->items, ranges->count, &ghosts);
        if (status)
            return status;
        ghosts_release(run->ghosts);
        run->ghosts = ghosts;
    }
    return abtree_delete(ticket.memtable->tree, ranges->items, ranges->count, commit,
                         ticket.horizon);
}

/* The log holds the cut itself: a replay may see other totals, since ghosts can be ahead of it. */
static int plan_trim(const struct layout *next, struct frame *frame, uint64_t max_records)
{
    struct run *runs = mem_array(next->count, sizeof *runs);
    if (!runs)
        return fail_memory();
    layout_runs(next, frame->header.commit, runs);
    uint64_t count = 0;
    for (size_t i = 0; i < next->count; i++)
        count += run_total(&runs[i]).count;

    int status = 0;
    if (count > max_records) {
        char key[KEY_MAX_BYTES];
        struct range trim = {.has_end = true};
        struct span *span = NULL;
        status = span_open(runs, next->count, &(struct range){0}, &span);
        if (!status)
            status = span_locate(span, BY_COUNT, count - max_records, key, &trim.to);
        if (!status)
            frame_set_trim(frame, &trim);
        span_close(span);
    }
    free(runs);
    return status;
}

static int apply_edit(struct prepared *prepared, struct layout *next, struct ticket ticket,
                      uint64_t max_records)
{
    struct frame *frame = prepared->frame;
    int status = kill_ranges(next, &prepared->ranges, ticket, frame->header.commit);
    if (!status)
        status = insert_rows(prepared, ticket);
    if (!status && max_records)
        status = plan_trim(next, frame, max_records);
    struct ranges trim = {0};
    if (!status)
        status = ranges_decode(frame_change(&frame->header, frame->body).trim, &trim);
    if (!status)
        status = kill_ranges(next, &trim, ticket, frame->header.commit);
    free(trim.items);
    return status;
}

static bool kills_large_range(const struct index *index, const struct ranges *ranges)
{
    struct abtree *tree = layout_active(index->layout)->tree;
    uint64_t commit = index->published_commit;
    uint64_t count = 0;
    for (size_t i = 0; i < ranges->count; i++) {
        const struct range *range = &ranges->items[i];
        bool is_point =
            range->has_end && slice_compare(range->from.key, range->to.key) == 0 &&
            (range->from.key.len || range->to.arrival - range->from.arrival < LARGE_RANGE_RECORDS);
        if (is_point)
            continue;
        struct tally end =
            range->has_end ? abtree_rank(tree, commit, range->to) : abtree_total(tree, commit);
        count += end.count - abtree_rank(tree, commit, range->from).count;
    }
    return count > LARGE_RANGE_RECORDS;
}

/* Holds edit_lock and layout_lock, with the gate closed. */
static int edit_closed(struct index *index, struct prepared *prepared, uint64_t max_records)
{
    struct frame *frame = prepared->frame;
    struct layout *next;
    int status = 0;
    /* A replay freezes only where the log does, so that a seal ends at a segment's end. */
    if (!index->replaying && (index->spoiled || kills_large_range(index, &prepared->ranges)))
        status = index_freeze_closed(index);
    if (status || (status = gate_reserve_arrivals(index, frame)) ||
        (status = layout_copy(index->layout, index->layout->count, &next)))
        return status;

    pthread_mutex_lock(&index->lock);
    struct ticket ticket = gate_issue(index, frame);
    pthread_mutex_unlock(&index->lock);
    status = apply_edit(prepared, next, ticket, max_records);

    struct slice kills = buffer_slice(&prepared->kills);
    struct slice trim = frame_change(&frame->header, frame->body).trim;
    if (!status)
        status = rewrites_reserve(index, next, kills.len + trim.len);
    prepared->frame = NULL;
    status = gate_end(index, ticket, frame, next, status);
    if (!status)
        rewrites_record(index, kills, trim);
    return status;
}

static int edit_once(struct index *index, const struct change *change, uint64_t max_records)
{
    struct prepared prepared;
    int status = prepare(change, max_records != 0, &prepared);
    if (!status) {
        pthread_mutex_lock(&index->layout_lock);
        rewrites_wait_for_room(index);
        gate_close(index);
        status = edit_closed(index, &prepared, max_records);
        gate_open(index);
        pthread_mutex_unlock(&index->layout_lock);
    }
    prepared_free(&prepared);
    return status;
}

/* What only deletes goes on when sealing or merging fails, since it may be the cure. */
static int edit(struct index *index, const struct change *change, uint64_t max_records)
{
    if (index->replaying)
        return edit_once(index, change, 0);
    struct disk *disk = &index->store->disk;
    bool only_deletes = !change->row_count;
    int status = index_check_writable(index);
    if (!status && !only_deletes)
        status = disk_hold_reserve(disk);
    if (status)
        return status;
    status = background_make_room(index);
    if (status && !only_deletes)
        return status;
    status = index_check_writable(index);
    if (!status)
        status = edit_once(index, change, max_records);
    if (only_deletes && disk_spend_reserve(disk, status))
        status = edit_once(index, change, max_records);
    if (status)
        return status;
    /* The room that deleted records take in the log comes back only with a seal. */
    if (only_deletes && disk_is_full(disk) && index_freeze(index, STORE_MIN_BUFFER_BYTES))
        disk_notice(disk);
    background_note_deletes(index);
    return 0;
}

void index_edit_begin(struct index *index)
{
    pthread_mutex_lock(&index->edit_lock);
}

void index_edit_end(struct index *index)
{
    pthread_mutex_unlock(&index->edit_lock);
}

int index_edit(struct index *index, const struct change *change)
{
    return edit(index, change, 0);
}

static int append_as_edit(struct index *index, struct change change)
{
    index_edit_begin(index);
    struct schema *schema = index_schema(index);
    change.replaces = schema_is_unique(schema) && schema_key_type(schema) != KEY_ARRIVAL;
    int status = edit(index, &change, schema_max_records(schema));
    schema_release(schema);
    index_edit_end(index);
    return status;
}

static int append_plainly(struct index *index, const struct change *change)
{
    int status = index_check_writable(index);
    if (status || (status = disk_hold_reserve(&index->store->disk)) ||
        (status = background_make_room(index)))
        return status;
    struct prepared prepared;
    status = prepare(change, false, &prepared);
    if (!status)
        status = append_prepared(index, &prepared);
    prepared_free(&prepared);
    return status;
}

int index_append(struct index *index, const struct batch *batch)
{
    struct change change = {.rows = buffer_slice(&batch->rows), .row_count = batch->count};
    int status;
    do {
        pthread_mutex_lock(&index->lock);
        bool plain = appends_are_plain(index->identity.schema);
        pthread_mutex_unlock(&index->lock);
        status = plain ? append_plainly(index, &change) : append_as_edit(index, change);
    } while (status == -EAGAIN);
    return status;
}

size_t index_edit_limit_bytes(const struct index *index)
{
    /* Decoded, and with its ghosts, a change takes several times its own bytes. */
    return min_size(max_size(index->store->options.memory_bytes / 64, 4 * MIB),
                    FRAME_MAX_BYTES / 2);
}

void index_count_absent_keys(struct index *index, uint64_t count)
{
    index->absent_keys += count;
}
