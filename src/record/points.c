#include "record/points.h"

#include "record/number.h"

enum {
    REACH_BYTES = 2 * DECIMAL_MAX_DIGITS /* from a number's point to either end of its cell */
};

static bool ends_cell(char byte, char delimiter)
{
    return byte == delimiter || byte == '"' || byte == '\n' || byte == '\r' || byte == '\t' ||
           byte == ';' || byte == '|';
}

/* Passes quickly over most words, addresses, versions and clocks. */
static bool may_be_decimal_point(struct slice rows, const char *point)
{
    const char *end = slice_end(rows);
    const char *after = point + 1;
    while (after < end && is_digit(*after))
        after++;
    if (after == point + 1 || (after < end && *after == '.'))
        return false;
    const char *before = point;
    while (before > rows.data && is_digit(before[-1]))
        before--;
    return before == rows.data || (before[-1] != '.' && before[-1] != ':' && before[-1] != '/');
}

static struct slice cell_around(struct slice rows, const char *point, char delimiter)
{
    const char *start = point;
    const char *end = point;
    while (start > rows.data && point - start < REACH_BYTES && !ends_cell(start[-1], delimiter))
        start--;
    if (start > rows.data && start[-1] == '"' && delimiter != ' ')
        delimiter = '"';
    while (end < slice_end(rows) && end - point < REACH_BYTES && !ends_cell(*end, delimiter))
        end++;
    return slice_between(start, end);
}

uint8_t points_in(struct slice rows, enum format format, char delimiter)
{
    uint8_t points = 0;
    const char *end = slice_end(rows);
    if (format == FORMAT_LINES)
        delimiter = ' ';
    for (const char *at = rows.data; at < end && (at = memchr(at, '.', (size_t)(end - at))); at++) {
        if (!may_be_decimal_point(rows, at))
            continue;
        struct slice cell = cell_around(rows, at, delimiter);
        struct decimal number;
        uint8_t mark = DECIMAL_AUTO;
        /* In JSON only a string that is more than a plain number heeds the setting. */
        if (format == FORMAT_JSONL && (cell.data[0] == ':' || decimal_parse(cell, &number)))
            continue;
        enum reading reading = number_read(cell, &mark, &number);
        if (reading == READ_OK && mark == DECIMAL_POINT)
            return points | POINTS_CERTAIN;
        points |= reading == READ_UNDECIDED ? POINTS_PRESUMED : 0;
    }
    return points;
}
