#include "record/picks.h"

#include "base/failure.h"

int picks_reset(struct picks *picks, size_t count, bool detailed, size_t arena_limit_bytes)
{
    if (count > picks->capacity || (detailed && !picks->details)) {
        picks_free(picks);
        picks->slots = mem_array(count, sizeof *picks->slots);
        picks->details = detailed ? mem_array(count, sizeof *picks->details) : NULL;
        if (!picks->slots || (detailed && !picks->details))
            return fail_memory();
        picks->capacity = count;
    }
    picks->count = count;
    picks->detailed = detailed;
    picks->arena.len = 0;
    picks->arena_limit_bytes = arena_limit_bytes;
    return 0;
}

void picks_free(struct picks *picks)
{
    free(picks->slots);
    free(picks->details);
    buffer_free(&picks->arena);
    *picks = (struct picks){0};
}

int picks_grow(struct picks *picks, size_t more_bytes)
{
    if (picks->arena.len && picks->arena.len + more_bytes > picks->arena_limit_bytes)
        return fail(E2BIG, "the drawn records do not fit in one batch");
    return buffer_reserve(&picks->arena, more_bytes + PICKS_SLACK_BYTES);
}

static void insertion_sort(struct target *targets, size_t count)
{
    for (size_t i = 1; i < count; i++) {
        struct target moved = targets[i];
        size_t at = i;
        for (; at > 0 && targets[at - 1].offset > moved.offset; at--)
            targets[at] = targets[at - 1];
        targets[at] = moved;
    }
}

/* Offsets are near uniform, so splitting on the leading bits soon leaves a few in each bucket. */
void targets_sort(struct target *targets, struct target *spare, size_t count)
{
    enum {
        FEW = 24,
        MOST_BITS = 10
    };
    if (count <= FEW) {
        insertion_sort(targets, count);
        return;
    }
    weight_t lowest = targets[0].offset;
    weight_t highest = lowest;
    for (size_t i = 1; i < count; i++) {
        lowest = targets[i].offset < lowest ? targets[i].offset : lowest;
        highest = targets[i].offset > highest ? targets[i].offset : highest;
    }
    size_t width = bit_width(highest - lowest);
    size_t bits = min_size(min_size(bit_width(count), MOST_BITS), width);
    size_t shift = width - bits;
    size_t buckets = (size_t)1 << bits;

    uint32_t ends[(1 << MOST_BITS) + 1];
    memset(ends, 0, (buckets + 1) * sizeof *ends);
    for (size_t i = 0; i < count; i++)
        ends[(size_t)((targets[i].offset - lowest) >> shift) + 1]++;
    for (size_t bucket = 1; bucket < buckets; bucket++)
        ends[bucket] += ends[bucket - 1];
    for (size_t i = 0; i < count; i++)
        spare[ends[(size_t)((targets[i].offset - lowest) >> shift)]++] = targets[i];
    for (size_t bucket = 0, start = 0; shift && bucket < buckets; start = ends[bucket++])
        if (ends[bucket] - start > 1)
            targets_sort(spare + start, targets + start, ends[bucket] - start);
    memcpy(targets, spare, count * sizeof *targets);
}
