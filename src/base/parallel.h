/* Spreads one large job over the processors. */
#pragma once

#include <stddef.h>

enum {
    PARALLEL_MAX_WORKERS = 16
};

/* How many processors this process may use, at most PARALLEL_MAX_WORKERS. */
size_t parallel_width(void);

/*
 * Runs work(context, worker) for each worker below `workers`, and returns the failure of the lowest
 * that failed. Where no thread can be had they run in turn, so none may wait for another to start.
 */
int parallel_run(size_t workers, int (*work)(void *context, size_t worker), void *context);
