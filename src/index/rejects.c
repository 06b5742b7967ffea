#include "index/rejects.h"

#include "base/mem.h"

#define REJECTS_KIND "RJCT"

enum {
    REJECTS_VERSION = 1,
    STAMP_BYTES = sizeof(struct file_stamp)
};

void rejects_init(struct rejects *rejects, struct disk *disk, uint64_t index_id)
{
    *rejects = (struct rejects){
        .disk = disk, .name = {index_id, 0, FILE_REJECTS}, .lock = PTHREAD_MUTEX_INITIALIZER};
}

int rejects_load(struct rejects *rejects)
{
    static const struct file_stamp unwritten;
    struct path path = disk_path(rejects->disk, rejects->name);
    uint64_t file_bytes;
    int status = io_open(path.text, rejects->disk->read_only ? IO_READ : IO_UPDATE, &rejects->file);
    if (status || (status = io_size(rejects->file, &file_bytes)) || file_bytes < STAMP_BYTES)
        return status;
    struct file_stamp stamp;
    status = io_read(rejects->file, &stamp, sizeof stamp, 0);
    /* With no stamp it was never synced, and counts as empty. */
    if (status || memcmp(&stamp, &unwritten, sizeof stamp) == 0)
        return status;
    rejects->bytes = file_bytes - STAMP_BYTES;
    rejects->unsynced = !rejects->disk->read_only;
    if (file_stamp_check(&stamp, REJECTS_KIND, REJECTS_VERSION, path.text))
        failure_save(&rejects->problem,
                     fail(EIO, "%s; empty rejects to go on without it", failure_message()));
    return 0;
}

void rejects_close(struct rejects *rejects, bool discard)
{
    if (discard && rejects->file)
        disk_discard(rejects->disk, rejects->file->path);
    io_close(rejects->file);
}

int rejects_read(struct rejects *rejects, uint64_t offset, void *bytes, size_t len, size_t *got)
{
    pthread_mutex_lock(&rejects->lock);
    *got = offset < rejects->bytes ? min_size(len, rejects->bytes - offset) : 0;
    int status = failure_restore(&rejects->problem);
    if (!status && *got)
        status = io_read(rejects->file, bytes, *got, STAMP_BYTES + offset);
    pthread_mutex_unlock(&rejects->lock);
    return status;
}

static int start_file(struct rejects *rejects)
{
    struct file_stamp stamp = file_stamp(REJECTS_KIND, REJECTS_VERSION);
    rejects->problem.status = 0;
    int status = rejects->file ? io_truncate(rejects->file, 0)
                               : io_open(disk_path(rejects->disk, rejects->name).text, IO_CREATE,
                                         &rejects->file);
    return status ? status : io_write(rejects->file, &stamp, sizeof stamp, 0);
}

int rejects_append(struct rejects *rejects, struct slice lines)
{
    pthread_mutex_lock(&rejects->lock);
    uint64_t end = STAMP_BYTES + rejects->bytes;
    int status = rejects->bytes ? failure_restore(&rejects->problem) : start_file(rejects);
    if (!status) {
        rejects->unsynced = true;
        status = io_write(rejects->file, lines.data, lines.len, end);
        struct failure cause;
        failure_save(&cause, status);
        if (!status)
            rejects->bytes += lines.len;
        else if (io_truncate(rejects->file, end))
            disk_notice(rejects->disk);
        failure_restore(&cause);
    }
    pthread_mutex_unlock(&rejects->lock);
    return status;
}

int rejects_truncate(struct rejects *rejects, uint64_t len)
{
    int status = 0;
    pthread_mutex_lock(&rejects->lock);
    if (len > rejects->bytes) {
        status = fail(EINVAL, "rejects can be cut short, but not extended");
    } else if (rejects->file &&
               !(status = io_truncate(rejects->file, len ? STAMP_BYTES + len : 0))) {
        rejects->problem.status = len ? rejects->problem.status : 0;
        rejects->bytes = len;
        rejects->unsynced = true;
    }
    pthread_mutex_unlock(&rejects->lock);
    return status;
}

int rejects_sync(struct rejects *rejects)
{
    int status = 0;
    pthread_mutex_lock(&rejects->lock);
    if (rejects->unsynced && !(status = disk_sync(rejects->disk, rejects->file)))
        status = disk_sync(rejects->disk, rejects->disk->directory);
    if (!status)
        rejects->unsynced = false;
    pthread_mutex_unlock(&rejects->lock);
    return status;
}
