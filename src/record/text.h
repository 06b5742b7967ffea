/* Characters: blanks, UTF-8, and names that match whatever their case. */
#pragma once

#include "base/buffer.h"

#define UTF8_BOM "\xef\xbb\xbf"

static inline bool is_digit(char byte)
{
    return byte >= '0' && byte <= '9';
}

static inline bool is_letter(char byte)
{
    return (byte | 0x20) >= 'a' && (byte | 0x20) <= 'z';
}

static inline bool is_blank(char byte)
{
    return byte == ' ' || byte == '\t';
}

static inline struct slice slice_between(const char *start, const char *end)
{
    return (struct slice){start, (size_t)(end - start)};
}

static inline const char *slice_end(struct slice text)
{
    return text.len ? text.data + text.len : text.data;
}

static inline bool slice_has(struct slice text, char byte)
{
    return text.len && memchr(text.data, byte, text.len);
}

/* These two take `word` off that end of `text`, if it is there. */
static inline bool strip_prefix(struct slice *text, const char *word)
{
    size_t len = strlen(word);
    if (text->len < len || text->data[0] != word[0] || memcmp(text->data, word, len) != 0)
        return false;
    *text = (struct slice){text->data + len, text->len - len};
    return true;
}

static inline bool strip_suffix(struct slice *text, const char *word)
{
    size_t len = strlen(word);
    if (text->len < len || memcmp(text->data + text->len - len, word, len) != 0)
        return false;
    text->len -= len;
    return true;
}

struct slice text_trim_slowly(struct slice text);

/* Less the blanks, line ends and no-break spaces around it. */
static inline struct slice text_trim(struct slice text)
{
    if (!text.len || ((int8_t)text.data[0] > ' ' && (int8_t)text.data[text.len - 1] > ' '))
        return text;
    return text_trim_slowly(text);
}

/* How many bytes from the start are valid UTF-8. */
size_t utf8_valid_len(struct slice text);

/* Writes up to 4 bytes, and returns how many. */
size_t utf8_put(uint32_t point, char *out);

/* Equal but for case. Letters whose two cases differ in length do not match. */
bool names_match(struct slice a, struct slice b);

/* Whether `word` matches one of the blank-separated `words`. */
bool is_word(struct slice word, const char *words);

/* Splits the next blank-separated field off `rest`, as awk does. Empty if there is none. */
static inline struct slice next_field(struct slice *rest)
{
    const char *at = rest->data;
    const char *end = slice_end(*rest);
    while (at < end && is_blank(*at))
        at++;
    const char *start = at;
    while (at < end && !is_blank(*at))
        at++;
    *rest = slice_between(at, end);
    return slice_between(start, at);
}

/* Counting from 0. */
static inline struct slice nth_field(struct slice line, size_t position)
{
    struct slice field = next_field(&line);
    for (; position && field.len; position--)
        field = next_field(&line);
    return field;
}
