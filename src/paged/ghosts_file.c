/*
 * A ghost set on disk: a header, then blocks. A block is its payload's length in 4 bytes, the
 * payload, and a checksum of both that is seeded with the previous block's. A payload is stretches,
 * each four LEB128 numbers: the live count and weight since the last stretch, then its own.
 */
#include "base/checksum.h"
#include "base/failure.h"
#include "paged/ghosts_node.h"

#define KIND "dead"

enum {
    VERSION = 1,
    NUMBER_MOST_BYTES = 19,
    PAYLOAD_MOST_BYTES = 65536,
    STRETCHES_AT_ONCE = 64,
};

/* Every version keeps `stamp` and `checksum` where they are. */
struct header {
    struct file_stamp stamp;
    weight_t dead_weight;
    uint64_t dead_count;
    uint64_t file_bytes;
    uint64_t last_block_checksum;
    uint64_t checksum; /* of all the above */
};

_Static_assert(sizeof(struct header) == 64, "the ghost file's layout");

struct block {
    uint32_t len;
    unsigned char payload[PAYLOAD_MOST_BYTES + sizeof(uint64_t)];
};

/* Where a writer or a reader has got to. */
struct stream {
    const struct io_file *file;
    uint64_t offset;
    uint64_t checksum;
    struct tally end; /* of the last stretch */
    struct block block;
};

static struct stream *stream_new(const struct io_file *file)
{
    struct stream *stream = mem_alloc(sizeof *stream);
    if (!stream)
        return NULL;
    stream->file = file;
    stream->offset = sizeof(struct header);
    stream->checksum = 0;
    stream->end = (struct tally){0};
    stream->block.len = 0;
    return stream;
}

/* Moves past the block in hand. */
static void stream_advance(struct stream *stream)
{
    size_t bytes = sizeof stream->block.len + stream->block.len;
    stream->checksum = checksum(&stream->block, bytes, stream->checksum);
    stream->offset += bytes + sizeof stream->checksum;
}

static uint64_t header_checksum(const struct header *header)
{
    return checksum(header, offsetof(struct header, checksum), 0);
}

static void put_number(struct block *block, weight_t number)
{
    for (; number >= 0x80; number >>= 7)
        block->payload[block->len++] = (unsigned char)(number | 0x80);
    block->payload[block->len++] = (unsigned char)number;
}

static void put_step(struct stream *stream, struct tally to)
{
    put_number(&stream->block, to.count - stream->end.count);
    put_number(&stream->block, to.weight - stream->end.weight);
    stream->end = to;
}

static int write_block(struct stream *stream)
{
    struct block *block = &stream->block;
    uint64_t offset = stream->offset;
    stream_advance(stream);
    memcpy(block->payload + block->len, &stream->checksum, sizeof stream->checksum);
    int status = io_write(stream->file, block, stream->offset - offset, offset);
    block->len = 0;
    return status;
}

static int write_blocks(struct stream *stream, const struct ghosts *ghosts)
{
    for (;;) {
        struct stretch stretches[STRETCHES_AT_ONCE];
        size_t count = ghosts_list(ghosts, stream->end.count, stretches, COUNT_OF(stretches));
        if (!count)
            return stream->block.len ? write_block(stream) : 0;
        bool is_full = stream->block.len + count * 4 * NUMBER_MOST_BYTES > PAYLOAD_MOST_BYTES;
        int status = is_full ? write_block(stream) : 0;
        if (status)
            return status;
        for (size_t i = 0; i < count; i++) {
            put_step(stream, stretches[i].from);
            put_step(stream, stretches[i].to);
        }
    }
}

int ghosts_write(const struct ghosts *ghosts, const struct io_file *file)
{
    struct stream *stream = stream_new(file);
    if (!stream)
        return fail_memory();
    int status = write_blocks(stream, ghosts);
    struct tally dead = ghosts_total(ghosts);
    struct header header = {
        file_stamp(KIND, VERSION), dead.weight, dead.count, stream->offset, stream->checksum, 0};
    header.checksum = header_checksum(&header);
    free(stream);
    return status ? status : io_write(file, &header, sizeof header, 0);
}

static int damaged(const struct io_file *file, const char *how)
{
    return fail(EIO, "%s is damaged: %s", file->path, how);
}

static int read_header(const struct io_file *file, struct header *header)
{
    uint64_t file_bytes;
    int status = io_size(file, &file_bytes);
    if (!status)
        status = io_read(file, header, sizeof *header, 0);
    if (status)
        return status;
    if (header->checksum != header_checksum(header))
        return damaged(file, "its header fails its checksum");
    status = file_stamp_check(&header->stamp, KIND, VERSION, file->path);
    if (!status && header->file_bytes != file_bytes)
        return damaged(file, "it is not the size that its header gives");
    return status;
}

static int read_block(struct stream *stream)
{
    struct block *block = &stream->block;
    int status = io_read(stream->file, &block->len, sizeof block->len, stream->offset);
    if (status)
        return status;
    if (block->len > PAYLOAD_MOST_BYTES)
        return damaged(stream->file, "a block is too long");
    status = io_read(stream->file, block->payload, block->len + sizeof stream->checksum,
                     stream->offset + sizeof block->len);
    if (status)
        return status;
    stream_advance(stream);
    if (memcmp(block->payload + block->len, &stream->checksum, sizeof stream->checksum) != 0)
        return damaged(stream->file, "a block fails its checksum");
    return 0;
}

static bool take_number(const struct block *block, size_t *at, weight_t *number)
{
    *number = 0;
    for (unsigned shift = 0; shift < 128 && *at < block->len; shift += 7) {
        unsigned char byte = block->payload[(*at)++];
        weight_t bits = byte & 0x7f;
        if (bits << shift >> shift != bits)
            return false;
        *number |= bits << shift;
        if (byte < 0x80)
            return true;
    }
    return false;
}

/* Moves the stream's end on by at least `least_count` records; false if it cannot be so. */
static bool take_step(struct stream *stream, size_t *at, uint64_t least_count, struct tally total)
{
    weight_t count;
    weight_t weight;
    if (!take_number(&stream->block, at, &count) || !take_number(&stream->block, at, &weight))
        return false;
    struct tally left = tally_sub(total, stream->end);
    if (count < least_count || count > left.count || weight > left.weight)
        return false;
    stream->end = tally_add(stream->end, (struct tally){weight, (uint64_t)count});
    /* Where there is no record there is no weight. */
    return (count || !weight) && (count < left.count || weight == left.weight);
}

static int read_blocks(struct stream *stream, const struct header *header, struct tally total,
                       struct ghosts_builder *builder)
{
    struct tally dead = {0};
    while (stream->offset < header->file_bytes) {
        int status = read_block(stream);
        for (size_t at = 0; !status && at < stream->block.len;) {
            bool fits = take_step(stream, &at, dead.count ? 1 : 0, total);
            struct tally from = stream->end;
            if (!fits || !take_step(stream, &at, 1, total))
                return damaged(stream->file, "its deletions do not fit its partition");
            dead = tally_add(dead, tally_sub(stream->end, from));
            status = ghosts_builder_add(builder, (struct stretch){from, stream->end});
        }
        if (status)
            return status;
    }
    if (stream->checksum != header->last_block_checksum ||
        !tally_equal(dead, (struct tally){header->dead_weight, header->dead_count}))
        return damaged(stream->file, "its blocks are not those that its header describes");
    return 0;
}

static int read_file(const struct io_file *file, struct tally stored_total, struct ghosts **out)
{
    struct header header;
    int status = read_header(file, &header);
    if (status)
        return status;
    struct stream *stream = stream_new(file);
    if (!stream)
        return fail_memory();
    struct ghosts_builder builder;
    ghosts_builder_start(&builder);
    status = read_blocks(stream, &header, stored_total, &builder);
    free(stream);
    return ghosts_builder_end(&builder, status, out);
}

int ghosts_read(const char *path, struct tally stored_total, struct ghosts **out)
{
    struct io_file *file;
    int status = io_open(path, IO_READ, &file);
    if (status)
        return status;
    status = read_file(file, stored_total, out);
    io_close(file);
    return status;
}
