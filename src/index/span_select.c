/*
 * Selection in key order across overlapping parts. The sorted targets are settled from left to
 * right, each within a stretch between two cuts. A stretch is cut again until one part alone has
 * anything in it, or until its next target lies so near its start that merging gets there sooner.
 */
#include <math.h>

#include "index/span_batch.h"
#include "index/span_merge.h"

enum {
    /* Merging about this many records for each part costs as much as making a cut and seeking. */
    NEAR_RECORDS_PER_PART = 32,
    /* And this many, where most are dead and each live one takes a read of its own. */
    NEAR_SPARSE_RECORDS_PER_PART = 6,
    /* A merge that goes this many times further without meeting a target was misled by weights. */
    OVERRUN = 4,
    /* A longer stretch with many targets is cut first, in case its parts barely overlap. */
    MERGE_MOST_RECORDS = 8192,
    /* Guesses in a row that may settle nothing, before every other cut halves the stretch. */
    FREE_GUESSES = 4,
};

struct selection {
    const struct span *span;
    const struct span_batch *batch;
    struct target *next; /* the first that is not settled */
    struct mark *low;
    struct buffer highs; /* a stack of cuts, the nearest on top */
    struct span_merge *merge;
    unsigned guesses; /* cuts around the next target */
    bool is_misled;   /* a merge fell short of the next target */
};

/* What lies between the low cut and the nearest high one. */
struct survey {
    const struct mark *high;
    weight_t start; /* along the measure */
    weight_t end;
    uint64_t records;
    size_t parts; /* that have anything along the measure */
    size_t last_part;
    size_t targets;
    uint64_t near_records;
    weight_t near; /* what so many records cover, at the stretch's mean */
};

static size_t cut_bytes(const struct selection *selection)
{
    return selection->span->count * sizeof(struct mark);
}

static struct mark *top_cut(const struct selection *selection)
{
    return (struct mark *)(selection->highs.data + selection->highs.len - cut_bytes(selection));
}

static int push_cut(struct selection *selection)
{
    int status = buffer_reserve(&selection->highs, cut_bytes(selection));
    if (!status)
        selection->highs.len += cut_bytes(selection);
    return status;
}

static size_t count_below(const struct target *targets, size_t count, weight_t offset)
{
    size_t below = 0;
    while (count) {
        size_t half = count / 2;
        bool is_below = targets[below + half].offset < offset;
        below += is_below ? half + 1 : 0;
        count = is_below ? count - half - 1 : half;
    }
    return below;
}

static struct survey take_survey(const struct selection *selection)
{
    const struct span_batch *batch = selection->batch;
    struct survey survey = {.high = top_cut(selection)};
    uint64_t stored = 0;
    for (size_t i = 0; i < selection->span->count; i++) {
        weight_t start = tally_along(selection->low[i].live, batch->measure);
        weight_t end = tally_along(survey.high[i].live, batch->measure);
        survey.start += start;
        survey.end += end;
        survey.records += survey.high[i].live.count - selection->low[i].live.count;
        stored += survey.high[i].position - selection->low[i].position;
        survey.parts += end > start;
        survey.last_part = end > start ? i : survey.last_part;
    }
    size_t unsettled = (size_t)(batch->targets + batch->count - selection->next);
    survey.targets = count_below(selection->next, unsettled, survey.end);
    survey.near_records =
        selection->span->count *
        (stored / 4 > survey.records ? NEAR_SPARSE_RECORDS_PER_PART : NEAR_RECORDS_PER_PART);
    survey.near = survey.end - survey.start;
    if (survey.targets && survey.records > survey.near_records)
        survey.near = survey.near / survey.records * survey.near_records;
    return survey;
}

static void settle(struct selection *selection, size_t count)
{
    selection->next += count;
    selection->guesses = 0;
    selection->is_misled = false;
}

static int select_in_part(struct selection *selection, const struct survey *survey)
{
    const struct span_batch *batch = selection->batch;
    const struct part *part = &selection->span->parts[survey->last_part];
    struct tally before = tally_add(part->live_before, selection->low[survey->last_part].live);
    weight_t shift = tally_along(before, batch->measure) - survey->start;
    struct target *targets = selection->next;
    for (size_t i = 0; i < survey->targets; i++)
        targets[i].offset += shift;
    settle(selection, survey->targets);
    return run_select(&part->run, batch->measure, targets, batch->spare, survey->targets,
                      batch->picks);
}

/* About how many of the stretch's records come before `offset`. */
static double records_before(const struct survey *survey, weight_t offset)
{
    return (double)(offset - survey->start) / (double)(survey->end - survey->start) *
           (double)survey->records;
}

/* How many targets there are before the first long gap. */
static size_t count_near(const struct target *targets, const struct survey *survey)
{
    size_t count = 0;
    for (weight_t last = survey->start;
         count < survey->targets && targets[count].offset - last <= survey->near; count++)
        last = targets[count].offset;
    return count;
}

/* Settles up to `count` targets by merging from the low cut. */
static int select_by_merging(struct selection *selection, const struct survey *survey, size_t count)
{
    const struct span_batch *batch = selection->batch;
    int status = selection->merge ? 0 : span_merge_new(selection->span, false, &selection->merge);
    if (status)
        return status;
    const struct target *target = selection->next;
    const struct target *end = target + count;
    uint64_t expected = (uint64_t)records_before(survey, end[-1].offset) + 1;
    span_merge_seek(selection->merge, selection->low, survey->high, expected + expected / 8);

    weight_t covered = survey->start;
    uint64_t passed = 0;
    for (uint64_t last_hit = 0;
         target < end && passed - last_hit <= OVERRUN * survey->near_records;) {
        struct merged merged;
        status = span_merge_next(selection->merge, expected > passed + 8 ? expected - passed : 8,
                                 &merged);
        if (status || !merged.count)
            return status ? status : fail(EIO, "a partition is damaged: its sums are wrong");
        passed += merged.count;
        for (size_t i = 0; i < merged.count && target < end; i++) {
            const struct record *record = &merged.records[merged.order[i]];
            covered += batch->measure == BY_WEIGHT ? record->weight : 1;
            for (; target < end && target->offset < covered; target++) {
                status = picks_put(batch->picks, target->slot, record);
                if (status)
                    return status;
                last_hit = passed;
            }
        }
    }
    if (target > selection->next)
        settle(selection, (size_t)(target - selection->next));
    selection->is_misled = target < end;
    return 0;
}

/*
 * The share of the stretch to put before a new cut. The guess takes the parts to be evenly mixed,
 * and aims short of the middle target by a likely error, since a merge only goes forward.
 */
static double choose_share(struct selection *selection, const struct survey *survey,
                           uint64_t pivot_records)
{
    /* With many targets left a cut at least halves them, unless they are crowded together. */
    selection->guesses++;
    unsigned allowed = FREE_GUESSES + bit_width(survey->targets);
    if (selection->is_misled || (selection->guesses > allowed && selection->guesses % 2))
        return 0.5;
    double records = (double)survey->records;
    double before = records_before(survey, selection->next[survey->targets / 2].offset);
    double error = sqrt(before * fabs(records - before) / (double)pivot_records);
    return (before - 0.8 * error) / records;
}

/* The largest part has at least two records here, so both sides of the cut get some. */
static int cut_again(struct selection *selection, const struct survey *survey)
{
    const struct mark *low = selection->low;
    size_t part = span_largest_part(selection->span, low, survey->high);
    uint64_t records = survey->high[part].live.count - low[part].live.count;
    double wanted = choose_share(selection, survey, records) * (double)records;
    uint64_t index = wanted < 1 ? 1 : min_size((uint64_t)wanted, records - 1);
    int status = push_cut(selection);
    if (status)
        return status;
    struct mark *cut = top_cut(selection);
    return span_cut(selection->span, part, low[part].live.count + index, low,
                    cut - selection->span->count, cut);
}

static int step(struct selection *selection)
{
    struct survey survey = take_survey(selection);
    if (!survey.targets) {
        memcpy(selection->low, survey.high, cut_bytes(selection));
        selection->highs.len -= cut_bytes(selection);
        return selection->highs.len ? 0 : fail(EINVAL, "a draw lies beyond the total");
    }
    if (survey.parts == 1)
        return select_in_part(selection, &survey);
    size_t near = 0;
    if (survey.records <= survey.near_records)
        near = survey.targets;
    else if (!selection->is_misled && (survey.records <= MERGE_MOST_RECORDS || survey.targets <= 2))
        near = count_near(selection->next, &survey);
    return near ? select_by_merging(selection, &survey, near) : cut_again(selection, &survey);
}

int span_select_batch(const struct span *span, const struct span_batch *batch)
{
    if (span->count <= 1 || !batch->count)
        return span_pick_batch(span, batch);
    targets_sort(batch->targets, batch->spare, batch->count);
    struct selection selection = {.span = span, .batch = batch, .next = batch->targets};
    selection.low = mem_alloc(cut_bytes(&selection));
    int status = selection.low ? push_cut(&selection) : fail_memory();
    if (!status) {
        span_cut_start(span, selection.low);
        span_cut_end(span, top_cut(&selection));
    }
    while (!status && selection.next < batch->targets + batch->count) {
        status = span_check_interrupt(batch->interrupted);
        if (!status)
            status = step(&selection);
    }
    span_merge_free(selection.merge);
    buffer_free(&selection.highs);
    free(selection.low);
    return status;
}
