#include "index/frame.h"

#include "base/checksum.h"
#include "base/failure.h"
#include "index/ranges.h"

/* The trim has a checksum of its own so that this one can be taken before any lock is. */
static size_t checked_bytes(const struct frame_header *header)
{
    return (size_t)header->rows_bytes + header->arrivals_bytes + header->kills_bytes;
}

size_t frame_bytes(const struct frame_header *header)
{
    return sizeof *header + checked_bytes(header) + header->trim_bytes;
}

static char *put(char *out, struct slice bytes)
{
    return bytes.len ? mempcpy(out, bytes.data, bytes.len) : out;
}

int frame_new(const struct change *change, bool room_for_trim, struct frame **out)
{
    size_t bytes = change->rows.len + change->arrivals.len + change->kills.len + change->trim.len +
                   (room_for_trim ? RANGE_MAX_BYTES - KEY_MAX_BYTES : 0);
    if (bytes > FRAME_MAX_BYTES - sizeof(struct frame_header))
        return fail(EFBIG, "one write changes more than a transaction can hold; split it");
    struct frame *frame = mem_alloc(sizeof *frame + bytes);
    if (!frame)
        return fail_memory();
    frame->next = NULL;
    frame->header = (struct frame_header){
        .first_arrival = change->first_arrival,
        .row_count = (uint32_t)change->row_count,
        .rows_bytes = (uint32_t)change->rows.len,
        .arrivals_bytes = (uint32_t)change->arrivals.len,
        .kills_bytes = (uint32_t)change->kills.len,
        .trim_bytes = (uint32_t)change->trim.len,
        .flags = change->replaces ? FRAME_REPLACES : 0,
    };
    put(put(put(put(frame->body, change->rows), change->arrivals), change->kills), change->trim);
    frame->header.body_checksum = checksum(frame->body, checked_bytes(&frame->header), 0);
    *out = frame;
    return 0;
}

/* A trim starts at the empty key, so it holds one key at most. */
void frame_set_trim(struct frame *frame, const struct range *trim)
{
    char *at = frame->body + checked_bytes(&frame->header);
    frame->header.trim_bytes = (uint32_t)range_encode(trim, at);
}

static uint64_t header_checksum(const struct frame_header *header, uint64_t index_id)
{
    return checksum((const char *)header + sizeof header->checksum,
                    sizeof *header - sizeof header->checksum, index_id);
}

static uint64_t trim_checksum(const struct frame_header *header, const char *body)
{
    return checksum(body + checked_bytes(header), header->trim_bytes, 0);
}

void frame_stamp(struct frame *frame, uint64_t index_id)
{
    frame->header.trim_checksum = trim_checksum(&frame->header, frame->body);
    frame->header.checksum = header_checksum(&frame->header, index_id);
}

struct change frame_change(const struct frame_header *header, const char *body)
{
    const char *arrivals = body + header->rows_bytes;
    const char *kills = arrivals + header->arrivals_bytes;
    return (struct change){
        .kills = {kills, header->kills_bytes},
        .replaces = header->flags & FRAME_REPLACES,
        .rows = {body, header->rows_bytes},
        .row_count = header->row_count,
        .arrivals = {arrivals, header->arrivals_bytes},
        .first_arrival = header->first_arrival,
        .trim = {kills + header->kills_bytes, header->trim_bytes},
    };
}

uint64_t change_arrival(const struct change *change, size_t row_number)
{
    uint64_t arrival = change->first_arrival + row_number;
    if (change->arrivals.len)
        memcpy(&arrival, change->arrivals.data + row_number * sizeof arrival, sizeof arrival);
    return arrival;
}

bool frame_header_is_sound(const struct frame_header *header, uint64_t index_id)
{
    return header->flags <= FRAME_REPLACES && header->commit &&
           frame_bytes(header) <= FRAME_MAX_BYTES &&
           (!header->arrivals_bytes ||
            header->arrivals_bytes == header->row_count * sizeof(uint64_t)) &&
           header->checksum == header_checksum(header, index_id);
}

static bool rows_are_sound(const struct change *change)
{
    struct slice rest = change->rows;
    for (size_t i = 0; i < change->row_count; i++) {
        const struct row *row = (const struct row *)rest.data;
        struct slice taken;
        uint64_t arrival = change_arrival(change, i);
        if (rest.len < sizeof *row || !slice_take(&rest, row_bytes(row), &taken) ||
            row->key_len > KEY_MAX_BYTES || row_weight(row) > WEIGHT_MAX || arrival == 0 ||
            arrival == UINT64_MAX)
            return false;
    }
    return rest.len == 0;
}

static bool ranges_are_sound(struct slice encoded)
{
    struct range range;
    while (encoded.len)
        if (!range_decode(&encoded, &range))
            return false;
    return true;
}

bool frame_body_is_sound(const struct frame_header *header, const char *body)
{
    struct change change = frame_change(header, body);
    return header->body_checksum == checksum(body, checked_bytes(header), 0) &&
           header->trim_checksum == trim_checksum(header, body) && rows_are_sound(&change) &&
           ranges_are_sound(change.kills) && ranges_are_sound(change.trim);
}
