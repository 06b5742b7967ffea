#include "record/spare.h"

#include <pthread.h>

#define SPARE_TOTAL_BYTES (16 * MIB)

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct buffer spares[8]; /* guarded by `lock` */

void spare_borrow(struct buffer *buffer, size_t bytes)
{
    if (bytes <= SMALL_BUFFER_BYTES || buffer->capacity >= bytes || buffer->len > bytes)
        return;
    struct buffer *best = NULL;
    struct buffer taken = {0};
    pthread_mutex_lock(&lock);
    for (struct buffer *spare = spares; spare < spares + COUNT_OF(spares); spare++)
        if (spare->capacity >= bytes && (!best || spare->capacity < best->capacity))
            best = spare;
    if (best) {
        taken = *best;
        *best = (struct buffer){0};
    }
    pthread_mutex_unlock(&lock);
    if (!taken.data)
        return;
    taken.len = buffer->len;
    if (buffer->len)
        memcpy(taken.data, buffer->data, buffer->len);
    spare_return(buffer);
    buffer_free(buffer);
    *buffer = taken;
}

/* The smallest spare makes way for a larger one, which suits more writes. */
void spare_return(struct buffer *buffer)
{
    buffer->len = 0;
    if (buffer->capacity <= SMALL_BUFFER_BYTES)
        return;
    pthread_mutex_lock(&lock);
    struct buffer *smallest = spares;
    size_t total = buffer->capacity;
    for (struct buffer *spare = spares; spare < spares + COUNT_OF(spares); spare++) {
        total += spare->capacity;
        smallest = spare->capacity < smallest->capacity ? spare : smallest;
    }
    if (smallest->capacity < buffer->capacity && total - smallest->capacity <= SPARE_TOTAL_BYTES) {
        struct buffer displaced = *smallest;
        *smallest = *buffer;
        *buffer = displaced;
    }
    pthread_mutex_unlock(&lock);
    buffer_free(buffer);
}
