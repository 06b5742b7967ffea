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

static bool parent_waits;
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

/* Passes the child's messages on, until a zero byte says that it is ready. */
static int wait_for_child(pid_t child, int pipe)
{
    for (char byte; TEMP_FAILURE_RETRY(read(pipe, &byte, 1)) == 1; fputc(byte, stderr))
        if (!byte)
            return EXIT_SUCCESS;
    int status;
    if (waitpid(child, &status, 0) == child && WIFSIGNALED(status))
        fprintf(stderr, "mount.abtreefs: the daemon died before the mount was ready: %s\n",
                strsignal(WTERMSIG(status)));
    return EXIT_MOUNT_FAILED;
}

/* The daemon, or a fusermount3 that stays, would hold its caller's pipes and locks for good. */
static int keep_only_standard_error(void)
{
    closefrom(STDERR_FILENO + 1);
    int null = open("/dev/null", O_RDWR);
    if (null < 0 || dup2(null, STDIN_FILENO) < 0 || dup2(null, STDOUT_FILENO) < 0 ||
        (fcntl(STDERR_FILENO, F_GETFD) < 0 && dup2(null, STDERR_FILENO) < 0))
        return -1;
    return null > STDERR_FILENO ? close(null) : 0;
}

int daemon_start(void)
{
    int ends[2];
    pid_t child = keep_only_standard_error() || pipe(ends) ? -1 : fork();
    if (child < 0 || (!child && dup2(ends[1], STDERR_FILENO) < 0))
        return fail(EAGAIN, "cannot start the daemon: %s", strerror(errno));
    close(ends[1]);
    if (child)
        _exit(wait_for_child(child, ends[0]));
    close(ends[0]);
    parent_waits = true;
    setsid();
    return 0;
}

void daemon_ready(void)
{
    if (!parent_waits)
        return;
    openlog("abtreefs", LOG_PID, LOG_DAEMON);
    uses_syslog = true;
    if (write(STDERR_FILENO, "", 1) != 1)
        daemon_say("the caller left before the mount was ready");
    dup2(STDOUT_FILENO, STDERR_FILENO);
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
