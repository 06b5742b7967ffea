#include "index/log_reader.h"

#include <inttypes.h>

#define WINDOW_BYTES (256 * KIB)

struct reader {
    const struct log_extent *extent;
    const struct log_visitor *visitor;
    uint64_t commit; /* the last that was read */

    struct io_file *file;
    uint64_t file_bytes;
    struct buffer window;
    uint64_t window_at;
};

/* Returns 0 if reading is to go on past the damage that fail() has just described. */
static int damage(const struct reader *reader, int status)
{
    const struct log_visitor *visitor = reader->visitor;
    return visitor->damage ? visitor->damage(visitor->context, failure_message()) : status;
}

/* Points to `len` bytes of the file, or to NULL if it ends sooner. */
static int look_at(struct reader *reader, uint64_t at, size_t len, const char **bytes)
{
    struct buffer *window = &reader->window;
    *bytes = NULL;
    if (at > reader->file_bytes || len > reader->file_bytes - at)
        return 0;
    if (at < reader->window_at || at + len > reader->window_at + window->len) {
        size_t wanted = min_size(max_size(len, WINDOW_BYTES), reader->file_bytes - at);
        window->len = 0;
        int status = buffer_reserve(window, wanted);
        if (status || (status = io_read(reader->file, window->data, wanted, at)))
            return status;
        window->len = wanted;
        reader->window_at = at;
    }
    *bytes = window->data + (at - reader->window_at);
    return 0;
}

/* Leaves `body` NULL unless a sound frame starts at `at`. */
static int read_frame(struct reader *reader, uint64_t at, struct frame_header *header,
                      const char **body)
{
    const char *bytes;
    *body = NULL;
    int status = look_at(reader, at, sizeof *header, &bytes);
    if (!bytes)
        return status;
    memcpy(header, bytes, sizeof *header);
    if (!frame_header_is_sound(header, reader->extent->index_id))
        return 0;
    status = look_at(reader, at, frame_bytes(header), &bytes);
    if (bytes && frame_body_is_sound(header, bytes + sizeof *header))
        *body = bytes + sizeof *header;
    return status;
}

/* A segment whose header never reached the disk was never synced. */
static int read_header(struct reader *reader, uint64_t first_commit, uint64_t *synced_bytes)
{
    static const struct segment_header unwritten;
    struct segment_header found;
    const char *bytes;
    *synced_bytes = 0;
    int status = look_at(reader, 0, sizeof found, &bytes);
    if (!bytes || memcmp(bytes, &unwritten, sizeof found) == 0)
        return status;
    memcpy(&found, bytes, sizeof found);
    struct segment_header expected =
        segment_header(reader->extent->index_id, first_commit, found.synced_bytes);
    status = file_stamp_check(&found.stamp, LOG_KIND, LOG_VERSION, reader->file->path);
    /* Every version has its checksum here, so only a header that passes it can claim to be newer.
     */
    if (status == -ENOTSUP && found.checksum == segment_header_checksum(&found))
        return status;
    if (status == -ENOTSUP)
        status = fail(EIO, "%s, or it is damaged", failure_message());
    if (!status && memcmp(&found, &expected, sizeof found) != 0)
        status = fail(EIO, "%s is damaged: its header fails its checksum", reader->file->path);
    *synced_bytes = status ? 0 : found.synced_bytes;
    return status ? damage(reader, status) : 0;
}

/* Moves `at` to the next sound frame with a later commit, or to the end. */
static int find_next_frame(struct reader *reader, uint64_t *at)
{
    for (; *at < reader->file_bytes; ++*at) {
        struct frame_header header;
        const char *body;
        int status = read_frame(reader, *at, &header, &body);
        if (status)
            return status;
        if (body && header.commit > reader->commit) {
            reader->commit = header.commit - 1;
            break;
        }
    }
    return 0;
}

/* A frame numbered `end_commit` or more is a failed write, which the next segment supersedes. */
static int read_frames(struct reader *reader, uint64_t first_commit, uint64_t end_commit,
                       uint64_t synced_bytes)
{
    const struct log_visitor *visitor = reader->visitor;
    uint64_t at = sizeof(struct segment_header);
    uint64_t last_commit = 0;
    int status = 0;
    while (!status && reader->commit + 1 >= first_commit) {
        struct frame_header header;
        const char *body;
        status = read_frame(reader, at, &header, &body);
        if (body && header.commit == reader->commit + 1 && header.commit < end_commit) {
            struct change change = frame_change(&header, body);
            last_commit = ++reader->commit;
            at += frame_bytes(&header);
            status = visitor->frame(visitor->context, &change);
        } else if (status || at >= synced_bytes) {
            break;
        } else {
            status =
                damage(reader, fail(EIO, "%s is damaged at byte %" PRIu64 " (commit %" PRIu64 ")",
                                    reader->file->path, at, reader->commit + 1));
            at++;
            if (!status)
                status = find_next_frame(reader, &at);
            if (at >= reader->file_bytes)
                break;
        }
    }
    struct segment_facts facts = {first_commit, last_commit, at, synced_bytes};
    return status ? status : visitor->segment(visitor->context, &facts);
}

static int read_segment(struct reader *reader, uint64_t first_commit, uint64_t end_commit)
{
    uint64_t synced_bytes = 0;
    int status = io_size(reader->file, &reader->file_bytes);
    if (!status)
        status = read_header(reader, first_commit, &synced_bytes);
    if (!status && synced_bytes && reader->commit + 1 < first_commit) {
        status = damage(reader, fail(EIO,
                                     "the log before %s is damaged: commits %" PRIu64 " to %" PRIu64
                                     " are missing",
                                     reader->file->path, reader->commit + 1, first_commit - 1));
        reader->commit = first_commit - 1;
    }
    return status ? status : read_frames(reader, first_commit, end_commit, synced_bytes);
}

int log_read(const struct disk *disk, const struct log_extent *extent,
             const struct log_visitor *visitor)
{
    struct reader reader = {.extent = extent, .visitor = visitor, .commit = extent->sealed_commit};
    int status = 0;
    for (size_t i = 0; !status && i < extent->segment_count; i++) {
        uint64_t first_commit = extent->segments[i];
        if (first_commit <= extent->sealed_commit)
            continue;
        struct file_name name = {extent->index_id, first_commit, FILE_LOG};
        status = io_open(disk_path(disk, name).text, IO_READ, &reader.file);
        if (status)
            break;
        reader.window.len = 0;
        status = read_segment(&reader, first_commit,
                              i + 1 < extent->segment_count ? extent->segments[i + 1] : UINT64_MAX);
        io_close(reader.file);
    }
    buffer_free(&reader.window);
    if (!status && reader.commit < extent->synced_commit)
        status = damage(&reader,
                        fail(EIO,
                             "%s/%" PRIu64 "-*.log is damaged: it ends at commit %" PRIu64
                             ", but %" PRIu64 " was synced",
                             disk->path, extent->index_id, reader.commit, extent->synced_commit));
    return status;
}
