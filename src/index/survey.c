#include "index/survey.h"

#include <inttypes.h>
#include <sys/stat.h>

#include "index/rejects.h"
#include "paged/partition.h"

static void report(struct survey *survey, const char *message, const char *consequence)
{
    const struct listed_index *index = survey->index;
    if (index && index->entry.name.len)
        failure_set("index %s: %s; %s", quote(index->entry.name.data, index->entry.name.len).text,
                    message, consequence);
    else
        failure_set("%s; %s", message, consequence);
    survey->summary->damages++;
    survey->observer->damage(survey->observer->context, failure_message());
}

int survey_absorb(struct survey *survey, int status, const char *consequence)
{
    if (status != -EIO && status != -ENOENT)
        return status;
    report(survey, failure_message(), consequence);
    return 0;
}

static void advance(struct survey *survey, uint64_t more_bytes)
{
    const struct verify_observer *observer = survey->observer;
    survey->summary->bytes += more_bytes;
    if (observer->progress)
        observer->progress(observer->context, survey->summary->bytes,
                           max_size(survey->total_bytes, survey->summary->bytes));
}

int survey_open(struct survey *survey, const char *path, const struct verify_observer *observer,
                struct verify_summary *summary)
{
    *survey = (struct survey){.observer = observer, .summary = summary};
    *summary = (struct verify_summary){0};
    int status = disk_open(&survey->disk, path, true, NULL);
    if (status)
        return status;
    status = catalog_open(&survey->disk, &survey->catalog);
    if (status == -EIO)
        status = survey_absorb(survey, status, "names, settings, snapshots and deletes are lost");
    if (status || (status = inventory_take(&survey->disk, survey->catalog, &survey->inventory)))
        return status;
    for (size_t i = 0; i < survey->inventory.file_count; i++) {
        struct stat file;
        struct file_name name = survey->inventory.files[i];
        /* Only for the progress shown; a file that cannot be read is reported in its turn. */
        if (stat(disk_path(&survey->disk, name).text, &file) == 0)
            survey->total_bytes += (uint64_t)file.st_size;
    }
    return 0;
}

void survey_close(struct survey *survey)
{
    inventory_free(&survey->inventory);
    catalog_close(survey->catalog);
    disk_close(&survey->disk);
}

static struct path path_of(const struct survey *survey, enum file_kind kind, uint64_t number)
{
    return disk_path(&survey->disk, (struct file_name){survey->index->id, number, kind});
}

int survey_ghosts(struct survey *survey, const struct manifest_part *part, struct ghosts **ghosts,
                  bool *lost)
{
    *ghosts = NULL;
    *lost = false;
    if (!part->ghosts_number)
        return 0;
    struct path path = path_of(survey, FILE_GHOSTS, part->ghosts_number);
    int status = manifest_part_read_ghosts(part, path.text, ghosts);
    *lost = status != 0;
    survey->summary->files++;
    return survey_absorb(survey, status, "the records that it listed as deleted come back");
}

struct partition_walk {
    struct survey *survey;
    const struct ghosts *ghosts;
    int (*take)(void *context, const struct record *record);
    void *context;
    struct stretch dead; /* the next that has not been passed */
    struct tally seen;
    bool damaged, ghosts_disagree, arrival_too_high;
};

static int walk_record(void *context, const struct record *record, uint64_t position)
{
    struct partition_walk *walk = context;
    const struct survey *survey = walk->survey;
    if (position >= walk->dead.to.count && !ghosts_next(walk->ghosts, position, &walk->dead))
        walk->dead.from.count = walk->dead.to.count = UINT64_MAX;
    if (position == walk->dead.from.count && !tally_equal(walk->seen, walk->dead.from))
        walk->ghosts_disagree = true;
    walk->seen = tally_add(walk->seen, (struct tally){record->weight, 1});
    if (position + 1 == walk->dead.to.count && !tally_equal(walk->seen, walk->dead.to))
        walk->ghosts_disagree = true;
    if (survey->catalog && record->place.arrival >= survey->index->entry.arrival_limit)
        walk->arrival_too_high = true;
    return walk->take && position < walk->dead.from.count ? walk->take(walk->context, record) : 0;
}

static int walk_damage(void *context, const char *message)
{
    struct partition_walk *walk = context;
    walk->damaged = true;
    report(walk->survey, message, "any records there are lost");
    return 0;
}

static void walk_progress(void *context, uint64_t more_bytes)
{
    advance(((struct partition_walk *)context)->survey, more_bytes);
}

int survey_partition(struct survey *survey, const struct manifest_part *part,
                     const struct ghosts *ghosts,
                     int (*take)(void *context, const struct record *record), void *context)
{
    struct path path = path_of(survey, FILE_PARTITION, part->partition_number);
    struct partition_walk walk = {survey, ghosts, take, context, .damaged = false};
    struct partition_visitor visitor = {&walk, walk_record, walk_damage, walk_progress};
    survey->summary->files++;
    int status = partition_verify(path.text, &visitor);
    if (status == -ENOENT)
        return survey_absorb(survey, status, "its records are lost");
    if (status || !survey->catalog)
        return status;

    if (walk.damaged && walk.seen.count < part->stored_count) {
        failure_set("%s: %" PRIu64 " of its %" PRIu64 " records cannot be read", path.text,
                    part->stored_count - walk.seen.count, part->stored_count);
        report(survey, failure_message(), "the rest can");
    } else if (!tally_equal(walk.seen, manifest_part_total(part)) || walk.ghosts_disagree ||
               walk.arrival_too_high) {
        failure_set("%s does not agree with the catalog", path.text);
        report(survey, failure_message(), "it may be from another store or another time");
    }
    return 0;
}

struct log_walk {
    struct survey *survey;
    int (*take)(void *context, const struct change *change);
    void *context;
    int taken_status;
};

static int walk_frame(void *context, const struct change *change)
{
    struct log_walk *walk = context;
    return walk->taken_status = walk->take ? walk->take(walk->context, change) : 0;
}

static int walk_segment(void *context, const struct segment_facts *facts)
{
    struct survey *survey = ((const struct log_walk *)context)->survey;
    survey->summary->files++;
    advance(survey, facts->bytes);
    return 0;
}

static int walk_log_damage(void *context, const char *message)
{
    report(((const struct log_walk *)context)->survey, message, "any writes there are lost");
    return 0;
}

int survey_log(struct survey *survey, int (*take)(void *context, const struct change *change),
               void *context)
{
    struct log_walk walk = {survey, take, context, 0};
    struct log_visitor visitor = {&walk, walk_frame, walk_segment, walk_log_damage};
    int status = log_read(&survey->disk, &survey->index->log, &visitor);
    return walk.taken_status ? status
                             : survey_absorb(survey, status, "the writes from there on are lost");
}

int survey_rejects(struct survey *survey, int (*take)(void *context, struct slice lines),
                   void *context)
{
    if (!listed_index_has_rejects(survey->index))
        return 0;
    struct rejects rejects;
    rejects_init(&rejects, &survey->disk, survey->index->id);
    char lines[64 * KIB];
    int taken_status = 0;
    int status = rejects_load(&rejects);
    for (size_t at = 0, got = 1; !status && !taken_status && got; at += got)
        if (!(status = rejects_read(&rejects, at, lines, sizeof lines, &got)) && take && got)
            taken_status = take(context, (struct slice){lines, got});
    rejects_close(&rejects, false);
    survey->summary->files++;
    return taken_status ? taken_status : survey_absorb(survey, status, "its lines are lost");
}
