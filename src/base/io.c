#include "base/io.h"

#include <dirent.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/failure.h"
#include "base/mem.h"

static int system_open(const char *path, int flags, mode_t mode)
{
    return open(path, flags, mode);
}

static int system_commit(int (*run)(void *context), void *context)
{
    return run(context);
}

const struct io_backend io_system = {system_open, pread,  pwrite,       fdatasync,
                                     ftruncate,   unlink, system_commit};
const struct io_backend *_Atomic io_backend = &io_system;

static int system_failure(const char *action, const char *path)
{
    int code = errno > 0 ? errno : EIO;
    return fail(code, "cannot %s %s: %s", action, path, strerror(code));
}

/* For filesystems without O_TMPFILE. */
static int open_and_unlink(const char *directory)
{
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/scratch-XXXXXX", directory);
    int fd = mkostemp(path, O_CLOEXEC);
    if (fd >= 0 && unlink(path)) {
        close(fd);
        return -1;
    }
    return fd;
}

int io_open(const char *path, enum io_mode mode, struct io_file **out)
{
    static const int flags[] = {
        [IO_READ] = O_RDONLY,
        [IO_UPDATE] = O_RDWR,
        [IO_CREATE] = O_RDWR | O_CREAT | O_EXCL,
        [IO_TEMPORARY] = O_RDWR | O_TMPFILE,
    };
    size_t path_bytes = strlen(path) + 1;
    struct io_file *file = mem_alloc(sizeof *file + path_bytes);
    if (!file)
        return fail_memory();
    memcpy(file->path, path, path_bytes);
    file->fd = io_backend->open(path, flags[mode] | O_CLOEXEC, 0600);
    if (file->fd < 0 && mode == IO_TEMPORARY && errno == EOPNOTSUPP)
        file->fd = open_and_unlink(path);
    if (file->fd < 0) {
        int status = system_failure(mode == IO_TEMPORARY ? "make a scratch file in" : "open", path);
        free(file);
        return status;
    }
    *out = file;
    return 0;
}

void io_close(struct io_file *file)
{
    if (file)
        close(file->fd); /* what had to be durable was synced, so this has nothing to report */
    free(file);
}

int io_read(const struct io_file *file, void *bytes, size_t len, uint64_t offset)
{
    for (size_t done = 0; done < len;) {
        ssize_t step =
            io_backend->pread(file->fd, (char *)bytes + done, len - done, (off_t)(offset + done));
        if (step == 0)
            return fail(EIO, "%s is damaged: it ends too soon", file->path);
        if (step > 0)
            done += (size_t)step;
        else if (errno != EINTR)
            return system_failure("read", file->path);
    }
    return 0;
}

int io_write(const struct io_file *file, const void *bytes, size_t len, uint64_t offset)
{
    for (size_t done = 0; done < len;) {
        ssize_t step = io_backend->pwrite(file->fd, (const char *)bytes + done, len - done,
                                          (off_t)(offset + done));
        if (step > 0)
            done += (size_t)step;
        else if (step == 0 || errno != EINTR)
            return system_failure("write", file->path);
    }
    return 0;
}

int io_size(const struct io_file *file, uint64_t *bytes)
{
    struct stat attributes;
    if (fstat(file->fd, &attributes))
        return system_failure("measure", file->path);
    *bytes = (uint64_t)attributes.st_size;
    return 0;
}

int io_truncate(const struct io_file *file, uint64_t bytes)
{
    return io_backend->ftruncate(file->fd, (off_t)bytes) ? system_failure("truncate", file->path)
                                                         : 0;
}

int io_sync(const struct io_file *file)
{
    return io_backend->fsync(file->fd) ? system_failure("sync", file->path) : 0;
}

void io_prefetch(const struct io_file *file, uint64_t offset, size_t len)
{
    (void)posix_fadvise(file->fd, (off_t)offset, (off_t)len, POSIX_FADV_WILLNEED);
}

void io_start_writeback(const struct io_file *file, uint64_t offset, size_t len)
{
    /* Without the WAIT flags this consumes no error, so the next sync still reports it. */
    (void)sync_file_range(file->fd, (off_t)offset, (off_t)len, SYNC_FILE_RANGE_WRITE);
}

int io_remove(const char *path)
{
    return io_backend->unlink(path) && errno != ENOENT ? system_failure("remove", path) : 0;
}

int io_list(const char *directory, int (*visit)(void *context, const char *name), void *context)
{
    DIR *listing = opendir(directory);
    if (!listing)
        return system_failure("list", directory);
    int status = 0;
    while (!status) {
        errno = 0;
        const struct dirent *entry = readdir(listing);
        if (!entry) {
            status = errno ? system_failure("list", directory) : 0;
            break;
        }
        if (strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0)
            status = visit(context, entry->d_name);
    }
    closedir(listing);
    return status;
}

struct file_stamp file_stamp(const char kind[4], uint32_t version)
{
    struct file_stamp stamp = {"abtreefs", version};
    memcpy(stamp.magic + 8, kind, 4);
    return stamp;
}

int file_stamp_check(const struct file_stamp *found, const char kind[4], uint32_t version,
                     const char *path)
{
    struct file_stamp expected = file_stamp(kind, version);
    if (memcmp(found->magic, expected.magic, sizeof expected.magic) != 0 || !found->version)
        return fail(EIO, "%s is damaged: it does not begin as an abtreefs file of its kind", path);
    if (found->version > version)
        return fail(ENOTSUP, "%s has format version %u, newer than the %u that this abtreefs reads",
                    path, found->version, version);
    return 0;
}
