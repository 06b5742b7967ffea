/* What a batch of draws asks of a tree, and the copies that it gets back. */
#pragma once

#include "record/record.h"

/* Asks for the record that covers `offset` along some measure, to be put in `slot`. */
struct target {
    weight_t offset;
    uint32_t slot;
};

struct pick {
    uint32_t at; /* of the text in the arena; if detailed, the key follows it */
    uint32_t text_len;
};

struct pick_detail {
    weight_t weight;
    uint64_t arrival;
    uint32_t key_len;
};

/* Slots are filled in any order. They hold copies, so they pin no page and no node. */
struct picks {
    size_t count;
    size_t capacity;
    bool detailed; /* if not, only the texts are kept, and a tree need not decode more */
    struct pick *slots;
    struct pick_detail *details;
    struct buffer arena; /* with PICKS_SLACK_BYTES to spare, for copies of a fixed size */
    size_t arena_limit_bytes;
};

enum {
    PICKS_SLACK_BYTES = 32
};

/* Empties `picks`, which may be zeroed, and gives it `count` slots. The limit is under 4 GiB. */
int picks_reset(struct picks *picks, size_t count, bool detailed, size_t arena_limit_bytes);
void picks_free(struct picks *picks);

/*
 * Makes room in the arena. Past its limit that is E2BIG, unless it is empty: ask again for the same
 * targets, fewer at a time. Drawing new ones would be unfair to long records.
 */
int picks_grow(struct picks *picks, size_t more_bytes);

static inline int picks_put(struct picks *picks, uint32_t slot, const struct record *record)
{
    struct buffer *arena = &picks->arena;
    size_t key_len = picks->detailed ? record->place.key.len : 0;
    size_t bytes = record->text.len + key_len;
    if (arena->len + bytes + PICKS_SLACK_BYTES > arena->capacity ||
        arena->len + bytes > picks->arena_limit_bytes) {
        int status = picks_grow(picks, bytes);
        if (status)
            return status;
    }
    picks->slots[slot] = (struct pick){(uint32_t)arena->len, (uint32_t)record->text.len};
    if (record->text.len)
        memcpy(arena->data + arena->len, record->text.data, record->text.len);
    if (key_len)
        memcpy(arena->data + arena->len + record->text.len, record->place.key.data, key_len);
    if (picks->detailed)
        picks->details[slot] =
            (struct pick_detail){record->weight, record->place.arrival, (uint32_t)key_len};
    arena->len += bytes;
    return 0;
}

static inline struct slice picks_text(const struct picks *picks, size_t slot)
{
    return (struct slice){picks->arena.data + picks->slots[slot].at, picks->slots[slot].text_len};
}

/* Only if detailed. */
static inline struct record picks_record(const struct picks *picks, size_t slot)
{
    struct slice text = picks_text(picks, slot);
    const struct pick_detail *detail = &picks->details[slot];
    return (struct record){
        {{text.data + text.len, detail->key_len}, detail->arrival}, text, detail->weight};
}

/* Sorts by offset, with `spare` as room for as many again. */
void targets_sort(struct target *targets, struct target *spare, size_t count);
