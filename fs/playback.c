#include "playback.h"

#include <errno.h>

#include "interrupt.h"

#define RECENT_BYTES (128 * KIB)

struct delivery {
    struct playback *playback;
    fuse_req_t request;
    atomic_bool *interrupted;
};

void playback_init(struct playback *playback)
{
    *playback = (struct playback){.lock = PTHREAD_MUTEX_INITIALIZER};
}

void playback_free(struct playback *playback)
{
    pthread_mutex_destroy(&playback->lock);
    buffer_free(&playback->recent);
}

static void deliver(void *context, struct slice bytes)
{
    struct delivery *delivery = context;
    interrupt_unwatch(delivery->request, delivery->interrupted);
    fuse_reply_buf(delivery->request, bytes.data, bytes.len);
    if (!bytes.len)
        return;
    struct playback *playback = delivery->playback;
    playback->offset += bytes.len;
    playback->recent.len = min_size(bytes.len, RECENT_BYTES);
    memcpy(playback->recent.data, bytes.data + bytes.len - playback->recent.len,
           playback->recent.len);
}

static int read_new(struct playback *playback, struct answer *answer, fuse_req_t request,
                    size_t len)
{
    int status = playback->recent.data ? 0 : buffer_reserve(&playback->recent, RECENT_BYTES);
    if (status)
        return status;
    struct delivery delivery = {playback, request, interrupt_watch(request)};
    status = answer_read(answer, 0, len, delivery.interrupted, deliver, &delivery);
    if (status)
        interrupt_unwatch(request, delivery.interrupted);
    return status;
}

int playback_read(struct playback *playback, struct answer *answer, fuse_req_t request,
                  uint64_t offset, size_t len)
{
    pthread_mutex_lock(&playback->lock);
    const struct buffer *recent = &playback->recent;
    uint64_t back = playback->offset - offset;
    int status = 0;
    if (!back)
        status = read_new(playback, answer, request, len);
    else if (back <= recent->len)
        fuse_reply_buf(request, recent->data + recent->len - back, min_size(len, back));
    else
        status = -ESPIPE;
    pthread_mutex_unlock(&playback->lock);
    return status;
}
