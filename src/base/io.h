/* The one seam for the store's I/O. Failures name the file. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

/* The system calls underneath, with their own conventions. Tests put a simulated disk here. */
struct io_backend {
    int (*open)(const char *path, int flags, mode_t mode);
    ssize_t (*pread)(int fd, void *bytes, size_t len, off_t offset);
    ssize_t (*pwrite)(int fd, const void *bytes, size_t len, off_t offset);
    int (*fsync)(int fd);
    int (*ftruncate)(int fd, off_t len);
    int (*unlink)(const char *path);
    /* Runs the catalog's commit, which does its own I/O, as one operation. Returns an errno. */
    int (*commit)(int (*run)(void *context), void *context);
};

extern const struct io_backend io_system;
extern const struct io_backend *_Atomic io_backend;

enum io_mode {
    IO_READ,
    IO_UPDATE,
    IO_CREATE,    /* new, and private to the owner */
    IO_TEMPORARY, /* nameless; the path is a directory */
};

struct io_file {
    int fd;
    char path[];
};

int io_open(const char *path, enum io_mode mode, struct io_file **out);
void io_close(struct io_file *file); /* NULL is fine */

/* Reads or writes all `len` bytes. A file that ends sooner is EIO. */
int io_read(const struct io_file *file, void *bytes, size_t len, uint64_t offset);
int io_write(const struct io_file *file, const void *bytes, size_t len, uint64_t offset);

int io_size(const struct io_file *file, uint64_t *bytes);
int io_truncate(const struct io_file *file, uint64_t bytes);

/* After a failure the written pages may be gone: never call again and trust the answer. */
int io_sync(const struct io_file *file);

/* Hints: start reading these bytes in, or writing them out, without waiting. */
void io_prefetch(const struct io_file *file, uint64_t offset, size_t len);
void io_start_writeback(const struct io_file *file, uint64_t offset, size_t len);

int io_remove(const char *path); /* a missing file is fine */
int io_list(const char *directory, int (*visit)(void *context, const char *name), void *context);

/* How every file of a store begins. */
struct file_stamp {
    char magic[12]; /* "abtreefs" and four letters for the kind */
    uint32_t version;
};

struct file_stamp file_stamp(const char kind[4], uint32_t version);

/* EIO if `found` is another kind of file, ENOTSUP if its version is newer than `version`. */
int file_stamp_check(const struct file_stamp *found, const char kind[4], uint32_t version,
                     const char *path);
