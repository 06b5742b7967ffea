#include "record/csv.h"

#include "base/failure.h"

void cell_list_free(struct cell_list *list)
{
    free(list->cells);
    buffer_free(&list->unescaped);
    *list = (struct cell_list){0};
}

static int grow_list(struct cell_list *list)
{
    if (list->capacity == MAX_COLUMNS)
        return fail(EINVAL, "the row has more than the limit of 4,096 columns");
    size_t capacity = list->capacity ? list->capacity * 2 : 16;
    struct slice *cells = mem_resize(list->cells, capacity * sizeof *cells);
    if (!cells)
        return fail_memory();
    list->cells = cells;
    list->capacity = capacity;
    return 0;
}

const char *csv_closing_quote(const char *at, const char *end)
{
    while (end - (at = find_byte(at, end, '"')) > 1 && at[1] == '"')
        at += 2;
    return at < end ? at : NULL;
}

int csv_unescape(struct slice content, struct buffer *out)
{
    int status = buffer_reserve(out, content.len);
    for (size_t at = 0; !status && at < content.len; at++) {
        out->data[out->len++] = content.data[at];
        at += content.data[at] == '"';
    }
    return status;
}

static const char *skip_spaces(const char *at, const char *end)
{
    while (at < end && *at == ' ')
        at++;
    return at;
}

const char *csv_skip_quotes(const char *at, const char *end, bool spaces_may_lead,
                            struct slice *content)
{
    const char *open = spaces_may_lead ? skip_spaces(at, end) : at;
    const char *close = open < end && *open == '"' ? csv_closing_quote(open + 1, end) : NULL;
    if (!close)
        return NULL;
    *content = slice_between(open + 1, close);
    return skip_spaces(close + 1, end);
}

static int take_quoted(struct slice content, size_t row_len, struct cell_list *list)
{
    struct buffer *unescaped = &list->unescaped;
    if (find_byte(content.data, slice_end(content) + 1, '"') == slice_end(content)) {
        list->cells[list->count++] = content;
        return 0;
    }
    size_t start = unescaped->len;
    int status = start ? 0 : buffer_reserve(unescaped, row_len); /* so that it never moves */
    if (!status)
        status = csv_unescape(content, unescaped);
    if (!status)
        list->cells[list->count++] =
            (struct slice){unescaped->data + start, unescaped->len - start};
    return status;
}

int csv_split(struct slice row, struct dialect dialect, struct cell_list *list)
{
    const char *end = slice_end(row);
    list->count = 0;
    list->unescaped.len = 0;
    for (const char *at = row.data;; at++) {
        int status = list->count == list->capacity ? grow_list(list) : 0;
        if (status)
            return status;
        at += dialect.is_padded && list->count && at < end && *at == ' ';
        const char *start = at;
        struct slice content;
        const char *after = csv_skip_quotes(at, end, dialect.delimiter != '\t', &content);
        if (after)
            at = after;
        if (after && (at == end || *at == dialect.delimiter)) {
            status = take_quoted(content, row.len, list);
        } else {
            at = find_byte(at, end, dialect.delimiter);
            list->cells[list->count++] = slice_between(start, at);
        }
        if (status || at == end)
            return status;
    }
}

/* A tsv cell with a quote further in needs none, and is then the same to awk and to pandas. */
bool csv_needs_quotes(enum format format, struct slice cell)
{
    const char *end = slice_end(cell);
    char inner_quote = format == FORMAT_CSV ? '"' : '\t';
    return find_any(cell.data, end, output_delimiter(format), inner_quote, '\n', '\r') < end ||
           strip_prefix(&cell, "\"") || strip_prefix(&cell, UTF8_BOM);
}

int csv_append_cell(struct slice cell, bool quoted, struct buffer *out)
{
    if (!quoted)
        return buffer_append(out, cell.data, cell.len);
    int status = buffer_reserve(out, 2 * cell.len + 2);
    if (status)
        return status;
    char *to = out->data + out->len;
    *to++ = '"';
    for (size_t i = 0; i < cell.len; i++) {
        if (cell.data[i] == '"')
            *to++ = '"';
        *to++ = cell.data[i];
    }
    *to++ = '"';
    out->len = (size_t)(to - out->data);
    return 0;
}
