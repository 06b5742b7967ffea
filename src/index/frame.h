/* One commit: what it changes, and the bytes that stand for it in the log and in memory. */
#pragma once

#include "record/record.h"

/* The steps happen in the order of these fields. */
struct change {
    struct slice kills; /* encoded ranges, in which every record is deleted */
    bool replaces;      /* each row deletes the records, and earlier rows, that have its key */
    struct slice rows;
    size_t row_count;
    struct slice arrivals;  /* the rows' numbers, 8 bytes each; or empty, and then */
    uint64_t first_arrival; /* they count up from this, or take new numbers if it is 0 */
    struct slice trim;      /* encoded ranges again: what max_records dropped */
};

enum {
    FRAME_REPLACES = 1
};

struct frame_header {
    uint64_t checksum; /* of the rest of the header, seeded with the index's id */
    uint64_t commit;
    uint64_t first_arrival;
    uint64_t body_checksum; /* of the rows, arrivals and kills */
    uint64_t trim_checksum;
    uint32_t row_count;
    uint32_t rows_bytes;
    uint32_t arrivals_bytes;
    uint32_t kills_bytes;
    uint32_t trim_bytes;
    uint32_t flags;
};

_Static_assert(sizeof(struct frame_header) == 64, "the log's layout");

#define FRAME_MAX_BYTES (1024 * MIB)

/* A tree points to the rows in its frames, so they live as long as it does. */
struct frame {
    _Atomic(struct frame *) next;
    struct frame_header header;
    char body[]; /* rows, arrivals, kills, trim */
};

/* Copies a change. With `room_for_trim`, frame_set_trim() may follow. Release with free(). */
int frame_new(const struct change *change, bool room_for_trim, struct frame **out);
void frame_set_trim(struct frame *frame, const struct range *trim);

/* Completes the header, once its commit and first arrival number are set. */
void frame_stamp(struct frame *frame, uint64_t index_id);

/* The header and the body. */
size_t frame_bytes(const struct frame_header *header);

struct change frame_change(const struct frame_header *header, const char *body);
uint64_t change_arrival(const struct change *change, size_t row_number);

/* For what was read from disk. After both, frame_change() is safe to use. */
bool frame_header_is_sound(const struct frame_header *header, uint64_t index_id);
bool frame_body_is_sound(const struct frame_header *header, const char *body);
