/* The floor for a write through FUSE: every name is a file that takes writes and does nothing. */
#define FUSE_USE_VERSION 312

#include <fuse_lowlevel.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    SINK = 2,
    TIMEOUT_SECONDS = 3600
};

static struct stat attributes_of(fuse_ino_t node)
{
    return (struct stat){
        .st_ino = node, .st_nlink = 1, .st_mode = node == SINK ? S_IFREG | 0600 : S_IFDIR | 0700};
}

static void on_lookup(fuse_req_t request, fuse_ino_t parent, const char *name)
{
    (void)parent;
    (void)name;
    fuse_reply_entry(request, &(struct fuse_entry_param){.ino = SINK,
                                                         .attr = attributes_of(SINK),
                                                         .attr_timeout = TIMEOUT_SECONDS,
                                                         .entry_timeout = TIMEOUT_SECONDS});
}

static void on_getattr(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *file)
{
    (void)file;
    struct stat attributes = attributes_of(node);
    fuse_reply_attr(request, &attributes, TIMEOUT_SECONDS);
}

static void on_open(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *file)
{
    (void)node;
    file->direct_io = 1;
    fuse_reply_open(request, file);
}

static void on_write(fuse_req_t request, fuse_ino_t node, const char *bytes, size_t len,
                     off_t offset, struct fuse_file_info *file)
{
    (void)node;
    (void)bytes;
    (void)offset;
    (void)file;
    fuse_reply_write(request, len);
}

int main(int argc, char **argv)
{
    static const struct fuse_lowlevel_ops handlers = {
        .lookup = on_lookup, .getattr = on_getattr, .open = on_open, .write = on_write};
    if (argc != 2) {
        fputs("usage: nullfs MOUNTPOINT\n", stderr);
        return EXIT_FAILURE;
    }
    struct fuse_args arguments = FUSE_ARGS_INIT(1, argv);
    struct fuse_session *session = fuse_session_new(&arguments, &handlers, sizeof handlers, NULL);
    struct fuse_loop_config *loop = fuse_loop_cfg_create();
    if (!session || !loop || fuse_session_mount(session, argv[1]))
        return EXIT_FAILURE;
    int status = fuse_session_loop_mt(session, loop);
    fuse_session_unmount(session);
    fuse_session_destroy(session);
    fuse_loop_cfg_destroy(loop);
    return status ? EXIT_FAILURE : EXIT_SUCCESS;
}
