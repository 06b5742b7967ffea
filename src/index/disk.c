#include "index/disk.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "base/mem.h"
#include "base/options.h"

#define RESERVE_BYTES (256 * KIB)

enum {
    LONGEST_NAME = 64,
    POLL_MS = 10,
    SERVING_GRACE_MS = 2000, /* an unmounted or killed daemon needs a moment to show it */
    CLOSING_GRACE_MS = 600000,
};

static const char *const extensions[] = {
    [FILE_PARTITION] = "part",
    [FILE_GHOSTS] = "dead",
    [FILE_LOG] = "log",
    [FILE_REJECTS] = "rejects",
};

static int store_failure(const char *action, const char *path)
{
    int code = errno > 0 ? errno : EIO;
    return fail(code, "cannot %s the store %s: %s", action, path, strerror(code));
}

/*
 * flock() keeps others out. Beside it, a daemon that is still serving holds a byte-range lock at
 * the offset of its pid. So a newcomer learns who is there, and whether to wait, and nothing is
 * written or left stale.
 */
static int take_lock(struct disk *disk)
{
    int fd = disk->directory->fd;
    for (int waited_ms = 0; flock(fd, LOCK_EX | LOCK_NB); waited_ms += POLL_MS) {
        if (errno != EWOULDBLOCK)
            return store_failure("lock", disk->path);
        struct flock holder = {.l_type = F_WRLCK, .l_whence = SEEK_SET};
        if (fcntl(fd, F_OFD_GETLK, &holder))
            return store_failure("lock", disk->path);
        if (holder.l_type != F_UNLCK && waited_ms >= SERVING_GRACE_MS)
            return fail(EBUSY, "the store %s is in use by process %jd; unmount it first",
                        disk->path, (intmax_t)holder.l_start);
        if (waited_ms >= CLOSING_GRACE_MS)
            return fail(EBUSY, "the store %s is in use by a process that is still closing it",
                        disk->path);
        usleep(POLL_MS * 1000);
    }
    struct flock serving = {
        .l_type = F_RDLCK, .l_whence = SEEK_SET, .l_start = getpid(), .l_len = 1};
    return fcntl(fd, F_OFD_SETLK, &serving) ? store_failure("lock", disk->path) : 0;
}

static int sync_parent(struct disk *disk)
{
    struct io_file *parent;
    int status = io_open(disk_path_of(disk, "..").text, IO_READ, &parent);
    if (!status) {
        status = io_sync(parent);
        io_close(parent);
    }
    return status;
}

int disk_open(struct disk *disk, const char *path, bool read_only,
              void (*notice)(const char *message))
{
    *disk = (struct disk){.read_only = read_only,
                          .notice = notice,
                          .directory_lock = PTHREAD_MUTEX_INITIALIZER,
                          .lock = PTHREAD_MUTEX_INITIALIZER};
    bool made = !read_only && mkdir(path, 0700) == 0;
    if (!read_only && !made && errno != EEXIST)
        return store_failure("make", path);
    disk->path = realpath(path, NULL);
    if (!disk->path)
        return store_failure("open", path);
    if (strlen(disk->path) + LONGEST_NAME >= PATH_MAX)
        return fail(ENAMETOOLONG, "the store's path is too long");
    if (access(disk_path_of(disk, ".").text, read_only ? R_OK : R_OK | W_OK))
        return store_failure("open", path);
    int status = made ? sync_parent(disk) : 0;
    if (!status)
        status = io_open(disk->path, IO_READ, &disk->directory);
    return status ? status : take_lock(disk);
}

void disk_announce_close(struct disk *disk)
{
    struct flock serving = {.l_type = F_UNLCK, .l_whence = SEEK_SET};
    if (fcntl(disk->directory->fd, F_OFD_SETLK, &serving)) {
        (void)store_failure("unlock", disk->path);
        disk_notice(disk);
    }
}

void disk_close(struct disk *disk)
{
    io_close(disk->directory);
    free(disk->path);
}

struct path disk_path_of(const struct disk *disk, const char *name)
{
    struct path path;
    snprintf(path.text, sizeof path.text, "%s/%s", disk->path, name);
    return path;
}

static void format_name(struct file_name name, char text[LONGEST_NAME])
{
    snprintf(text, LONGEST_NAME, "%" PRIu64 "-%" PRIu64 ".%s", name.index_id, name.number,
             extensions[name.kind]);
}

struct path disk_path(const struct disk *disk, struct file_name name)
{
    char text[LONGEST_NAME];
    format_name(name, text);
    return disk_path_of(disk, text);
}

bool disk_parse_name(const char *text, struct file_name *name)
{
    struct slice rest = slice_of(text);
    struct slice id;
    struct slice number;
    if (!options_split(&rest, '-', &id) || !options_split(&rest, '.', &number) ||
        !parse_u64(id, &name->index_id) || !parse_u64(number, &name->number))
        return false;
    for (size_t kind = 0; kind < COUNT_OF(extensions); kind++) {
        char ours[LONGEST_NAME];
        name->kind = (enum file_kind)kind;
        format_name(*name, ours);
        if (strcmp(ours, text) == 0)
            return true;
    }
    return false;
}

int disk_check_writable(struct disk *disk)
{
    if (disk->read_only)
        return fail(EROFS, "the store is mounted read-only");
    return disk->poisoned ? failure_restore(&disk->poison) : 0;
}

int disk_poison(struct disk *disk, int status)
{
    failure_set("%s; the store is now read-only: check the disk, then remount", failure_message());
    pthread_mutex_lock(&disk->lock);
    if (!disk->poisoned) {
        failure_save(&disk->poison, -EROFS);
        disk->poisoned = true;
        disk_notice(disk);
    }
    pthread_mutex_unlock(&disk->lock);
    return status;
}

int disk_sync(struct disk *disk, const struct io_file *file)
{
    /* The kernel tells only one of two threads that sync a file, and all share the directory. */
    bool shared = file == disk->directory;
    if (shared)
        pthread_mutex_lock(&disk->directory_lock);
    int status = disk_check_writable(disk);
    if (!status && io_sync(file))
        status = disk_poison(disk, -EIO); /* whatever the cause: ENOSPC would invite a retry */
    if (shared)
        pthread_mutex_unlock(&disk->directory_lock);
    return status;
}

void disk_notice(const struct disk *disk)
{
    if (disk->notice)
        disk->notice(failure_message());
}

void disk_discard(struct disk *disk, const char *path)
{
    /* After a failed commit the catalog on disk may name the old files or the new ones. */
    if (disk->read_only || disk->poisoned)
        return;
    struct failure earlier;
    failure_save(&earlier, -1);
    if (io_remove(path))
        disk_notice(disk);
    failure_restore(&earlier);
}

static int write_reserve(const struct disk *disk, const char *path)
{
    static const char zeroes[16 * KIB];
    struct statvfs space;
    if (fstatvfs(disk->directory->fd, &space))
        return store_failure("measure", disk->path);
    size_t bytes = min_size(RESERVE_BYTES, space.f_blocks * space.f_frsize / 16);

    struct io_file *file = NULL;
    struct file_stamp stamp = file_stamp("ROOM", 1);
    int status = io_open(path, IO_CREATE, &file);
    if (status == -EEXIST)
        status = io_open(path, IO_UPDATE, &file);
    if (!status)
        status = io_write(file, &stamp, sizeof stamp, 0);
    /* Not every filesystem allocates ahead; a write then does it, or gives the reason. */
    if (!status && fallocate(file->fd, FALLOC_FL_KEEP_SIZE, 0, (off_t)bytes))
        for (size_t at = sizeof stamp; !status && at < bytes; at += sizeof zeroes)
            status = io_write(file, zeroes, sizeof zeroes, at);
    io_close(file);
    return status;
}

int disk_hold_reserve(struct disk *disk)
{
    if (disk->has_reserve)
        return 0;
    struct path path = disk_path_of(disk, RESERVE_NAME);
    pthread_mutex_lock(&disk->lock);
    int status = disk->has_reserve ? 0 : write_reserve(disk, path.text);
    if (status)
        disk_discard(disk, path.text);
    disk->has_reserve = !status;
    pthread_mutex_unlock(&disk->lock);
    if (status == -ENOSPC)
        return fail(ENOSPC, "no space left for the store %s; free some, or prune or drop",
                    disk->path);
    return status;
}

bool disk_spend_reserve(struct disk *disk, int status)
{
    if (status != -ENOSPC && status != -EDQUOT)
        return false;
    struct path path = disk_path_of(disk, RESERVE_NAME);
    pthread_mutex_lock(&disk->lock);
    bool had = access(path.text, F_OK) == 0; /* perhaps from an earlier mount */
    if (had)
        disk_discard(disk, path.text);
    disk->has_reserve = false;
    pthread_mutex_unlock(&disk->lock);
    return had;
}

bool disk_is_full(const struct disk *disk)
{
    struct statvfs space;
    return fstatvfs(disk->directory->fd, &space) == 0 &&
           space.f_bavail * space.f_frsize < 16 * RESERVE_BYTES;
}
