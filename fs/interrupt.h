/* Lets long work hear that its caller was interrupted, or that the daemon is stopping. */
#pragma once

#include "filesystem.h"

/* A flag for the engine to watch. End the watch before replying, which frees the request. */
atomic_bool *interrupt_watch(fuse_req_t request);
void interrupt_unwatch(fuse_req_t request, atomic_bool *flag); /* NULL is fine */

/* Raises every flag, now and from now on. Safe in a signal handler. */
void interrupt_all(void);
