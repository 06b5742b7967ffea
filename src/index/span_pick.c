/* Selection with a span's parts laid end to end. */
#include "index/span_batch.h"
#include "index/span_parts.h"

enum {
    MOST_GROUPS = 64, /* among which one pass shares out the targets */
    GUIDE_BITS = 9,
    GUIDE_STEPS = 1 << GUIDE_BITS,
};

/* Parts, or where they are too many for one pass, rows of them. */
struct groups {
    size_t count;
    size_t parts_each;
    weight_t starts[MOST_GROUPS + 1];
    weight_t shifts[MOST_GROUPS]; /* what a target gains as it enters the group */
    unsigned guide_shift;
    uint8_t guide[GUIDE_STEPS]; /* by an offset's leading bits: the first group it may be in */
};

/* What turns an offset with the parts end to end into a live offset in the part's run. */
static weight_t shift_into(const struct part *part, enum measure measure)
{
    return tally_along(part->live_before, measure) - tally_along(part->start, measure);
}

static size_t parts_in(const struct groups *groups, size_t group, size_t part_count)
{
    return min_size(groups->parts_each, part_count - group * groups->parts_each);
}

static void make_groups(const struct part *parts, size_t count, enum measure measure,
                        struct groups *groups)
{
    groups->parts_each = (count + MOST_GROUPS - 1) / MOST_GROUPS;
    groups->count = (count + groups->parts_each - 1) / groups->parts_each;
    weight_t end = tally_along(tally_add(parts[count - 1].start, parts[count - 1].live), measure);
    groups->guide_shift = bit_width(end >> GUIDE_BITS);
    groups->starts[groups->count] = ~(weight_t)0;
    for (size_t i = groups->count, limit = GUIDE_STEPS; i-- > 0;) {
        const struct part *first = &parts[i * groups->parts_each];
        groups->starts[i] = tally_along(first->start, measure);
        groups->shifts[i] = parts_in(groups, i, count) == 1 ? shift_into(first, measure) : 0;
        size_t step = i ? (size_t)(groups->starts[i] >> groups->guide_shift) + 1 : 0;
        memset(groups->guide + step, (int)i, limit - step);
        limit = step;
    }
}

/* The last group that starts at or before `offset`, which passes over those of weight 0. */
static inline size_t group_of(const struct groups *groups, size_t step, weight_t offset)
{
    size_t group = groups->guide[step];
    while (__builtin_expect(groups->starts[group + 1] <= offset, 0))
        group++;
    return group;
}

/*
 * Moves the targets to `spare`, group after group, and gives where each group starts. A bucket for
 * each step of the guide within each group costs no more, and leaves them roughly sorted, so that
 * neighbouring descents share pages.
 */
static void share_out(const struct groups *groups, const struct span_batch *batch, size_t *starts)
{
    const struct target *targets = batch->targets;
    struct target *spare = batch->spare;
    size_t count = batch->count;
    unsigned guide_shift = groups->guide_shift;
    uint32_t next[GUIDE_STEPS + MOST_GROUPS + 1] = {0};
    for (size_t i = 0; i < count; i++) {
        size_t step = (size_t)(targets[i].offset >> guide_shift) % GUIDE_STEPS;
        next[step + group_of(groups, step, targets[i].offset) + 1]++;
    }
    for (size_t bucket = 1; bucket < GUIDE_STEPS + groups->count; bucket++)
        next[bucket] += next[bucket - 1];
    for (size_t group = 0; group < groups->count; group++)
        starts[group] = next[(size_t)(groups->starts[group] >> guide_shift) + group];
    starts[groups->count] = count;
    for (size_t i = 0; i < count; i++) {
        size_t step = (size_t)(targets[i].offset >> guide_shift) % GUIDE_STEPS;
        size_t group = group_of(groups, step, targets[i].offset);
        struct target *moved = &spare[next[step + group]++];
        __builtin_prefetch(moved + 4, 1);
        moved->offset = targets[i].offset + groups->shifts[group];
        moved->slot = targets[i].slot;
    }
}

static int pick_in_run(const struct run *run, const struct span_batch *batch)
{
    int status = span_check_interrupt(batch->interrupted);
    if (status)
        return status;
    return run_select(run, batch->measure, batch->targets, batch->spare, batch->count,
                      batch->picks);
}

static int pick_in_parts(const struct part *parts, size_t count, const struct span_batch *batch)
{
    struct groups groups;
    size_t starts[MOST_GROUPS + 1];
    make_groups(parts, count, batch->measure, &groups);
    share_out(&groups, batch, starts);
    int status = 0;
    for (size_t i = 0; !status && i < groups.count; i++) {
        struct span_batch group = *batch;
        group.targets = batch->spare + starts[i];
        group.spare = batch->targets + starts[i];
        group.count = starts[i + 1] - starts[i];
        const struct part *first = &parts[i * groups.parts_each];
        size_t part_count = parts_in(&groups, i, count);
        if (group.count)
            status = part_count == 1 ? pick_in_run(&first->run, &group)
                                     : pick_in_parts(first, part_count, &group);
    }
    return status;
}

int span_pick_batch(const struct span *span, const struct span_batch *batch)
{
    if (!batch->count)
        return 0;
    if (!span->count)
        return fail(EINVAL, "a draw lies beyond the total");
    return pick_in_parts(span->parts, span->count, batch);
}

int span_select(const struct span *span, enum measure measure, struct target *targets, size_t count,
                struct picks *picks)
{
    struct target *spare = mem_array(count, sizeof *spare);
    if (!spare)
        return fail_memory();
    int status =
        span_select_batch(span, &(struct span_batch){measure, targets, spare, count, picks, NULL});
    free(spare);
    return status;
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
