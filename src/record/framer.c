#include "record/framer.h"

enum state {
    AT_ROW_START,
    AT_CELL_START,
    UNQUOTED,
    QUOTED,
    AFTER_QUOTE, /* it closes the cell, unless another follows */
    AFTER_QUOTE_AND_SPACES,
};

static bool is_line_end(char byte)
{
    return byte == '\n' || byte == '\r';
}

static uint64_t count_breaks(struct slice row)
{
    uint64_t count = 0;
    for (size_t i = 0; i < row.len; i++)
        count += row.data[i] == '\r' || (row.data[i] == '\n' && (!i || row.data[i - 1] != '\r'));
    return count;
}

static bool end_row(struct framer *framer, struct slice text, size_t len, struct frame *frame)
{
    *framer = (struct framer){0};
    *frame = (struct frame){.row = {text.data, len},
                            .next = text.data + len + 1,
                            .line_count = 1,
                            .ends_in_cr = text.data[len] == '\r'};
    frame->next += frame->ends_in_cr && len + 1 < text.len && text.data[len + 1] == '\n';
    while (strip_prefix(&frame->row, UTF8_BOM))
        continue;
    return true;
}

static bool end_table_row(struct framer *framer, struct slice text, size_t len, struct frame *frame)
{
    end_row(framer, text, len, frame);
    if (slice_has(frame->row, '\n') || slice_has(frame->row, '\r'))
        frame->line_count += count_breaks(frame->row);
    return true;
}

/* Giving up only the line that the quote is on keeps the rows that it would have swallowed. */
static bool end_misquoted(struct framer *framer, struct slice text, struct frame *frame)
{
    end_table_row(framer, text, framer->first_break, frame);
    frame->is_misquoted = true;
    return true;
}

static bool is_delimiter(char byte, char delimiter)
{
    return delimiter == ANY_DELIMITER ? is_any_delimiter(byte) : byte == delimiter;
}

/* The state after a byte outside quotes that ends neither the cell nor the row. */
static enum state state_after(enum state state, char byte, char delimiter)
{
    if (byte == '"' && (state == AT_CELL_START || state == AFTER_QUOTE))
        return QUOTED;
    if (byte != ' ' || state == UNQUOTED)
        return UNQUOTED;
    if (state == AT_CELL_START)
        return delimiter == '\t' ? UNQUOTED : AT_CELL_START;
    return AFTER_QUOTE_AND_SPACES;
}

/* Byte-order marks may come before a cell's opening quote. */
static bool skip_marks(struct framer *framer, struct slice text)
{
    struct slice rest = slice_between(text.data + framer->scanned, slice_end(text));
    while (strip_prefix(&rest, UTF8_BOM))
        continue;
    framer->scanned = text.len - rest.len;
    if (rest.len < strlen(UTF8_BOM) && memcmp(rest.data, UTF8_BOM, rest.len) == 0)
        return false;
    framer->state = AT_CELL_START;
    return true;
}

static size_t skip_quoted(struct framer *framer, struct slice text, size_t at)
{
    const char *end = slice_end(text);
    const char *stop = text.data + at;
    if (!framer->first_break) {
        stop = find_any(stop, end, '"', '\n', '\r', '\r');
        framer->first_break = stop < end && *stop != '"' ? (size_t)(stop - text.data) : 0;
    }
    return (size_t)((framer->first_break ? find_byte(stop, end, '"') : stop) - text.data);
}

static bool next_table_row(struct framer *framer, struct framing framing, struct slice text,
                           struct frame *frame)
{
    if (framer->state == AT_ROW_START && !skip_marks(framer, text))
        return false;
    enum state state = framer->state;
    for (size_t at = framer->scanned; at < text.len; at++) {
        char byte = text.data[at];
        if (state == QUOTED) {
            at = skip_quoted(framer, text, at);
            state = at < text.len ? AFTER_QUOTE : QUOTED;
        } else if (is_line_end(byte)) {
            return end_table_row(framer, text, at, frame);
        } else if (is_delimiter(byte, framing.delimiter)) {
            state = AT_CELL_START;
            framer->first_break = 0;
        } else if (state != UNQUOTED) {
            state = state_after(state, byte, framing.delimiter);
            if (state == UNQUOTED && framer->first_break)
                return end_misquoted(framer, text, frame);
        } else if (framing.delimiter != ANY_DELIMITER) {
            const char *stop =
                find_any(text.data + at, slice_end(text), framing.delimiter, '\n', '\r', '\r');
            at = (size_t)(stop - text.data) - 1;
        }
    }
    framer->state = (uint8_t)state;
    framer->scanned = text.len;
    return framing.is_last && framer->first_break && end_misquoted(framer, text, frame);
}

/* In `lines` only LF ends a row. In JSON a CR does too. */
static const char *find_line_end(enum format format, const char *at, const char *end)
{
    enum {
        STRIDE_BYTES = 512 /* keeps a file with no LF from being searched anew for each row */
    };
    if (format == FORMAT_LINES)
        return memchr(at, '\n', (size_t)(end - at));
    for (size_t len; (len = min_size((size_t)(end - at), STRIDE_BYTES)); at += len) {
        const char *lf = memchr(at, '\n', len);
        const char *cr = memchr(at, '\r', lf ? (size_t)(lf - at) : len);
        if (cr || lf)
            return cr ? cr : lf;
    }
    return NULL;
}

bool framer_next(struct framer *framer, struct framing framing, struct slice text,
                 struct frame *frame)
{
    if (!text.len)
        return false;
    if (framing.format == FORMAT_CSV || framing.format == FORMAT_TSV)
        return next_table_row(framer, framing, text, frame);
    const char *end = find_line_end(framing.format, text.data + framer->scanned, slice_end(text));
    framer->scanned = text.len;
    return end && end_row(framer, text, (size_t)(end - text.data), frame);
}
