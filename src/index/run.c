#include "base/failure.h"
#include "index/run_reader.h"

enum {
    FOUND_AT_ONCE = 32
};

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

static struct stretch find_in_tree(const struct run *run, const struct range *range)
{
    /* One descent without sums shows that there is nothing, as is usual for a single key. */
    struct record first;
    if (!abtree_read(run->tree, run->commit, range->from, &first, 1) ||
        (range->has_end && place_compare(first.place, range->to) >= 0))
        return (struct stretch){0};
    return (struct stretch){abtree_rank(run->tree, run->commit, range->from),
                            range->has_end ? abtree_rank(run->tree, run->commit, range->to)
                                           : stored_total(run)};
}

static int find_ranges(const struct run *run, const struct range *ranges, size_t count,
                       struct stretch *stored)
{
    if (run->partition)
        return partition_find(run->partition, ranges, count, stored);
    for (size_t i = 0; i < count; i++)
        stored[i] = find_in_tree(run, &ranges[i]);
    return 0;
}

int run_find(const struct run *run, const struct range *range, struct stretch *stored)
{
    *stored = (struct stretch){0};
    if (range->has_end && place_compare(range->from, range->to) >= 0)
        return 0;
    if (range->has_end || range->from.key.len || range->from.arrival)
        return find_ranges(run, range, 1, stored);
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
    enum {
        BURIED_AT_ONCE = 512
    };
    struct stretch found[BURIED_AT_ONCE + FOUND_AT_ONCE];
    size_t found_count = 0;
    struct ghosts *ghosts = ghosts_retain(run->ghosts);
    int status = 0;
    for (size_t done = 0, step; !status && done < count; done += step) {
        const struct stretch *fresh = &found[found_count];
        step = min_size(FOUND_AT_ONCE, count - done);
        status = find_ranges(run, ranges + done, step, &found[found_count]);
        for (size_t i = 0; !status && i < step; i++)
            if (fresh[i].to.count > fresh[i].from.count)
                found[found_count++] = fresh[i];
        if (!status && (found_count >= BURIED_AT_ONCE || done + step == count)) {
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

static int visit_stretch(struct run_reader *reader, struct place from, struct stretch stored,
                         size_t number, const struct range_visitor *visitor)
{
    run_reader_seek(reader, stored.from.count, stored.to.count);
    reader->resume = from;
    reader->resume_position = stored.from.count;
    int status = 0;
    for (size_t count = 1; !status && count;) {
        struct record records[64];
        status =
            run_reader_next(reader, records, visitor->first_only ? 1 : COUNT_OF(records), &count);
        for (size_t i = 0; !status && i < count; i++)
            status = visitor->visit(visitor->context, number, &records[i]);
        if (visitor->first_only)
            break;
    }
    return status;
}

int run_visit(const struct run *run, const struct range *ranges, size_t count,
              const struct range_visitor *visitor)
{
    struct run_reader reader;
    run_reader_start(&reader, run, false);
    int status = 0;
    for (size_t done = 0, step; !status && done < count; done += step) {
        struct stretch found[FOUND_AT_ONCE];
        step = min_size(FOUND_AT_ONCE, count - done);
        status = find_ranges(run, ranges + done, step, found);
        for (size_t i = 0; !status && i < step; i++)
            if (found[i].to.count > found[i].from.count)
                status = visit_stretch(&reader, ranges[done + i].from, found[i], done + i, visitor);
    }
    run_reader_rest(&reader);
    return status;
}
