/* Selection with a span's parts laid end to end. */
#include "index/span_batch.h"
#include "index/span_parts.h"

enum {
    MOST_GROUPS = 64 /* parts among which one pass shares out the targets */
};

struct groups {
    size_t count;
    weight_t starts[MOST_GROUPS];
    size_t steps; /* half the least power of two that is `count` or more */
};

/* The last group that starts at or before `offset`, which passes over those of weight 0. */
static inline size_t group_of(const struct groups *groups, weight_t offset)
{
    size_t group = 0;
    for (size_t step = groups->steps; step; step /= 2)
        group += step & -(size_t)(groups->starts[group + step] <= offset);
    return group;
}

static int pick_in_part(const struct part *part, const struct span_batch *batch)
{
    weight_t shift =
        tally_along(part->live_before, batch->measure) - tally_along(part->start, batch->measure);
    for (size_t i = 0; shift && i < batch->count; i++)
        batch->targets[i].offset += shift;
    int status = span_check_interrupt(batch->interrupted);
    if (status)
        return status;
    return run_select(&part->run, batch->measure, batch->targets, batch->spare, batch->count,
                      batch->picks);
}

/* Moves the targets to `spare`, group after group, and gives where each group ends. */
static void share_out(const struct groups *groups, const struct span_batch *batch, size_t *ends)
{
    const struct target *targets = batch->targets;
    struct target *spare = batch->spare;
    size_t count = batch->count;
    memset(ends, 0, (groups->count + 1) * sizeof *ends);
    for (size_t i = 0; i < count; i++)
        ends[group_of(groups, targets[i].offset) + 1]++;
    for (size_t group = 1; group < groups->count; group++)
        ends[group] += ends[group - 1];
    for (size_t i = 0; i < count; i++)
        spare[ends[group_of(groups, targets[i].offset)]++] = targets[i];
}

static int pick_in_parts(const struct part *parts, size_t count, const struct span_batch *batch)
{
    if (!batch->count)
        return 0;
    if (count == 1)
        return pick_in_part(parts, batch);
    size_t each = (count + MOST_GROUPS - 1) / MOST_GROUPS;
    struct groups groups;
    groups.count = (count + each - 1) / each;
    groups.steps = (size_t)1 << (weight_bits(groups.count - 1) - 1);
    for (size_t i = 0; i < 2 * groups.steps; i++)
        groups.starts[i] =
            i < groups.count ? tally_along(parts[i * each].start, batch->measure) : ~(weight_t)0;
    size_t ends[MOST_GROUPS + 1];
    share_out(&groups, batch, ends);

    int status = 0;
    for (size_t i = 0, start = 0; !status && i < groups.count; start = ends[i++]) {
        struct span_batch group = *batch;
        group.targets = batch->spare + start;
        group.spare = batch->targets + start;
        group.count = ends[i] - start;
        status = pick_in_parts(parts + i * each, min_size(each, count - i * each), &group);
    }
    return status;
}

int span_pick_batch(const struct span *span, const struct span_batch *batch)
{
    return pick_in_parts(span->parts, span->count, batch);
}

static int with_spare(int (*select)(const struct span *, const struct span_batch *),
                      const struct span *span, struct span_batch batch)
{
    batch.spare = mem_array(batch.count, sizeof *batch.spare);
    if (!batch.spare)
        return fail_memory();
    int status = select(span, &batch);
    free(batch.spare);
    return status;
}

int span_pick(const struct span *span, enum measure measure, struct target *targets, size_t count,
              struct picks *picks)
{
    return with_spare(span_pick_batch, span,
                      (struct span_batch){measure, targets, NULL, count, picks, NULL});
}

int span_select(const struct span *span, enum measure measure, struct target *targets, size_t count,
                struct picks *picks)
{
    return with_spare(span_select_batch, span,
                      (struct span_batch){measure, targets, NULL, count, picks, NULL});
}

int span_locate(const struct span *span, enum measure measure, weight_t offset,
                char key[KEY_MAX_BYTES], struct place *place)
{
    struct target target = {offset, 0};
    struct picks picks = {0};
    int status = picks_reset(&picks, 1, true, RECORD_MAX_BYTES + KEY_MAX_BYTES);
    if (!status)
        status = span_select(span, measure, &target, 1, &picks);
    if (!status) {
        *place = picks_record(&picks, 0).place;
        place->key.data = memcpy(key, place->key.data, place->key.len);
    }
    picks_free(&picks);
    return status;
}
