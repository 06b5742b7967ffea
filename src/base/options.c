#include "base/options.h"

#include <ctype.h>
#include <strings.h>

#include "base/failure.h"
#include "base/mem.h"

static const struct {
    char plain;
    char escaped[4];
} escapes[] = {{',', "%2C"}, {'/', "%2F"}, {':', "%3A"}, {'%', "%25"}};

bool options_split(struct slice *rest, char separator, struct slice *front)
{
    const char *found = rest->len ? memchr(rest->data, separator, rest->len) : NULL;
    if (!found) {
        *front = *rest;
        *rest = (struct slice){"", 0};
        return false;
    }
    *front = (struct slice){rest->data, (size_t)(found - rest->data)};
    *rest = (struct slice){found + 1, rest->len - front->len - 1};
    return true;
}

bool options_next(struct slice *rest, struct option_item *item)
{
    while (rest->len) {
        options_split(rest, ',', &item->value);
        if (item->value.len) {
            item->has_value = options_split(&item->value, '=', &item->name);
            return true;
        }
    }
    return false;
}

int options_unescape(struct slice value, struct buffer *out)
{
    int status = buffer_reserve(out, value.len);
    for (size_t at = 0; !status && at < value.len; at++) {
        char byte = value.data[at];
        for (size_t i = 0; byte == '%' && value.len - at >= 3 && i < COUNT_OF(escapes); i++) {
            if (strncasecmp(value.data + at, escapes[i].escaped, 3) == 0) {
                byte = escapes[i].plain;
                at += 2;
                break;
            }
        }
        out->data[out->len++] = byte;
    }
    return status;
}

int options_escape(struct slice value, struct buffer *out)
{
    int status = 0;
    for (size_t at = 0; !status && at < value.len; at++) {
        struct slice spelling = {value.data + at, 1};
        for (size_t i = 0; i < COUNT_OF(escapes); i++)
            if (value.data[at] == escapes[i].plain)
                spelling = slice_of(escapes[i].escaped);
        status = buffer_append(out, spelling.data, spelling.len);
    }
    return status;
}

bool parse_u64(struct slice digits, uint64_t *number)
{
    uint64_t value = 0;
    for (size_t at = 0; at < digits.len; at++) {
        unsigned digit = (unsigned)(digits.data[at] - '0');
        if (digit > 9 || __builtin_mul_overflow(value, 10, &value) ||
            __builtin_add_overflow(value, digit, &value))
            return false;
    }
    *number = value;
    return digits.len > 0;
}

int options_size(const struct option_item *item, uint64_t *bytes)
{
    static const char units[] = {'K', 'M', 'G', 'T'};
    struct slice digits = item->value;
    uint64_t factor = 1;
    const char *unit =
        digits.len
            ? memchr(units, toupper((unsigned char)digits.data[digits.len - 1]), sizeof units)
            : NULL;
    if (unit) {
        factor <<= 10 * (unit - units + 1);
        digits.len--;
    }
    if (!parse_u64(digits, bytes) || __builtin_mul_overflow(*bytes, factor, bytes))
        return fail(EINVAL, "%s takes a size such as 64K, 256M or 4G, not %s",
                    quote(item->name.data, item->name.len).text,
                    quote(item->value.data, item->value.len).text);
    return 0;
}
