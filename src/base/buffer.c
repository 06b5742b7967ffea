#include "base/buffer.h"

#include <stdarg.h>
#include <stdio.h>

#include "base/failure.h"
#include "base/mem.h"

int buffer_grow(struct buffer *buffer, size_t more_bytes)
{
    if (more_bytes > SIZE_MAX / 2 - buffer->len)
        return fail_memory();
    size_t capacity = max_size(buffer->len + more_bytes, buffer->capacity / 2 * 3 + 64);
    char *data = mem_resize(buffer->data, capacity);
    if (!data)
        return fail_memory();
    buffer->data = data;
    buffer->capacity = capacity;
    return 0;
}

int buffer_printf(struct buffer *buffer, const char *format, ...)
{
    for (size_t room = 64;;) {
        int status = buffer_reserve(buffer, room);
        if (status)
            return status;
        room = buffer->capacity - buffer->len;
        va_list arguments;
        va_start(arguments, format);
        int len = vsnprintf(buffer->data + buffer->len, room, format, arguments);
        va_end(arguments);
        if (len < 0)
            return fail(EOVERFLOW, "text too long to format");
        if ((size_t)len < room) {
            buffer->len += (size_t)len;
            return 0;
        }
        room = (size_t)len + 1;
    }
}

void buffer_free(struct buffer *buffer)
{
    free(buffer->data);
    *buffer = (struct buffer){0};
}
