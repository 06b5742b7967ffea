#include "index/span_batch.h"
#include "index/span_parts.h"

static struct span *span_new(size_t most_parts)
{
    struct span *span = mem_alloc(sizeof *span + most_parts * sizeof *span->parts);
    if (span)
        *span = (struct span){0};
    return span;
}

static void let_go(struct span *span)
{
    for (size_t i = 0; i < span->count; i++)
        ghosts_release(span->parts[i].run.ghosts);
    span_directory_free(span->memo.directories[BY_WEIGHT]);
    span_directory_free(span->memo.directories[BY_COUNT]);
}

void span_close(struct span *span)
{
    if (span)
        let_go(span);
    free(span);
}

static void add_part(struct span *span, struct run run, struct stretch stored)
{
    if (stored.to.count <= stored.from.count)
        return;
    struct tally live_before = run_live_before(&run, stored.from);
    struct tally live = tally_sub(run_live_before(&run, stored.to), live_before);
    if (!live.count)
        return;
    ghosts_retain(run.ghosts);
    span->parts[span->count++] = (struct part){run, stored, live_before, live, span->total};
    span->total = tally_add(span->total, live);
}

static int hand_over(struct span *span, int status, struct span **out)
{
    if (status)
        span_close(span);
    else
        *out = span;
    return status;
}

int span_open(const struct run *runs, size_t run_count, const struct range *range,
              struct span **out)
{
    struct span *span = span_new(run_count);
    if (!span)
        return fail_memory();
    int status = 0;
    for (size_t i = 0; !status && i < run_count; i++) {
        struct stretch stored;
        status = run_find(&runs[i], range, &stored);
        if (!status)
            add_part(span, runs[i], stored);
    }
    return hand_over(span, status, out);
}

int span_narrow(const struct span *span, const struct range *range, struct span **out)
{
    struct span *narrow = span_new(span->count);
    if (!narrow)
        return fail_memory();
    int status = 0;
    for (size_t i = 0; i < span->count; i++) {
        const struct part *part = &span->parts[i];
        struct stretch stored;
        status = run_find(&part->run, range, &stored);
        if (status)
            break;
        if (stored.from.count < part->stored.from.count)
            stored.from = part->stored.from;
        if (stored.to.count > part->stored.to.count)
            stored.to = part->stored.to;
        add_part(narrow, part->run, stored);
    }
    return hand_over(narrow, status, out);
}

int span_exclude(struct span *span, const struct range *ranges, size_t count)
{
    struct span *rest = span_new(span->count);
    if (!rest)
        return fail_memory();
    for (size_t i = 0; i < span->count; i++) {
        const struct part *part = &span->parts[i];
        struct run run = part->run;
        int status = run_kill(&part->run, ranges, count, &run.ghosts);
        if (status) {
            span_close(rest);
            return status;
        }
        add_part(rest, run, part->stored);
        ghosts_release(run.ghosts);
    }
    let_go(span);
    memcpy(span, rest, sizeof *rest + rest->count * sizeof *rest->parts);
    free(rest);
    return 0;
}

struct tally span_total(const struct span *span)
{
    return span->total;
}

void span_cut_start(const struct span *span, struct mark *cut)
{
    for (size_t i = 0; i < span->count; i++)
        cut[i] = (struct mark){{0}, span->parts[i].stored.from.count};
}

void span_cut_end(const struct span *span, struct mark *cut)
{
    for (size_t i = 0; i < span->count; i++)
        cut[i] = (struct mark){span->parts[i].live, span->parts[i].stored.to.count};
}

static struct mark mark_at(const struct part *part, struct tally stored)
{
    return (struct mark){tally_sub(run_live_before(&part->run, stored), part->live_before),
                         stored.count};
}

int span_cut(const struct span *span, size_t part, uint64_t index, const struct mark *low,
             const struct mark *high, struct mark *cut)
{
    const struct part *pivot = &span->parts[part];
    char key[KEY_MAX_BYTES];
    struct place place;
    struct tally stored;
    int status = run_locate(&pivot->run, pivot->live_before.count + index, key, &place, &stored);
    if (status)
        return status;
    cut[part] = mark_at(pivot, stored);
    for (size_t i = 0; i < span->count; i++) {
        if (i == part)
            continue;
        cut[i] = low[i];
        if (low[i].live.count == high[i].live.count)
            continue;
        status = run_rank(&span->parts[i].run, place, &stored);
        if (status)
            return status;
        if (stored.count < low[i].position || stored.count > high[i].position)
            return fail(EIO, "a partition is damaged: its keys are out of order");
        cut[i] = mark_at(&span->parts[i], stored);
    }
    return 0;
}

struct tally span_before(const struct span *span, const struct mark *cut)
{
    struct tally before = {0};
    for (size_t i = 0; i < span->count; i++)
        before = tally_add(before, cut[i].live);
    return before;
}

size_t span_largest_part(const struct span *span, const struct mark *low, const struct mark *high)
{
    size_t largest = 0;
    for (size_t i = 1; i < span->count; i++)
        if (high[i].live.count - low[i].live.count >
            high[largest].live.count - low[largest].live.count)
            largest = i;
    return largest;
}

size_t span_run_count(const struct span *span)
{
    return span->count;
}

uint64_t span_add_searches(const struct span *span, uint64_t count)
{
    return atomic_fetch_add(&span_memo(span)->searches, count) + count;
}

int span_count_crossings(const struct span *span, uint64_t *crossings)
{
    struct mark *start = mem_array(4 * span->count, sizeof *start);
    if (!start)
        return fail_memory();
    struct mark *end = start + span->count;
    struct mark *first = end + span->count;
    struct mark *last = first + span->count;
    span_cut_start(span, start);
    span_cut_end(span, end);
    int status = 0;
    *crossings = 0;
    for (size_t i = 0; !status && i < span->count; i++) {
        uint64_t own = span->parts[i].live.count;
        status = span_cut(span, i, 0, start, end, first);
        if (!status)
            status = span_cut(span, i, own - 1, first, end, last);
        if (status)
            break;
        uint64_t between = span_before(span, last).count - span_before(span, first).count + 1;
        *crossings += min_size(own, between - own) + 1;
    }
    free(start);
    return status;
}
