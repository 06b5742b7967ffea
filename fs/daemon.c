#include "daemon.h"

#include <fcntl.h>
#include <malloc.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <syslog.h>
#include <unistd.h>

#include "base/failure.h"
#include "base/mem.h"
#include "base/parallel.h"

static int ready_pipe = -1;
static atomic_bool uses_syslog;

void daemon_say(const char *message)
{
    char line[2 * FAILURE_MESSAGE_BYTES];
    size_t len = strnlen(message, sizeof line - 1);
    while (len && message[len - 1] == '\n')
        len--;
    memcpy(line, message, len);
    line[len] = '\0';
    for (char *at = line; *at; at++)
        if ((unsigned char)*at < ' ' || *at == 0x7f)
            *at = '?';
    if (uses_syslog)
        syslog(LOG_WARNING, "%s", line);
    else
        fprintf(stderr, "mount.abtreefs: %s\n", line);
}

static int wait_for_child(pid_t child, int pipe)
{
    char byte;
    if (TEMP_FAILURE_RETRY(read(pipe, &byte, 1)) == 1)
        return EXIT_SUCCESS;
    int status;
    if (waitpid(child, &status, 0) == child && WIFSIGNALED(status))
        fprintf(stderr, "mount.abtreefs: the daemon died before the mount was ready: %s\n",
                strsignal(WTERMSIG(status)));
    return EXIT_MOUNT_FAILED;
}

/* An inherited pipe or lock would be held for the life of the mount. */
static int tidy_descriptors(void)
{
    closefrom(STDERR_FILENO + 1);
    for (int fd = 0; fd <= STDERR_FILENO; fd++)
        if (fcntl(fd, F_GETFD) < 0 && open("/dev/null", O_RDWR) < 0)
            return -1;
    return 0;
}

int daemon_start(void)
{
    int ends[2];
    pid_t child = tidy_descriptors() || pipe2(ends, O_CLOEXEC) ? -1 : fork();
    if (child < 0)
        return fail(EAGAIN, "cannot start the daemon: %s", strerror(errno));
    if (child) {
        close(ends[1]);
        _exit(wait_for_child(child, ends[0]));
    }
    close(ends[0]);
    ready_pipe = ends[1];
    setsid();
    return 0;
}

void daemon_ready(void)
{
    if (ready_pipe < 0)
        return;
    openlog("abtreefs", LOG_PID, LOG_DAEMON);
    uses_syslog = true;
    int null = open("/dev/null", O_RDWR | O_CLOEXEC);
    if (null >= 0) {
        for (int fd = 0; fd <= STDERR_FILENO; fd++)
            dup2(null, fd);
        close(null);
    }
    if (write(ready_pipe, "", 1) != 1)
        daemon_say("the caller left before the mount was ready");
    close(ready_pipe);
    ready_pipe = -1;
}

void daemon_tune(size_t memory_bytes)
{
    /* Each partition is an open file. */
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) == 0) {
        files.rlim_cur = files.rlim_max;
        setrlimit(RLIMIT_NOFILE, &files);
    }
#ifdef M_ARENA_MAX
    /*
     * Left alone, glibc gives each worker an arena that keeps up to 64 MiB of freed memory. Bound
     * that to a small part of `memory`, yet keep a write's buffers from being mapped anew each
     * time.
     */
    size_t arenas = parallel_width() + 1;
    size_t kept_bytes = min_size(max_size(memory_bytes / 16 / arenas, 2 * MIB), 64 * MIB);
    mallopt(M_ARENA_MAX, (int)arenas);
    mallopt(M_TRIM_THRESHOLD, (int)kept_bytes);
    mallopt(M_MMAP_THRESHOLD, (int)(kept_bytes / 2));
#else
    (void)memory_bytes;
#endif
}
