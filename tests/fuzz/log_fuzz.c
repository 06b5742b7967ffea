/* Log segments. The input's checksums are mended first, so that it reaches the decoders. */
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/checksum.h"
#include "index/log_reader.h"
#include "index/ranges.h"

enum {
    INDEX_ID = 1
};

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static int segment_fd;

static void require(bool condition)
{
    if (!condition)
        abort();
}

static int open_segment(const char *path, int flags, mode_t mode)
{
    (void)path;
    (void)flags;
    (void)mode;
    return dup(segment_fd);
}

static void check_ranges(struct slice encoded)
{
    struct ranges ranges;
    require(ranges_decode(encoded, &ranges) == 0);
    for (size_t i = 1; i < ranges.count; i++)
        require(ranges.items[i - 1].has_end &&
                place_compare(ranges.items[i - 1].to, ranges.items[i].from) < 0);
    free(ranges.items);
}

static int check_frame(void *context, const struct change *change)
{
    const struct row *row = (const struct row *)change->rows.data;
    for (size_t i = 0; i < change->row_count; i++, row = row_after(row))
        *(uint64_t *)context += checksum(row, row_bytes(row), change_arrival(change, i));
    require((const char *)row == change->rows.data + change->rows.len);
    check_ranges(change->kills);
    check_ranges(change->trim);
    return 0;
}

static int pass_segment(void *context, const struct segment_facts *facts)
{
    (void)context;
    require(facts->bytes >= sizeof(struct segment_header));
    require(!facts->last_commit || facts->last_commit >= facts->first_commit);
    return 0;
}

static int pass_damage(void *context, const char *message)
{
    (void)context;
    require(strstr(message, "damaged"));
    return 0;
}

static void mend_frames(char *bytes, size_t len)
{
    struct frame *frame = malloc(sizeof *frame + len);
    require(frame);
    size_t step;
    for (uint64_t commit = 1; len >= sizeof frame->header; commit++, bytes += step, len -= step) {
        struct frame_header *header = memcpy(&frame->header, bytes, sizeof *header);
        step = frame_bytes(header);
        if (step > len)
            break;
        memcpy(frame->body, bytes + sizeof *header, step - sizeof *header);
        header->commit = header->commit % 2 ? header->commit : commit;
        header->body_checksum =
            checksum(frame->body, step - sizeof *header - header->trim_bytes, 0);
        frame_stamp(frame, INDEX_ID);
        memcpy(bytes, header, sizeof *header);
    }
    free(frame);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct io_backend backend;
    backend = io_system;
    backend.open = open_segment;
    io_backend = &backend;

    struct buffer file = {0};
    struct segment_header header = segment_header(INDEX_ID, 1, size % 2 ? sizeof header + size : 0);
    require(!buffer_append(&file, &header, sizeof header) && !buffer_append(&file, data, size));
    mend_frames(file.data + sizeof header, size);
    segment_fd = memfd_create("segment", 0);
    require(segment_fd >= 0 && write(segment_fd, file.data, file.len) == (ssize_t)file.len);

    uint64_t sum = 0;
    struct disk disk = {.path = (char[]){"store"}};
    struct log_extent extent = {INDEX_ID, 0, 0, &(uint64_t){1}, 1};
    int status =
        log_read(&disk, &extent, &(struct log_visitor){&sum, check_frame, pass_segment, NULL});
    require(!status || status == -EIO);
    require(!log_read(&disk, &extent,
                      &(struct log_visitor){&sum, check_frame, pass_segment, pass_damage}));
    close(segment_fd);
    buffer_free(&file);
    return 0;
}
