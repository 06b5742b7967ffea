#include "index/memtable.h"

#include <malloc.h>

#include "base/failure.h"

struct arrival_slot {
    uint64_t arrival; /* 0 if free */
    const struct row *row;
};

int memtable_new(struct memtable **out)
{
    struct memtable *memtable = mem_zalloc(sizeof *memtable);
    if (!memtable)
        return fail_memory();
    int status = abtree_new(0, &memtable->tree);
    if (status) {
        free(memtable);
        return status;
    }
    memtable->references = 1;
    TAILQ_INIT(&memtable->pins);
    *out = memtable;
    return 0;
}

struct memtable *memtable_retain(struct memtable *memtable)
{
    memtable->references++;
    return memtable;
}

void memtable_release(struct memtable *memtable)
{
    if (!memtable || --memtable->references)
        return;
    abtree_free(memtable->tree);
    for (struct frame *frame = memtable->first_frame, *next; frame; frame = next) {
        next = frame->next;
        free(frame);
    }
    free(memtable->slots);
    free(memtable);
}

void memtable_adopt(struct memtable *memtable, struct frame *frame)
{
    if (memtable->last_frame)
        memtable->last_frame->next = frame;
    else
        memtable->first_frame = frame;
    memtable->last_frame = frame;
    memtable->frame_bytes += malloc_usable_size(frame);
}

size_t memtable_bytes(const struct memtable *memtable)
{
    return abtree_bytes(memtable->tree) + memtable->frame_bytes +
           memtable->slot_count * sizeof *memtable->slots;
}

uint64_t memtable_horizon(const struct memtable *memtable, uint64_t published_commit)
{
    const struct pin *oldest = TAILQ_FIRST(&memtable->pins);
    return oldest ? oldest->commit : published_commit;
}

static struct arrival_slot *probe(struct arrival_slot *slots, size_t slot_count, uint64_t arrival)
{
    size_t at = (size_t)(((weight_t)(arrival * 0x9e3779b97f4a7c15ULL) * slot_count) >> 64);
    while (slots[at].arrival && slots[at].arrival != arrival)
        at = at + 1 < slot_count ? at + 1 : 0;
    return &slots[at];
}

static int make_room(struct memtable *memtable, size_t more_rows)
{
    size_t rows = memtable->mapped_rows + more_rows;
    if (rows < memtable->slot_count / 4 * 3)
        return 0;
    size_t slot_count = rows * 2 + 16;
    struct arrival_slot *slots = mem_zalloc(slot_count * sizeof *slots);
    if (!slots)
        return fail_memory();
    for (size_t i = 0; i < memtable->slot_count; i++)
        if (memtable->slots[i].arrival)
            *probe(slots, slot_count, memtable->slots[i].arrival) = memtable->slots[i];
    free(memtable->slots);
    memtable->slots = slots;
    memtable->slot_count = slot_count;
    return 0;
}

static int map_frame(struct memtable *memtable, const struct frame *frame)
{
    struct change change = frame_change(&frame->header, frame->body);
    int status = make_room(memtable, change.row_count);
    if (status)
        return status;
    const struct row *row = (const struct row *)change.rows.data;
    for (size_t i = 0; i < change.row_count; i++, row = row_after(row)) {
        uint64_t arrival = change_arrival(&change, i);
        struct arrival_slot *slot = probe(memtable->slots, memtable->slot_count, arrival);
        memtable->mapped_rows += !slot->arrival;
        *slot = (struct arrival_slot){arrival, row};
    }
    memtable->last_mapped = frame;
    return 0;
}

int memtable_find_arrival(struct memtable *memtable, uint64_t arrival, const struct row **row)
{
    for (;;) {
        const struct frame *frame =
            memtable->last_mapped ? memtable->last_mapped->next : memtable->first_frame;
        if (!frame)
            break;
        int status = map_frame(memtable, frame);
        if (status)
            return status;
    }
    *row = memtable->slots ? probe(memtable->slots, memtable->slot_count, arrival)->row : NULL;
    return 0;
}
