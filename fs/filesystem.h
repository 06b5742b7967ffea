/* The process's one mount, and the handlers that serve it. Each handler replies exactly once. */
#pragma once

#define FUSE_USE_VERSION 312
#include <fuse_lowlevel.h>

#include "index/store.h"

enum {
    /* Requests served at once. None waits for a later one, so more only queue. */
    MAX_WORKERS = 128,
    /* Readahead and releases that the kernel may have in flight. */
    BACKGROUND_REQUESTS = 64,
    TRANSFER_BYTES = 1 << 20,
};

/* Set before the first request. */
struct filesystem {
    struct store *store;
    struct fuse_session *session;
    struct timespec mounted;
};

extern struct filesystem filesystem;

/* names.c */
void on_lookup(fuse_req_t request, fuse_ino_t parent, const char *name);
void on_forget(fuse_req_t request, fuse_ino_t id, uint64_t lookups);
void on_mkdir(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode);
void on_rmdir(fuse_req_t request, fuse_ino_t parent, const char *name);
void on_rename(fuse_req_t request, fuse_ino_t parent, const char *name, fuse_ino_t new_parent,
               const char *new_name, unsigned flags);
void on_unlink(fuse_req_t request, fuse_ino_t parent, const char *name);
void on_mknod(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode, dev_t device);
void on_symlink(fuse_req_t request, const char *target, fuse_ino_t parent, const char *name);
void on_link(fuse_req_t request, fuse_ino_t id, fuse_ino_t parent, const char *name);

/* attributes.c */
void on_getattr(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *file);
void on_setattr(fuse_req_t request, fuse_ino_t id, struct stat *wanted, int fields,
                struct fuse_file_info *file);
void on_statfs(fuse_req_t request, fuse_ino_t id);

/* listing.c */
void on_opendir(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *file);
void on_readdir(fuse_req_t request, fuse_ino_t id, size_t len, off_t offset,
                struct fuse_file_info *file);
void on_releasedir(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *file);
void listings_close_all(void);

/* files.c */
void on_open(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *file);
void on_read(fuse_req_t request, fuse_ino_t id, size_t len, off_t offset,
             struct fuse_file_info *file);
void on_write(fuse_req_t request, fuse_ino_t id, const char *bytes, size_t len, off_t offset,
              struct fuse_file_info *file);
void on_flush(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *file);
void on_release(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *file);
void on_fsync(fuse_req_t request, fuse_ino_t id, int data_only, struct fuse_file_info *file);
void files_close_all(void);

/* What a handler put in `file->fh`. */
static inline void *file_state(const struct fuse_file_info *file)
{
    return (void *)(uintptr_t)file->fh; /* NOLINT(performance-no-int-to-ptr): libfuse's way */
}
