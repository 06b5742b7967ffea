/* The process: going into the background, its messages and its limits. */
#pragma once

#include <stddef.h>

/* Exit statuses, as mount(8) has them. */
enum {
    EXIT_USAGE = 1,
    EXIT_MOUNT_FAILED = 32,
};

/*
 * Forks, and returns in the child. The parent exits once the child is ready or has failed; until
 * then it passes on what the child writes to standard error.
 */
int daemon_start(void);

/* Lets the parent go, if there is one, and turns to syslog. */
void daemon_ready(void);

/* One line, whatever the message holds. */
void daemon_say(const char *message);

/* Fits the allocator and the limit on descriptors to a store of that much memory. */
void daemon_tune(size_t memory_bytes);
