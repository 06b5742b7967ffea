/*
 * One open file's place in a stream. It looks seekable, since head(1) and the shell's `read` step
 * back over what they did not use, and complain or crawl if a regular file refuses. So the end of
 * the latest read can be read again; a read from anywhere else is ESPIPE.
 */
#pragma once

#include <pthread.h>

#include "filesystem.h"
#include "query/query.h"

struct playback {
    pthread_mutex_t lock;
    uint64_t offset;      /* of the next new byte */
    struct buffer recent; /* what came just before it */
};

void playback_init(struct playback *playback);
void playback_free(struct playback *playback);

/* Replies to the request, unless it fails. */
int playback_read(struct playback *playback, struct answer *answer, fuse_req_t request,
                  uint64_t offset, size_t len);
