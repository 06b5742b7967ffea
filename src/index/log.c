#include "index/log.h"

#include "base/checksum.h"

struct segment {
    struct segment *next;
    struct io_file *file;
    uint64_t first_commit;
    uint64_t last_commit; /* 0 while it has no frame */
    uint64_t bytes;
    uint64_t synced_bytes; /* sync_lock */
};

uint64_t segment_header_checksum(const struct segment_header *header)
{
    return checksum(header, offsetof(struct segment_header, checksum), 0);
}

struct segment_header segment_header(uint64_t index_id, uint64_t first_commit,
                                     uint64_t synced_bytes)
{
    struct segment_header header = {file_stamp(LOG_KIND, LOG_VERSION), index_id, first_commit,
                                    synced_bytes, 0};
    header.checksum = segment_header_checksum(&header);
    return header;
}

void log_init(struct log *log, struct disk *disk, uint64_t index_id)
{
    *log = (struct log){.disk = disk,
                        .index_id = index_id,
                        .sync_lock = PTHREAD_MUTEX_INITIALIZER,
                        .lock = PTHREAD_MUTEX_INITIALIZER};
}

void log_close(struct log *log)
{
    while (log->oldest) {
        struct segment *segment = log->oldest;
        log->oldest = segment->next;
        io_close(segment->file);
        free(segment);
    }
}

static int add_segment(struct log *log, uint64_t first_commit, enum io_mode mode)
{
    struct segment *segment = mem_zalloc(sizeof *segment);
    if (!segment)
        return fail_memory();
    struct path path =
        disk_path(log->disk, (struct file_name){log->index_id, first_commit, FILE_LOG});
    int status = io_open(path.text, mode, &segment->file);
    if (status) {
        free(segment);
        return status;
    }
    segment->first_commit = first_commit;
    pthread_mutex_lock(&log->lock);
    struct segment **end = &log->oldest;
    while (*end)
        end = &(*end)->next;
    *end = log->current = segment;
    pthread_mutex_unlock(&log->lock);
    return 0;
}

static int write_header(const struct log *log, const struct segment *segment, uint64_t synced_bytes)
{
    struct segment_header header =
        segment_header(log->index_id, segment->first_commit, synced_bytes);
    return io_write(segment->file, &header, sizeof header, 0);
}

static void note_written(struct log *log, uint64_t commit, uint64_t end)
{
    pthread_mutex_lock(&log->lock);
    log->bytes += end - log->current->bytes;
    log->current->bytes = end;
    log->current->last_commit = log->written_commit = commit;
    pthread_mutex_unlock(&log->lock);
}

/* Without this a frame whose write reported failure, yet arrived whole, would be replayed. */
static int cut_back(struct log *log, const struct segment *segment, int status)
{
    struct failure cause;
    failure_save(&cause, status);
    if (io_truncate(segment->file, segment->bytes))
        disk_notice(log->disk);
    return failure_restore(&cause);
}

int log_append(struct log *log, const struct frame *frame)
{
    int status = log->current ? 0 : add_segment(log, frame->header.commit, IO_CREATE);
    if (status)
        return status;
    const struct segment *segment = log->current;
    uint64_t at = max_size(segment->bytes, sizeof(struct segment_header));
    size_t bytes = frame_bytes(&frame->header);
    if (!segment->bytes)
        status = write_header(log, segment, 0);
    if (!status)
        status = io_write(segment->file, &frame->header, bytes, at);
    if (status)
        return cut_back(log, segment, status);
    note_written(log, frame->header.commit, at + bytes);
    return 0;
}

void log_rotate(struct log *log)
{
    pthread_mutex_lock(&log->lock);
    /* One with no frame already has the name that the next needs. */
    if (log->current && log->current->last_commit)
        log->current = NULL;
    pthread_mutex_unlock(&log->lock);
}

static int sync_segment(struct log *log, struct segment *segment, uint64_t bytes)
{
    if (bytes == segment->synced_bytes)
        return 0;
    int status = disk_sync(log->disk, segment->file);
    if (!status && !segment->synced_bytes)
        status = disk_sync(log->disk, log->disk->directory);
    /* Written after the sync, the mark is true whenever it reaches the disk. */
    if (!status)
        status = write_header(log, segment, bytes);
    if (!status)
        segment->synced_bytes = bytes;
    return status;
}

/* Oldest first: a mark in one segment vouches for all before it. Holds sync_lock. */
static int sync_segments(struct log *log)
{
    int status = 0;
    pthread_mutex_lock(&log->lock);
    uint64_t commit = log->written_commit;
    for (struct segment *segment = log->oldest; segment && segment->first_commit <= commit;) {
        uint64_t bytes = segment->bytes;
        struct segment *next = segment->next;
        pthread_mutex_unlock(&log->lock);
        status = sync_segment(log, segment, bytes);
        pthread_mutex_lock(&log->lock);
        segment = status ? NULL : next;
    }
    pthread_mutex_unlock(&log->lock);
    if (!status)
        log->synced_commit = commit;
    return status;
}

int log_sync(struct log *log)
{
    pthread_mutex_lock(&log->lock);
    uint64_t wanted = log->written_commit;
    pthread_mutex_unlock(&log->lock);
    if (log->synced_commit >= wanted)
        return 0;
    pthread_mutex_lock(&log->sync_lock);
    int status = log->synced_commit >= wanted ? 0 : sync_segments(log);
    pthread_mutex_unlock(&log->sync_lock);
    return status;
}

static struct segment *take_oldest(struct log *log, uint64_t commit)
{
    pthread_mutex_lock(&log->sync_lock);
    pthread_mutex_lock(&log->lock);
    struct segment *segment = log->oldest;
    if (segment && segment->first_commit <= commit) {
        log->oldest = segment->next;
        log->bytes -= segment->bytes;
        log->synced_commit = max_size(log->synced_commit, segment->last_commit);
    } else {
        segment = NULL;
    }
    pthread_mutex_unlock(&log->lock);
    pthread_mutex_unlock(&log->sync_lock);
    return segment;
}

void log_trim(struct log *log, uint64_t commit)
{
    for (struct segment *segment; (segment = take_oldest(log, commit));) {
        disk_discard(log->disk, segment->file->path);
        io_close(segment->file);
        free(segment);
    }
}

/*
 * After a failed sync the kernel keeps the pages, but as clean ones that no later sync would write.
 * So what is not known to be synced is written again.
 */
static int rewrite_tail(const struct io_file *file, const struct segment_facts *facts)
{
    char block[64 * KIB];
    int status = io_truncate(file, facts->bytes);
    for (uint64_t at = facts->synced_bytes; !status && at < facts->bytes; at += sizeof block) {
        size_t len = min_size(sizeof block, facts->bytes - at);
        if (!(status = io_read(file, block, len, at)))
            status = io_write(file, block, len, at);
    }
    return status;
}

int log_adopt(struct log *log, const struct segment_facts *facts)
{
    bool read_only = log->disk->read_only;
    int status = add_segment(log, facts->first_commit, read_only ? IO_READ : IO_UPDATE);
    if (status)
        return status;
    note_written(log, facts->last_commit, facts->bytes);
    if (read_only)
        log->synced_commit = facts->last_commit;
    else if (disk_spend_reserve(log->disk, status = rewrite_tail(log->current->file, facts)))
        status = rewrite_tail(log->current->file, facts);
    log_rotate(log);
    return status ? status : log_sync(log);
}
