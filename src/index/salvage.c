#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#include "index/commit.h"
#include "index/ranges.h"
#include "index/state.h"
#include "index/survey.h"

#define STEP_BYTES (2 * MIB)

struct salvage {
    struct survey survey;
    struct index *target;
    bool may_repeat; /* with ghosts lost, a record may come in two versions: the later stands */
    struct buffer kills;
    struct batch batch;
    struct buffer arrivals;
    uint64_t highest_arrival;
};

static int commit_change(struct salvage *salvage, const struct change *change)
{
    index_edit_begin(salvage->target);
    int status = index_edit(salvage->target, change);
    index_edit_end(salvage->target);
    return status;
}

static int flush(struct salvage *salvage)
{
    struct change change = {.kills = buffer_slice(&salvage->kills),
                            .rows = buffer_slice(&salvage->batch.rows),
                            .row_count = salvage->batch.count,
                            .arrivals = buffer_slice(&salvage->arrivals)};
    salvage->kills.len = salvage->batch.rows.len = salvage->batch.count = salvage->arrivals.len = 0;
    return change.row_count || change.kills.len ? commit_change(salvage, &change) : 0;
}

static int take_record(void *context, const struct record *found)
{
    struct salvage *salvage = context;
    struct record record = *found;
    if (!salvage->survey.catalog) { /* without its settings, it is a plain line */
        record.place.key.len = 0;
        record.weight = WEIGHT_ONE;
    }
    salvage->highest_arrival = max_size(salvage->highest_arrival, record.place.arrival);
    struct range range = range_of_place(record.place);
    int status = salvage->may_repeat ? range_append(&range, &salvage->kills) : 0;
    if (status ||
        (status = batch_add(&salvage->batch, record.place.key, record.text, record.weight)) ||
        (status = buffer_append(&salvage->arrivals, &record.place.arrival, sizeof(uint64_t))))
        return status;
    return salvage->batch.rows.len >= STEP_BYTES ? flush(salvage) : 0;
}

static int take_change(void *context, const struct change *change)
{
    struct salvage *salvage = context;
    if (salvage->survey.catalog)
        return commit_change(salvage, change);
    int status = 0;
    const struct row *row = (const struct row *)change->rows.data;
    for (size_t i = 0; !status && i < change->row_count; i++, row = row_after(row))
        status = take_record(
            salvage, &(struct record){{row_key(row), change_arrival(change, i)}, row_text(row), 0});
    return status ? status : flush(salvage);
}

static int adopt_settings(struct salvage *salvage, struct slice encoded, uint64_t arrival_limit)
{
    struct index *target = salvage->target;
    struct schema *schema = NULL;
    int status = encoded.len ? schema_decode(encoded, &schema) : 0;
    pthread_mutex_lock(&target->entry_lock);
    struct identity identity = target->identity;
    identity.schema = schema ? schema : identity.schema;
    identity.arrival_limit = arrival_limit;
    if (!status)
        status = index_save_identity(target, &identity);
    pthread_mutex_lock(&target->lock);
    target->next_arrival = target->identity.arrival_limit;
    pthread_mutex_unlock(&target->lock);
    pthread_mutex_unlock(&target->entry_lock);
    schema_release(schema);
    return status;
}

/* Partitions whose ghosts are lost go first, so that a version known to be live replaces theirs. */
static int copy_manifest(struct salvage *salvage, const struct manifest_entry *manifest)
{
    struct survey *survey = &salvage->survey;
    struct buffer sound = {0};
    struct manifest_part part;
    salvage->may_repeat = !survey->catalog;
    int status = 0;
    for (int round = 0; round < 2; round++) {
        struct slice rest = round == 0 ? manifest->parts : buffer_slice(&sound);
        while (!status && slice_read(&rest, &part, sizeof part)) {
            struct ghosts *ghosts;
            bool lost;
            status = survey_ghosts(survey, &part, &ghosts, &lost);
            salvage->may_repeat |= lost;
            if (!status && round == 0 && !lost)
                status = buffer_append(&sound, &part, sizeof part);
            else if (!status &&
                     !(status = survey_partition(survey, &part, ghosts, take_record, salvage)))
                status = flush(salvage);
            ghosts_release(ghosts);
        }
    }
    buffer_free(&sound);
    return status;
}

/* The index is filled with the snapshot's records, frozen, and emptied again. */
static int copy_snapshot(struct salvage *salvage, const struct manifest_entry *manifest)
{
    int status =
        adopt_settings(salvage, manifest->schema, salvage->survey.index->entry.arrival_limit);
    if (status || (status = copy_manifest(salvage, manifest)) ||
        (status = index_create_snapshot(salvage->target, name_of(manifest->name).text)) ||
        (status = range_append(&(struct range){0}, &salvage->kills)))
        return status;
    salvage->survey.summary->snapshots++;
    return flush(salvage);
}

static int take_rejects(void *context, struct slice lines)
{
    return index_append_rejects(context, lines);
}

static int copy_contents(struct salvage *salvage)
{
    const struct listed_index *listed = salvage->survey.index;
    const struct index_entry *entry = &listed->entry;
    int status = 0;
    for (size_t i = 0; !status && i < listed->snapshot_count; i++)
        status = copy_snapshot(salvage, &listed->snapshots[i].entry);
    if (status || (status = adopt_settings(salvage, entry->schema, entry->arrival_limit)) ||
        (status = copy_manifest(salvage, &listed->live)) ||
        (status = survey_log(&salvage->survey, take_change, salvage)))
        return status;
    if (salvage->highest_arrival >= entry->arrival_limit)
        status = adopt_settings(salvage, entry->schema, salvage->highest_arrival + 1);
    return status ? status : survey_rejects(&salvage->survey, take_rejects, salvage->target);
}

static int copy_index(struct salvage *salvage, struct store *store)
{
    const struct listed_index *listed = salvage->survey.index;
    struct name name = name_of(listed->entry.name);
    if (!salvage->survey.catalog)
        snprintf(name.text, sizeof name.text, "lost-%" PRIu64, listed->id);
    int status = store_create_index(store, name.text, &listed->entry.access);
    if (status || (status = store_find_index(store, name.text, &salvage->target)))
        return status;
    salvage->highest_arrival = 0;
    status = copy_contents(salvage);
    index_release(salvage->target);
    salvage->survey.summary->indexes++;
    return status;
}

static int copy_store(struct salvage *salvage, const char *target)
{
    struct survey *survey = &salvage->survey;
    struct store *store;
    int status = store_open(target, &(struct store_options){0}, &store);
    if (status)
        return status;
    for (size_t i = 0; !status && i < survey->inventory.index_count; i++) {
        survey->index = &survey->inventory.indexes[i];
        status = copy_index(salvage, store);
    }
    struct failure copying;
    failure_save(&copying, status);
    status = store_close(store);
    return copying.status ? failure_restore(&copying) : status;
}

int store_salvage(const char *path, const char *target, const struct verify_observer *observer,
                  struct verify_summary *summary)
{
    if (access(target, F_OK) == 0)
        return fail(EEXIST, "%s exists already; name a new directory to salvage into", target);
    struct salvage salvage = {0};
    int status = survey_open(&salvage.survey, path, observer, summary);
    if (!status)
        status = copy_store(&salvage, target);
    survey_close(&salvage.survey);
    buffer_free(&salvage.kills);
    buffer_free(&salvage.batch.rows);
    buffer_free(&salvage.arrivals);
    return status;
}
