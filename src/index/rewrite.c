#include "index/rewrite.h"

#include "base/clock.h"
#include "base/delay.h"
#include "index/background.h"
#include "index/gate.h"
#include "index/manifest.h"
#include "index/merge_policy.h"
#include "index/ranges.h"
#include "index/span.h"
#include "paged/builder.h"

enum {
    SUSPECT_MS = 600000,
    RECENT_DRAW_MS = 10000,
};

struct rewrite {
    struct index *index;
    struct layout *inputs; /* as they were at the start */
    struct stored_file *output;
    struct ghosts *output_ghosts;

    /* layout_lock */
    LIST_ENTRY(rewrite) link;
    struct buffer journal; /* encoded ranges */
    bool touched;          /* by the commit in hand */
};

static bool has_input(const struct rewrite *rewrite, const struct piece *piece)
{
    for (size_t i = 0; i < rewrite->inputs->count; i++)
        if (pieces_share_records(&rewrite->inputs->pieces[i], piece))
            return true;
    return false;
}

static bool journals_are_full(const struct index *index)
{
    size_t bytes = 0;
    const struct rewrite *rewrite;
    LIST_FOREACH (rewrite, &index->rewrites, link)
        bytes += rewrite->journal.len;
    return bytes > index->store->ghost_limit_bytes / 8;
}

void rewrites_wait_for_room(struct index *index)
{
    while (journals_are_full(index))
        pthread_cond_wait(&index->rewrite_ended, &index->layout_lock);
}

int rewrites_reserve(struct index *index, const struct layout *next, size_t bytes)
{
    struct rewrite *rewrite;
    LIST_FOREACH (rewrite, &index->rewrites, link) {
        rewrite->touched = false;
        for (size_t i = 0; i < next->count; i++)
            if (next->pieces[i].run.ghosts != index->layout->pieces[i].run.ghosts &&
                has_input(rewrite, &next->pieces[i]))
                rewrite->touched = true;
        int status = rewrite->touched ? buffer_reserve(&rewrite->journal, bytes) : 0;
        if (status)
            return status;
    }
    return 0;
}

void rewrites_record(struct index *index, struct slice kills, struct slice trim)
{
    struct rewrite *rewrite;
    LIST_FOREACH (rewrite, &index->rewrites, link) {
        if (rewrite->touched) { /* the room is reserved */
            (void)buffer_append(&rewrite->journal, kills.data, kills.len);
            (void)buffer_append(&rewrite->journal, trim.data, trim.len);
        }
    }
}

static int copy_records(const struct rewrite *rewrite, const struct span *span,
                        struct builder *builder)
{
    bool is_merge = rewrite->inputs->partition_count > 0;
    struct span_cursor *cursor = NULL;
    int status = span_cursor_open(span, true, &cursor);
    while (!status) {
        const struct record *records;
        size_t count;
        status = span_cursor_next(cursor, &records, &count);
        if (status || !count)
            break;
        status = builder_add(builder, records, count);
        if (!status && is_merge && rewrite->index->store->stopping)
            status = fail(ECANCELED, "the store is closing");
    }
    span_cursor_close(cursor);
    return status ? status : builder_finish(builder);
}

static int write_output(struct rewrite *rewrite, const struct span *span)
{
    struct index *index = rewrite->index;
    struct store *store = index->store;
    int status = stored_file_new(&index->holdings, FILE_PARTITION, 0, &rewrite->output);
    if (status)
        return status;
    struct path path = stored_file_path(rewrite->output);
    struct schema *schema = index_schema(index);
    struct builder_plan plan = {span_total(span).count, schema_is_unique(schema)};
    schema_release(schema);

    struct io_file *file = NULL;
    struct builder *builder = NULL;
    status = io_open(path.text, IO_CREATE, &file);
    if (!status && !(status = builder_new(file, &plan, &builder)))
        status = copy_records(rewrite, span, builder);
    builder_free(builder);
    if (!status)
        status = disk_sync(&store->disk, file);
    io_close(file);
    if (status ||
        (status = partition_open(path.text, store->cache, store->options.scratch_directory,
                                 &rewrite->output->partition)))
        return status;

    const struct partition_facts *facts = partition_facts(rewrite->output->partition);
    stored_file_set_bytes(rewrite->output, facts->file_bytes);
    if (!tally_equal(facts->total, span_total(span)))
        return fail(EIO, "%s does not hold what was written to it", path.text);
    bool is_in_use = index->last_draw_ms && clock_now_ms() - index->last_draw_ms < RECENT_DRAW_MS;
    return is_in_use && !store->stopping ? partition_warm(rewrite->output->partition) : 0;
}

static int build(struct rewrite *rewrite)
{
    struct run runs[REWRITE_MAX_INPUTS];
    for (size_t i = 0; i < rewrite->inputs->count; i++)
        runs[i] = rewrite->inputs->pieces[i].run;
    struct span *span = NULL;
    int status = span_open(runs, rewrite->inputs->count, &(struct range){0}, &span);
    if (!status && span_total(span).count)
        status = write_output(rewrite, span);
    span_close(span);
    return status;
}

/* The output holds only records older than every entry, so the entries' order does not matter. */
static int apply_journal(struct rewrite *rewrite, struct slice journal)
{
    if (!rewrite->output)
        return 0;
    struct ranges ranges;
    int status = ranges_decode(journal, &ranges);
    if (!status && ranges.count) {
        struct piece output = piece_of_file(rewrite->output, rewrite->output_ghosts);
        struct ghosts *ghosts;
        status = run_kill(&output.run, ranges.items, ranges.count, &ghosts);
        if (!status) {
            ghosts_release(rewrite->output_ghosts);
            rewrite->output_ghosts = ghosts;
        }
    }
    free(ranges.items);
    return status;
}

/* Holds layout_lock on entry and on return, and lets go of it for all but the last round. */
static int catch_up(struct rewrite *rewrite)
{
    enum {
        OPEN_ROUNDS = 3,
        FEW_BYTES = 16 * KIB
    };
    pthread_mutex_t *lock = &rewrite->index->layout_lock;
    int status = 0;
    for (int round = 0; !status && round < OPEN_ROUNDS && rewrite->journal.len > FEW_BYTES;
         round++) {
        struct buffer taken = rewrite->journal;
        rewrite->journal = (struct buffer){0};
        pthread_mutex_unlock(lock);
        status = apply_journal(rewrite, buffer_slice(&taken));
        buffer_free(&taken);
        pthread_mutex_lock(lock);
    }
    return status ? status : apply_journal(rewrite, buffer_slice(&rewrite->journal));
}

/* Holds layout_lock. Leaves the old layout in `replaced`. */
static int install(struct rewrite *rewrite, struct layout **replaced)
{
    struct index *index = rewrite->index;
    const struct layout *old = index->layout;
    const struct piece *first = &rewrite->inputs->pieces[0];
    struct layout *next;
    int status =
        layout_new(old->count, first->memtable ? first->run.commit : old->sealed_commit, &next);
    if (status)
        return status;
    for (size_t i = 0; i < old->count; i++) {
        if (i == old->partition_count && rewrite->output) {
            struct piece output = piece_of_file(rewrite->output, rewrite->output_ghosts);
            layout_add(next, &output);
        }
        if (!has_input(rewrite, &old->pieces[i]))
            layout_add(next, &old->pieces[i]);
    }
    pthread_mutex_lock(&index->lock);
    *replaced = index_swap_layout(index, next);
    pthread_mutex_unlock(&index->lock);
    return 0;
}

/* Holds layout_lock on entry, and not on return. */
static int rewrite_pieces(struct index *index, const size_t *chosen, size_t count)
{
    struct rewrite rewrite = {.index = index};
    int status = layout_new(count, 0, &rewrite.inputs);
    if (status) {
        pthread_mutex_unlock(&index->layout_lock);
        return status;
    }
    for (size_t i = 0; i < count; i++)
        layout_add(rewrite.inputs, &index->layout->pieces[chosen[i]]);
    LIST_INSERT_HEAD(&index->rewrites, &rewrite, link);
    pthread_mutex_unlock(&index->layout_lock);

    status = index_check_writable(index);
    if (!status)
        status = build(&rewrite);
    delay_point("rewrite-built");

    struct layout *replaced = NULL;
    pthread_mutex_lock(&index->layout_lock);
    if (!status && !(status = catch_up(&rewrite)))
        status = install(&rewrite, &replaced);
    for (size_t i = 0; status == -EIO && i < rewrite.inputs->partition_count; i++)
        rewrite.inputs->pieces[i].partition_file->suspect_until_ms = clock_now_ms() + SUSPECT_MS;
    LIST_REMOVE(&rewrite, link);
    pthread_cond_broadcast(&index->rewrite_ended);
    pthread_mutex_unlock(&index->layout_lock);

    layout_release(replaced);
    layout_release(rewrite.inputs);
    stored_file_release(rewrite.output);
    ghosts_release(rewrite.output_ghosts);
    buffer_free(&rewrite.journal);
    if (status)
        return status;
    background_wake(index->store);
    return manifest_save(index);
}

int rewrite_seal_oldest(struct index *index)
{
    pthread_mutex_lock(&index->layout_lock);
    if (!layout_frozen_count(index->layout)) {
        pthread_mutex_unlock(&index->layout_lock);
        return 0;
    }
    size_t oldest = index->layout->partition_count;
    int status = rewrite_pieces(index, &oldest, 1);
    index->seals += !status;
    return status;
}

int rewrite_seal_all(struct index *index)
{
    int status = index_freeze(index, 0);
    pthread_mutex_lock(&index->lock);
    size_t frozen = layout_frozen_count(index->layout);
    pthread_mutex_unlock(&index->lock);
    for (size_t i = 0; !status && i < frozen; i++)
        status = rewrite_seal_oldest(index);
    return status;
}

static size_t list_candidates(const struct index *index, enum merge_urge urge,
                              struct candidate *candidates)
{
    const struct layout *layout = index->layout;
    size_t count = 0;
    for (size_t i = 0; i < layout->partition_count && count < MERGE_MAX_CANDIDATES; i++) {
        const struct piece *piece = &layout->pieces[i];
        /* One that is wholly dead is dropped unread. */
        bool taken = urge != MERGE_EVERYTHING && run_total(&piece->run).count &&
                     piece->partition_file->suspect_until_ms > clock_now_ms();
        const struct rewrite *rewrite;
        LIST_FOREACH (rewrite, &index->rewrites, link)
            taken = taken || has_input(rewrite, piece);
        if (!taken)
            candidates[count++] = candidate_of(piece, i);
    }
    return count;
}

int rewrite_merge(struct index *index, enum merge_urge urge, bool *worked)
{
    struct candidate candidates[MERGE_MAX_CANDIDATES];
    size_t chosen[REWRITE_MAX_INPUTS];
    pthread_mutex_lock(&index->layout_lock);
    size_t count = list_candidates(index, urge, candidates);
    count = merge_choose(index->store, candidates, count, urge, chosen);
    *worked = count > 0;
    if (count) {
        int status = rewrite_pieces(index, chosen, count);
        index->merges += !status;
        return status;
    }
    if (urge != MERGE_IF_WORTHWHILE && !LIST_EMPTY(&index->rewrites)) {
        pthread_cond_wait(&index->rewrite_ended, &index->layout_lock);
        *worked = true;
    }
    pthread_mutex_unlock(&index->layout_lock);
    return 0;
}

int index_seal(struct index *index)
{
    int status = index_check_writable(index);
    if (status)
        return status;
    pthread_mutex_lock(&index->seal_lock);
    status = rewrite_seal_all(index);
    pthread_mutex_unlock(&index->seal_lock);
    return status;
}

int index_merge(struct index *index)
{
    int status = index_check_writable(index);
    for (bool worked = true; !status && worked;)
        status = rewrite_merge(index, MERGE_EVERYTHING, &worked);
    return status;
}
