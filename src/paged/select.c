/* Draws through cached pages: many descents at a time, a level at a time. */
#include "base/failure.h"
#include "paged/gather.h"
#include "paged/inner.h"
#include "paged/leaf.h"

/* The descents that have found every page so far in the cache. */
struct flight {
    size_t count;
    struct lane lanes[LANES];
    uint8_t origins[LANES]; /* which target each lane has */
    uint64_t missed;        /* a bit for each target */
};

/* Leaves each lane with its child's page number as its index. */
SPECIALIZED int choose_children(const struct partition *partition, struct flight *flight,
                                enum measure measure)
{
    struct lane *end = flight->lanes + flight->count;
    for (struct lane *lane = flight->lanes; lane < end; lane++) {
        const struct inner_page *inner = &lane->page->inner;
        size_t guess = inner_guess(inner, measure, lane->offset);
        __builtin_prefetch(&inner->branches[guess]);
        __builtin_prefetch(&inner->branches[guess + 2]);
        lane->index = (uint32_t)guess;
    }
    for (struct lane *lane = flight->lanes; lane < end; lane++) {
        const struct inner_page *inner = &lane->page->inner;
        size_t child = inner_settle(inner, measure, lane->offset, lane->index);
        if (child == inner->count)
            return reader_overrun(partition, lane->page);
        lane->offset -= branch_offset(&inner->branches[child], measure);
        lane->index = inner->branches[child].page;
        __builtin_prefetch(cache_bucket(&partition->space, lane->index));
    }
    return 0;
}

static void enter_children(const struct gather *gather, struct flight *flight, uint32_t kind)
{
    const struct cache_space space = gather->partition->space;
    bool detailed = gather->picks->detailed;
    size_t count = flight->count;
    for (size_t i = 0; i < count; i++) {
        /* The first in the bucket is nearly always the one. */
        uint32_t first = atomic_load_explicit(cache_bucket(&space, flight->lanes[i].index),
                                              memory_order_relaxed);
        const char *page = space.table.pages[first - (first > 0)].page.bytes;
        __builtin_prefetch(&space.table.frames[first]);
        if (kind != PAGE_LEAF || detailed)
            __builtin_prefetch(page);
        if (kind == PAGE_LEAF) {
            __builtin_prefetch(page + LINE_BYTES);
            __builtin_prefetch(page + 2 * LINE_BYTES);
        }
    }
    for (size_t i = 0; i < count;) {
        struct lane *lane = &flight->lanes[i];
        lane->page = cache_find(&space, lane->index, kind);
        if (lane->page) {
            i++;
            continue;
        }
        flight->missed |= (uint64_t)1 << flight->origins[i];
        count--;
        *lane = flight->lanes[count];
        flight->origins[i] = flight->origins[count];
    }
    flight->count = count;
}

/* Inside a read section. `missed` gets a bit for each target that needs the file. */
static int select_cached(struct gather *gather, const struct target *targets, size_t count,
                         uint64_t *missed)
{
    const struct partition *partition = gather->partition;
    weight_t total = tally_along(partition->facts.total, gather->measure);
    const union page *root =
        cache_find(&partition->space, partition->root.number, partition->root.kind);
    struct flight flight;
    flight.count = count;
    flight.missed = 0;
    for (size_t i = 0; i < count; i++) {
        if (targets[i].offset >= total)
            return reader_beyond_end(partition);
        flight.lanes[i].offset = targets[i].offset;
        flight.lanes[i].slot = targets[i].slot;
        flight.lanes[i].page = root;
        flight.origins[i] = (uint8_t)i;
    }
    if (!root) {
        *missed = UINT64_MAX >> (64 - count);
        return 0;
    }
    for (uint32_t kind = partition->root.kind; kind != PAGE_LEAF; kind--) {
        int status = gather->measure == BY_WEIGHT ? choose_children(partition, &flight, BY_WEIGHT)
                                                  : choose_children(partition, &flight, BY_COUNT);
        if (status)
            return status;
        enter_children(gather, &flight, kind - 1);
    }
    *missed = flight.missed;
    return gather_lanes(gather, flight.lanes, flight.count);
}

int partition_select(struct partition *partition, enum measure measure, struct target *targets,
                     size_t count, struct picks *picks)
{
    struct gather gather = {.partition = partition, .measure = measure, .picks = picks};
    size_t missed_count = 0; /* those targets move to the front */
    int status = 0;
    for (size_t first = 0; first < count && !status; first += LANES) {
        uint64_t missed = 0;
        rcu_enter();
        status = select_cached(&gather, targets + first, min_size(LANES, count - first), &missed);
        rcu_leave();
        for (; missed; missed &= missed - 1)
            targets[missed_count++] = targets[first + (size_t)__builtin_ctzll(missed)];
    }
    if (!status && missed_count)
        status = gather_from_file(&gather, targets, missed_count);
    if (!status)
        status = gather_large_texts(&gather);
    buffer_free(&gather.large_picks);
    window_free(&gather.window);
    return status;
}
