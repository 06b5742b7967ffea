/* The command line of mount.abtreefs, as a person or mount(8) gives it. */
#pragma once

#include <limits.h>

#include "index/store.h"

enum action {
    ACTION_MOUNT,
    ACTION_DRY_RUN,
    ACTION_HELP,
    ACTION_VERSION,
};

struct arguments {
    enum action action;
    bool foreground, verbose;
    /* As given, until paths_resolve() makes them absolute. */
    char store[PATH_MAX], mountpoint[PATH_MAX], tmpdir[PATH_MAX];
    struct store_options options;
    struct access root;
    unsigned max_read_bytes;
    struct buffer fuse_options; /* each with a comma before it; the caller frees it */
};

extern const char usage[];

int arguments_parse(int argc, char **argv, struct arguments *out);
