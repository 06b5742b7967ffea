#include "base/failure.h"

#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

static _Thread_local char current[FAILURE_MESSAGE_BYTES];

void failure_set(const char *format, ...)
{
    char message[FAILURE_MESSAGE_BYTES]; /* an argument may point into `current` */
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    memcpy(current, message, strlen(message) + 1);
}

const char *failure_message(void)
{
    return current;
}

void failure_save(struct failure *saved, int status)
{
    saved->status = status;
    memcpy(saved->message, current, strlen(current) + 1);
}

int failure_restore(const struct failure *saved)
{
    if (saved->status)
        failure_set("%s", saved->message);
    return saved->status;
}

/* The length of the printable character at `at`, or 0 if the byte there must be escaped. */
static size_t printable_len(const uint8_t *at, size_t left)
{
    if (at[0] < 0x80)
        return at[0] >= 0x20 && at[0] != 0x7f;
    size_t len = at[0] >= 0xf0 ? 4 : at[0] >= 0xe0 ? 3 : 2;
    if (at[0] < 0xc2 || at[0] > 0xf4 || len > left)
        return 0;
    uint32_t point = at[0] & (0x7fU >> len);
    for (size_t i = 1; i < len; i++) {
        if ((at[i] & 0xc0) != 0x80)
            return 0;
        point = point << 6 | (at[i] & 0x3fU);
    }
    static const uint32_t lowest[] = {0, 0, 0xa0, 0x800, 0x10000};
    if (point < lowest[len] || point > 0x10ffff || (point >= 0xd800 && point < 0xe000))
        return 0;
    return point == 0x2028 || point == 0x2029 ? 0 : len; /* these two end a line for some readers */
}

struct quoted quote(const void *bytes, size_t len)
{
    enum {
        SHOWN_BYTES = 120
    };
    const uint8_t *from = bytes;
    struct quoted out = {"\""};
    size_t used = 1;
    size_t at = 0;
    while (at < len && used < SHOWN_BYTES) {
        size_t step = printable_len(from + at, len - at);
        if (step) {
            memcpy(out.text + used, from + at, step);
            used += step;
            at += step;
        } else {
            used += (size_t)snprintf(out.text + used, 5, "\\x%02x", from[at++]);
        }
    }
    snprintf(out.text + used, sizeof out.text - used, "%s", at < len ? "\"..." : "\"");
    return out;
}

struct quoted quote_string(const char *string)
{
    return quote(string, strlen(string));
}
