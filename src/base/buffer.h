/* Growable bytes, and a bounds-checked way to take them apart again. Zeroed means empty. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

struct buffer {
    char *data;
    size_t len;
    size_t capacity;
};

/* Bytes that belong to someone else. */
struct slice {
    const char *data;
    size_t len;
};

int buffer_grow(struct buffer *buffer, size_t more_bytes);
__attribute__((format(printf, 2, 3))) int buffer_printf(struct buffer *buffer, const char *format,
                                                        ...);
void buffer_free(struct buffer *buffer);

/* Makes room for `more_bytes` after the end. */
static inline int buffer_reserve(struct buffer *buffer, size_t more_bytes)
{
    if (buffer->data && buffer->capacity - buffer->len >= more_bytes)
        return 0;
    return buffer_grow(buffer, more_bytes);
}

static inline int buffer_append(struct buffer *buffer, const void *bytes, size_t len)
{
    int status = buffer_reserve(buffer, len);
    if (status || !len)
        return status;
    memcpy(buffer->data + buffer->len, bytes, len);
    buffer->len += len;
    return 0;
}

static inline struct slice buffer_slice(const struct buffer *buffer)
{
    return (struct slice){buffer->data, buffer->len};
}

static inline struct slice slice_of(const char *string)
{
    return (struct slice){string, strlen(string)};
}

/* Byte order, a prefix first. */
static inline int slice_compare(struct slice a, struct slice b)
{
    size_t shared = a.len < b.len ? a.len : b.len;
    int order = shared ? memcmp(a.data, b.data, shared) : 0;
    return order ? order : (a.len > b.len) - (a.len < b.len);
}

static inline bool slice_is(struct slice slice, const char *string)
{
    return slice_compare(slice, slice_of(string)) == 0;
}

/* Splits `len` bytes off the front of `rest`; false if there are fewer. */
static inline bool slice_take(struct slice *rest, size_t len, struct slice *front)
{
    if (len > rest->len)
        return false;
    *front = (struct slice){rest->data, len};
    if (len)
        *rest = (struct slice){rest->data + len, rest->len - len};
    return true;
}

/* As slice_take(), copying the bytes out. */
static inline bool slice_read(struct slice *rest, void *out, size_t len)
{
    struct slice front;
    if (!slice_take(rest, len, &front))
        return false;
    if (len)
        memcpy(out, front.data, len);
    return true;
}
