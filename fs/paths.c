#include "paths.h"

#include <libgen.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/failure.h"

static int cannot_use(const char *what, const char *path, int code)
{
    return fail(code, "cannot use %s as %s: %s", path, what, strerror(code));
}

static int resolve_directory(const char *what, char path[PATH_MAX])
{
    char resolved[PATH_MAX];
    struct stat attributes;
    if (!realpath(path, resolved) || stat(resolved, &attributes))
        return cannot_use(what, path, errno);
    if (!S_ISDIR(attributes.st_mode))
        return cannot_use(what, path, ENOTDIR);
    memcpy(path, resolved, strlen(resolved) + 1);
    return 0;
}

/* A store that is new has only its parent to resolve. */
static int resolve_store(char path[PATH_MAX])
{
    if (access(path, F_OK) == 0 || errno != ENOENT)
        return resolve_directory("the store", path);
    char for_parent[PATH_MAX];
    char for_name[PATH_MAX];
    char parent[PATH_MAX];
    memcpy(for_parent, path, PATH_MAX);
    memcpy(for_name, path, PATH_MAX);
    if (!realpath(dirname(for_parent), parent))
        return cannot_use("the store", path, errno);
    if (snprintf(path, PATH_MAX, "%s/%s", parent[1] ? parent : "", basename(for_name)) >= PATH_MAX)
        return cannot_use("the store", path, ENAMETOOLONG);
    return 0;
}

static bool is_within(const char *path, const char *directory)
{
    size_t len = directory[1] ? strlen(directory) : 0;
    return strncmp(path, directory, len) == 0 && (!path[len] || path[len] == '/');
}

int paths_resolve(struct arguments *arguments)
{
    char *mountpoint = arguments->mountpoint;
    struct statvfs space; /* unlike stat, this is never answered from the kernel's cache */
    if (statvfs(mountpoint, &space) && (errno == ENOTCONN || errno == ECONNABORTED))
        return fail(ENOTCONN,
                    "%s is a stale mount, left by a daemon that was killed; "
                    "clear it with: fusermount3 -uz %s",
                    mountpoint, mountpoint);
    int status = resolve_directory("the mountpoint", mountpoint);
    if (!status)
        status = resolve_store(arguments->store);
    if (!status && *arguments->tmpdir) {
        status = resolve_directory("tmpdir", arguments->tmpdir);
        arguments->options.scratch_directory = arguments->tmpdir;
    }
    if (status)
        return status;

    /* The daemon would wait on itself. */
    if (is_within(arguments->store, mountpoint))
        return fail(EINVAL, "the store %s is inside its own mountpoint; keep it elsewhere",
                    arguments->store);
    if (*arguments->tmpdir && is_within(arguments->tmpdir, mountpoint))
        return fail(EINVAL, "tmpdir %s is inside the mountpoint; choose another",
                    arguments->tmpdir);
    if (is_within(mountpoint, arguments->store))
        return fail(EINVAL, "the mountpoint %s is inside the store; mount it elsewhere",
                    mountpoint);
    return 0;
}
