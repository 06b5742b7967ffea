#include "record/text.h"

#include <locale.h>
#include <pthread.h>
#include <wctype.h>

#include "base/mem.h"

struct slice text_trim_slowly(struct slice text)
{
    static const char *const spaces[] = {" ", "\t", "\r", "\n", "\v", "\f", "\u00a0", "\u202f"};
    for (size_t before = 0; before != text.len;) {
        before = text.len;
        for (size_t i = 0; i < COUNT_OF(spaces); i++) {
            strip_prefix(&text, spaces[i]);
            strip_suffix(&text, spaces[i]);
        }
    }
    return text;
}

/* Reads the character at `at`. Returns its length, or 0 if it is not valid. */
static size_t utf8_get(struct slice text, size_t at, uint32_t *point)
{
    static const uint32_t lowest[] = {0, 0, 0x80, 0x800, 0x10000};
    const uint8_t *bytes = (const uint8_t *)text.data + at;
    *point = bytes[0];
    if (bytes[0] < 0x80)
        return 1;
    size_t len = bytes[0] >= 0xf0 ? 4 : bytes[0] >= 0xe0 ? 3 : 2;
    if (bytes[0] < 0xc2 || bytes[0] > 0xf4 || len > text.len - at)
        return 0;
    *point &= 0x7fU >> len;
    for (size_t i = 1; i < len; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return 0;
        *point = *point << 6 | (bytes[i] & 0x3fU);
    }
    bool is_surrogate = *point >= 0xd800 && *point < 0xe000;
    return *point < lowest[len] || *point > 0x10ffff || is_surrogate ? 0 : len;
}

size_t utf8_valid_len(struct slice text)
{
    size_t at = 0;
    while (at < text.len) {
        uint64_t word;
        if (text.len - at >= sizeof word) {
            memcpy(&word, text.data + at, sizeof word);
            if (!(word & 0x8080808080808080)) {
                at += sizeof word;
                continue;
            }
        }
        uint32_t point;
        size_t len = utf8_get(text, at, &point);
        if (!len)
            break;
        at += len;
    }
    return at;
}

size_t utf8_put(uint32_t point, char *out)
{
    static const uint8_t leads[] = {0, 0, 0xc0, 0xe0, 0xf0};
    size_t len = point < 0x80 ? 1 : point < 0x800 ? 2 : point < 0x10000 ? 3 : 4;
    for (size_t i = len - 1; i > 0; i--, point >>= 6)
        out[i] = (char)(0x80 | (point & 0x3f));
    out[0] = (char)(leads[len] | point);
    return len;
}

static locale_t unicode_locale; /* NULL where the C library has none: then only ASCII folds */

static void load_unicode_locale(void)
{
    unicode_locale = newlocale(LC_CTYPE_MASK, "C.UTF-8", NULL);
}

static uint32_t fold(uint32_t point)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    if (point < 0x80)
        return is_letter((char)point) ? point & ~0x20U : point;
    pthread_once(&once, load_unicode_locale);
    return unicode_locale ? towupper_l(point, unicode_locale) : point;
}

bool names_match(struct slice a, struct slice b)
{
    if (a.len != b.len)
        return false;
    for (size_t at = 0; at < a.len;) {
        uint32_t in_a;
        uint32_t in_b;
        size_t len = utf8_get(a, at, &in_a);
        if (len != utf8_get(b, at, &in_b))
            return false;
        if (len ? in_a != in_b && fold(in_a) != fold(in_b) : a.data[at] != b.data[at])
            return false;
        at += max_size(len, 1);
    }
    return true;
}

bool is_word(struct slice word, const char *words)
{
    for (struct slice rest = slice_of(words); rest.len;)
        if (names_match(next_field(&rest), word))
            return true;
    return false;
}
