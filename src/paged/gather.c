#include "paged/gather.h"

#include "base/failure.h"
#include "paged/leaf.h"

struct large_pick {
    struct large_text text;
    uint32_t at; /* in the arena */
};

_Static_assert((int)PICKS_SLACK_BYTES <= (int)PAGE_SLACK_BYTES, "a fixed copy stays in bounds");

/* For a line that is unlikely to be drawn again soon, and so should displace no page's head. */
static inline __attribute__((always_inline)) void prefetch_once(const char *line)
{
    __builtin_prefetch(line, 0, 0);
}

/* Marks a lane that still has to search its group, whose first record is its index. */
#define IN_GROUP ((uint32_t)1 << 31)

SPECIALIZED bool find_group(struct lane *lane, size_t width)
{
    struct leaf_probe probe;
    if (!leaf_probe_summary(lane->page, lane->offset, &probe, width))
        return false;
    lane->offset = probe.units;
    lane->index = (uint32_t)probe.group * GROUP_RECORDS | IN_GROUP;
    lane->at = leaf_group(lane->page, probe.group, width);
    for (size_t at = 0; at < group_bytes(width); at += LINE_BYTES)
        prefetch_once(lane->at + at);
    if (group_bytes(width) % LINE_BYTES)
        prefetch_once(lane->at + group_bytes(width) - 1);
    return true;
}

static inline bool find_evenly(struct lane *lane, enum measure measure)
{
    size_t index = leaf_index_evenly(lane->page, measure, lane->offset);
    if (index == lane->page->leaf.count)
        return false;
    lane->index = (uint32_t)index;
    lane->at = leaf_text_ends(lane->page, index, lane->page->leaf.sum_bytes);
    prefetch_once(lane->at);
    return true;
}

SPECIALIZED void search_group(struct lane *lane, size_t width)
{
    size_t within = sums_search(lane->at, GROUP_RECORDS, lane->offset, width);
    lane->index += (uint32_t)within - IN_GROUP;
    lane->at += group_sums_bytes(width) + within * sizeof(uint16_t);
}

/* GCC drops a call to a function that only prefetches. */
static inline __attribute__((always_inline)) void prefetch_text(struct slice text)
{
    prefetch_once(text.data);
    prefetch_once(text.data + text.len - 1);
    for (size_t at = LINE_BYTES; at < text.len && at < 4 * LINE_BYTES; at += LINE_BYTES)
        prefetch_once(text.data + at);
}

static int put_large(struct gather *gather, uint32_t slot, const struct record *record,
                     const struct large_text *text)
{
    struct picks *picks = gather->picks;
    struct slice key = {record->place.key.data, picks->detailed ? record->place.key.len : 0};
    struct large_pick pick = {*text, (uint32_t)picks->arena.len};
    int status = picks_grow(picks, text->len + key.len);
    if (status || (status = buffer_append(&gather->large_picks, &pick, sizeof pick)))
        return status;
    picks->slots[slot] = (struct pick){pick.at, text->len};
    memcpy(picks->arena.data + pick.at + text->len, key.data, key.len);
    picks->arena.len += text->len + key.len;
    if (picks->detailed)
        picks->details[slot] =
            (struct pick_detail){record->weight, record->place.arrival, (uint32_t)key.len};
    return 0;
}

static int put_record(struct gather *gather, const struct lane *lane)
{
    struct record record;
    struct key_room keys;
    struct large_text large;
    leaf_read(lane->page, lane->index, &record, 1, &keys, &large);
    return large.len ? put_large(gather, lane->slot, &record, &large)
                     : picks_put(gather->picks, lane->slot, &record);
}

/* Copies texts for as long as that takes nothing more. Returns how many. */
static size_t put_texts(struct picks *picks, const struct lane *lanes, size_t count)
{
    if (picks->detailed || picks->arena.capacity < PICKS_SLACK_BYTES)
        return 0;
    char *arena = picks->arena.data;
    struct pick *slots = picks->slots;
    size_t used = picks->arena.len;
    size_t room = min_size(picks->arena.capacity - PICKS_SLACK_BYTES, picks->arena_limit_bytes);
    size_t done = 0;
    for (; done < count; done++) {
        const struct lane *lane = &lanes[done];
        struct slice text = text_between(lane->page, lane->at);
        if (text_is_large(lane->at) || used + text.len > room)
            break;
        /* The shorter copy seldom reaches into a line that was not prefetched. */
        if (text.len <= PICKS_SLACK_BYTES / 2)
            memcpy(arena + used, text.data, PICKS_SLACK_BYTES / 2);
        else if (text.len <= PICKS_SLACK_BYTES)
            memcpy(arena + used, text.data, PICKS_SLACK_BYTES);
        else
            memcpy(arena + used, text.data, text.len);
        slots[lane->slot] = (struct pick){(uint32_t)used, (uint32_t)text.len};
        used += text.len;
    }
    picks->arena.len = used;
    return done;
}

/* Each loop asks for the lines that the next one reads. */
int gather_lanes(struct gather *gather, struct lane *lanes, size_t count)
{
    enum measure measure = gather->measure;
    struct picks *picks = gather->picks;
    for (struct lane *lane = lanes; lane < lanes + count; lane++) {
        size_t width = lane->page->leaf.sum_bytes;
        if (!(measure == BY_WEIGHT && width ? FOR_WIDTH(width, find_group, lane)
                                            : find_evenly(lane, measure)))
            return reader_overrun(gather->partition, lane->page);
    }
    for (struct lane *lane = lanes; lane < lanes + count; lane++) {
        if (lane->index & IN_GROUP)
            FOR_WIDTH(lane->page->leaf.sum_bytes, search_group, lane);
        prefetch_text(text_between(lane->page, lane->at));
        __builtin_prefetch(&picks->slots[lane->slot], 1);
    }
    for (size_t i = 0; picks->detailed && i < count; i++) {
        leaf_prefetch_places(lanes[i].page, lanes[i].index, 1);
        __builtin_prefetch(&picks->details[lanes[i].slot], 1);
    }
    for (size_t done = 0; (done += put_texts(picks, lanes + done, count - done)) < count; done++) {
        int status = put_record(gather, &lanes[done]);
        if (status)
            return status;
    }
    return 0;
}

static int compare_large_picks(const void *left, const void *right)
{
    const struct large_text *a = &((const struct large_pick *)left)->text;
    const struct large_text *b = &((const struct large_pick *)right)->text;
    if (a->page != b->page)
        return a->page < b->page ? -1 : 1;
    return (a->at > b->at) - (a->at < b->at);
}

static void prefetch_large_text(const struct io_file *file, const struct large_text *text)
{
    size_t more_pages = large_text_more_pages(text);
    io_prefetch(file, (uint64_t)text->page * PAGE_BYTES, PAGE_BYTES);
    if (more_pages)
        io_prefetch(file, (uint64_t)text->next_page * PAGE_BYTES, more_pages * PAGE_BYTES);
}

int gather_large_texts(struct gather *gather)
{
    const struct partition *partition = gather->partition;
    struct large_pick *picks = (struct large_pick *)gather->large_picks.data;
    size_t count = gather->large_picks.len / sizeof *picks;
    char *arena = gather->picks->arena.data;
    if (count > 1)
        qsort(picks, count, sizeof *picks, compare_large_picks);
    for (size_t i = 0, asked = 0; i < count; i++) {
        const struct large_text *text = &picks[i].text;
        if (i && memcmp(text, &picks[i - 1].text, sizeof *text) == 0) {
            memcpy(arena + picks[i].at, arena + picks[i - 1].at, text->len);
            continue;
        }
        gather->window.waited = false;
        int status = large_text_read(&partition->source, &partition->space, &gather->window, text,
                                     arena + picks[i].at);
        if (status)
            return status;
        if (gather->window.waited)
            for (asked = max_size(asked, i + 1); asked < min_size(i + PREFETCH_READS, count);)
                prefetch_large_text(partition->source.file, &picks[asked++].text);
    }
    return 0;
}
