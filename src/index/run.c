#include "base/failure.h"
#include "index/run_reader.h"

static struct tally stored_total(const struct run *run)
{
    return run->partition ? partition_facts(run->partition)->total
                          : abtree_total(run->tree, run->commit);
}

struct tally run_total(const struct run *run)
{
    return tally_sub(stored_total(run), ghosts_total(run->ghosts));
}

int run_rank(const struct run *run, struct place place, struct tally *before)
{
    if (run->partition)
        return partition_rank(run->partition, place, before);
    *before = abtree_rank(run->tree, run->commit, place);
    return 0;
}

int run_find(const struct run *run, const struct range *range, struct stretch *stored)
{
    *stored = (struct stretch){0};
    bool has_start = range->from.key.len || range->from.arrival;
    if (range->has_end && place_compare(range->from, range->to) >= 0)
        return 0;
    if (run->partition && (has_start || range->has_end)) {
        bool may_hold;
        int status = partition_may_hold(run->partition, range, &may_hold);
        if (status || !may_hold)
            return status;
    }
    int status = has_start ? run_rank(run, range->from, &stored->from) : 0;
    if (status)
        return status;
    if (range->has_end)
        return run_rank(run, range->to, &stored->to);
    stored->to = stored_total(run);
    return 0;
}

int run_locate(const struct run *run, uint64_t index, char key[KEY_MAX_BYTES], struct place *place,
               struct tally *before)
{
    struct target target = {index, 0};
    ghosts_skip(run->ghosts, BY_COUNT, &target, 1);
    if (run->partition)
        return partition_locate(run->partition, BY_COUNT, target.offset, key, place, before);
    struct record record;
    abtree_locate(run->tree, run->commit, BY_COUNT, target.offset, &record, before);
    *place = record.place;
    return 0;
}

static bool are_sorted(const struct target *targets, size_t count)
{
    for (size_t i = 1; i < count; i++)
        if (targets[i - 1].offset > targets[i].offset)
            return false;
    return true;
}

int run_select(const struct run *run, enum measure measure, struct target *targets,
               struct target *spare, size_t count, struct picks *picks)
{
    ghosts_skip(run->ghosts, measure, targets, count);
    if (run->partition)
        return partition_select(run->partition, measure, targets, count, picks);
    if (!are_sorted(targets, count))
        targets_sort(targets, spare, count);
    return abtree_select(run->tree, run->commit, measure, targets, count, picks);
}

/* Replaces a reference to a set with one to the set that has these stretches too. */
static int bury(struct ghosts **ghosts, const struct stretch *stretches, size_t count)
{
    struct ghosts *more;
    int status = ghosts_add(*ghosts, stretches, count, &more);
    if (status)
        return status;
    ghosts_release(*ghosts);
    *ghosts = more;
    return 0;
}

int run_kill(const struct run *run, const struct range *ranges, size_t count, struct ghosts **out)
{
    struct stretch found[512];
    size_t found_count = 0;
    struct ghosts *ghosts = ghosts_retain(run->ghosts);
    int status = 0;
    for (size_t i = 0; !status && i < count; i++) {
        struct stretch *stretch = &found[found_count];
        status = run_find(run, &ranges[i], stretch);
        found_count += stretch->to.count > stretch->from.count;
        if (!status && (found_count == COUNT_OF(found) || i + 1 == count)) {
            status = bury(&ghosts, found, found_count);
            found_count = 0;
        }
    }
    if (status)
        ghosts_release(ghosts);
    else
        *out = ghosts;
    return status;
}

int run_visit(const struct run *run, const struct range *range,
              int (*visit)(void *context, const struct record *record), void *context)
{
    struct stretch stored;
    int status = run_find(run, range, &stored);
    if (status || stored.to.count <= stored.from.count)
        return status;
    struct run_reader reader;
    run_reader_start(&reader, run, false);
    run_reader_seek(&reader, stored.from.count, stored.to.count);
    reader.resume = range->from;
    reader.resume_position = stored.from.count;
    for (size_t count = 1; !status && count;) {
        struct record records[64];
        status = run_reader_next(&reader, records, COUNT_OF(records), &count);
        for (size_t i = 0; !status && i < count; i++)
            status = visit(context, &records[i]);
    }
    run_reader_rest(&reader);
    return status;
}
