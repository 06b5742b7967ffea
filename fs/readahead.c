#include "readahead.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "filesystem.h"

static char setting_path[64];
static atomic_flag tried = ATOMIC_FLAG_INIT;

void readahead_find(const char *mountpoint)
{
    struct statx root; /* asks nothing of the daemon, which is not yet answering */
    if (statx(AT_FDCWD, mountpoint, AT_STATX_DONT_SYNC, 0, &root) == 0)
        snprintf(setting_path, sizeof setting_path, "/sys/class/bdi/%u:%u/read_ahead_kb",
                 root.stx_dev_major, root.stx_dev_minor);
}

void readahead_widen(void)
{
    int fd = atomic_flag_test_and_set(&tried) ? -1 : open(setting_path, O_WRONLY | O_CLOEXEC);
    if (fd < 0)
        return;
    dprintf(fd, "%zu", TRANSFER_BYTES / KIB);
    close(fd);
}
