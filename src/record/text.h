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

/* The top bit of each byte of `word` that is `byte`, and perhaps of some after the first such. */
static inline uint64_t word_matches(uint64_t word, char byte)
{
    uint64_t difference = word ^ 0x0101010101010101U * (uint8_t)byte;
    return (difference - 0x0101010101010101U) & ~difference & 0x8080808080808080U;
}

/* The first of up to four bytes, or `end`. It goes a word at a time, and suits short distances. */
static inline const char *find_any(const char *at, const char *end, char a, char b, char c, char d)
{
    for (uint64_t word; end - at >= (ptrdiff_t)sizeof word; at += sizeof word) {
        memcpy(&word, at, sizeof word);
        uint64_t found = word_matches(word, a) | word_matches(word, b) | word_matches(word, c) |
                         word_matches(word, d);
        if (found)
            return at + __builtin_ctzll(found) / 8;
    }
    while (at < end && *at != a && *at != b && *at != c && *at != d)
        at++;
    return at;
}

static inline const char *find_byte(const char *at, const char *end, char byte)
{
    return find_any(at, end, byte, byte, byte, byte);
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
    at = find_any(at, end, ' ', '\t', '\t', '\t');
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
