#include "support/simulated_disk.h"
#include "support/suite.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/buffer.h"
#include "base/io.h"
#include "base/mem.h"

enum {
    SECTOR = 512,
    MAX_FDS = 1024,
    MAX_FILES = 2048,
    DIRECTORY = -1,
    UNTRACKED = 0
};

enum action {
    CREATE,
    REMOVE,
    WRITE,
    TRUNCATE,
    SYNC,
    REPLACE
};

struct operation {
    enum action action;
    int file; /* from 1, or DIRECTORY */
    size_t offset;
    struct buffer bytes;
};

static struct {
    char directory[4096];
    struct buffer operations;
    size_t initial;
    char names[MAX_FILES][64];
    int file_count;
    int file_of_fd[MAX_FDS];
} tape;

static struct operation *operation_at(size_t i)
{
    return (struct operation *)tape.operations.data + i;
}

static size_t operation_count(void)
{
    return tape.operations.len / sizeof(struct operation);
}

static void record(enum action action, int file, size_t offset, const void *bytes, size_t len)
{
    struct operation operation = {action, file, offset, {0}};
    if (file == UNTRACKED)
        return;
    if (len)
        ck_ok(buffer_append(&operation.bytes, bytes, len));
    ck_ok(buffer_append(&tape.operations, &operation, sizeof operation));
}

static const char *name_within(const char *path)
{
    size_t len = strlen(tape.directory);
    return strncmp(path, tape.directory, len) == 0 && path[len] == '/' ? path + len + 1 : "";
}

/* The newest file of this name. */
static int file_named(const char *name)
{
    int file = tape.file_count;
    while (file > UNTRACKED && strcmp(tape.names[file], name) != 0)
        file--;
    return file;
}

static int create_file(const char *name)
{
    ck_holds(++tape.file_count < MAX_FILES);
    snprintf(tape.names[tape.file_count], sizeof *tape.names, "%s", name);
    record(CREATE, tape.file_count, 0, NULL, 0);
    return tape.file_count;
}

/* Notes a file's whole content as durable. */
static int record_content(void *context, const char *name)
{
    (void)context;
    char path[sizeof tape.directory + 64];
    snprintf(path, sizeof path, "%s/%s", tape.directory, name);
    struct buffer content = {0};
    struct stat attributes;
    int fd = open(path, O_RDONLY);
    ck_holds(fd >= 0 && fstat(fd, &attributes) == 0);
    size_t len = (size_t)attributes.st_size;
    ck_ok(buffer_reserve(&content, len));
    ck_holds(read(fd, content.data, len) == (ssize_t)len && close(fd) == 0);
    int file = file_named(name);
    record(REPLACE, file ? file : create_file(name), 0, content.data, len);
    buffer_free(&content);
    return 0;
}

static int taped_open(const char *path, int flags, mode_t mode)
{
    int fd = open(path, flags, mode);
    if (fd < 0)
        return fd;
    ck_holds(fd < MAX_FDS);
    const char *name = name_within(path);
    if ((flags & O_TMPFILE) == O_TMPFILE)
        tape.file_of_fd[fd] = UNTRACKED;
    else if (strcmp(path, tape.directory) == 0)
        tape.file_of_fd[fd] = DIRECTORY;
    else
        tape.file_of_fd[fd] = flags & O_CREAT ? create_file(name) : file_named(name);
    return fd;
}

static ssize_t taped_pwrite(int fd, const void *bytes, size_t len, off_t offset)
{
    record(WRITE, tape.file_of_fd[fd], (size_t)offset, bytes, len);
    return pwrite(fd, bytes, len, offset);
}

static int taped_fsync(int fd)
{
    record(SYNC, tape.file_of_fd[fd], 0, NULL, 0);
    return 0;
}

static int taped_ftruncate(int fd, off_t len)
{
    record(TRUNCATE, tape.file_of_fd[fd], (size_t)len, NULL, 0);
    return ftruncate(fd, len);
}

static int taped_unlink(const char *path)
{
    int result = unlink(path);
    if (result == 0)
        record(REMOVE, file_named(name_within(path)), 0, NULL, 0);
    return result;
}

static int taped_commit(int (*run)(void *context), void *context)
{
    int code = run(context);
    record_content(NULL, "catalog");
    return code;
}

void recording_start(const char *directory)
{
    static const struct io_backend taped = {
        taped_open, pread, taped_pwrite, taped_fsync, taped_ftruncate, taped_unlink, taped_commit};
    ck_holds(realpath(directory, tape.directory));
    ck_ok(io_list(tape.directory, record_content, NULL));
    record(SYNC, DIRECTORY, 0, NULL, 0);
    tape.initial = operation_count();
    io_backend = &taped;
}

void recording_stop(void)
{
    io_backend = &io_system;
}

size_t recording_length(void)
{
    return operation_count() - tape.initial;
}

void recording_free(void)
{
    for (size_t i = 0; i < operation_count(); i++)
        buffer_free(&operation_at(i)->bytes);
    buffer_free(&tape.operations);
    memset(&tape, 0, sizeof tape);
}

static void resize(struct buffer *content, size_t len)
{
    if (len > content->len) {
        ck_ok(buffer_reserve(content, len - content->len));
        memset(content->data + content->len, 0, len - content->len);
    }
    content->len = len;
}

/* How likely unsynced work is to have reached the disk, in eighths: each crash has its own odds. */
struct odds {
    struct rng *rng;
    unsigned eighths;
};

static bool survives(const struct odds *odds, bool synced)
{
    return synced || rng_below(odds->rng, 8) < odds->eighths;
}

static void apply_write(const struct operation *write, struct buffer *content,
                        const struct odds *odds, bool synced)
{
    size_t end = write->offset + write->bytes.len;
    bool tears = !synced && rng_below(odds->rng, 3) == 0;
    if (!tears && !survives(odds, synced))
        return;
    for (size_t at = write->offset, next; at < end; at = next) {
        next = min_size(end, at / SECTOR * SECTOR + SECTOR);
        if (tears && !survives(odds, false))
            continue;
        resize(content, max_size(content->len, next));
        ck_holds(content->data && write->bytes.data);
        memcpy(content->data + at, write->bytes.data + (at - write->offset), next - at);
    }
    if (tears && survives(odds, false)) /* the size may arrive before the data */
        resize(content, max_size(content->len, end));
}

static size_t last_sync(int file, size_t end)
{
    while (end > 0 &&
           (operation_at(end - 1)->action != SYNC || operation_at(end - 1)->file != file))
        end--;
    return end;
}

static void write_file(int file, size_t end, const struct odds *odds, const char *target)
{
    struct buffer content = {0};
    ck_ok(buffer_reserve(&content, SECTOR));
    size_t synced = last_sync(file, end);
    for (size_t i = 0; i < end; i++) {
        const struct operation *operation = operation_at(i);
        if (operation->file != file)
            continue;
        if (operation->action == REPLACE)
            content.len = 0;
        if (operation->action == WRITE || operation->action == REPLACE)
            apply_write(operation, &content, odds, i < synced || operation->action == REPLACE);
        else if (operation->action == TRUNCATE && survives(odds, i < synced))
            resize(&content, operation->offset);
    }
    char path[4200];
    snprintf(path, sizeof path, "%s/%s", target, tape.names[file]);
    int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC, 0600);
    ck_holds(fd >= 0);
    ck_holds(!content.len || write(fd, content.data, content.len) == (ssize_t)content.len);
    ck_holds(close(fd) == 0);
    buffer_free(&content);
}

void recording_crash(size_t length, struct rng *rng, const char *target)
{
    static const unsigned choices[] = {0, 2, 4, 6, 7, 8};
    struct odds for_names = {rng, choices[rng_below(rng, COUNT_OF(choices))]};
    struct odds for_bytes = {rng, choices[rng_below(rng, COUNT_OF(choices))]};
    size_t end = tape.initial + length;
    size_t synced = last_sync(DIRECTORY, end);
    bool linked[MAX_FILES] = {false};
    for (size_t i = 0; i < end; i++) {
        const struct operation *operation = operation_at(i);
        bool names = operation->action == CREATE || operation->action == REMOVE;
        if (names && survives(&for_names, i < synced))
            linked[operation->file] = operation->action == CREATE;
    }
    ck_holds(mkdir(target, 0700) == 0);
    for (int file = 1; file <= tape.file_count; file++) /* a newer file takes an older one's name */
        if (linked[file])
            write_file(file, end, &for_bytes, target);
}
