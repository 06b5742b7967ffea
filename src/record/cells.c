#include "record/cells.h"

#include "base/failure.h"
#include "record/csv.h"
#include "record/json.h"
#include "record/number.h"

struct column {
    enum format format;
    size_t position; /* from 0, but not in JSON */
    bool is_key, is_weight;
    atomic_uchar *presence; /* NULL unless it is a path, and watched */
    struct buffer scratch;
    size_t name_len;
    char name[];
};

/* A table that no row has come to has every column, so that a query of it is merely empty. */
static int find_position(const struct schema *schema, struct slice name, size_t *position)
{
    enum format format = schema_format(schema);
    *position = schema_find_column(schema, name);
    if (*position != NO_COLUMN)
        return 0;
    if (format == FORMAT_LINES)
        return fail(EINVAL, "there is no column %s; under format=lines give a number from 1 to %d",
                    quote(name.data, name.len).text, MAX_COLUMNS);
    if (schema->width)
        return fail_no_column(schema->names, schema->width, name);
    if (!name.len || name.len >= COLUMN_NAME_BYTES)
        return fail(EINVAL, "a column's name has 1 to %d bytes", COLUMN_NAME_BYTES - 1);
    return 0;
}

static bool is_column(size_t position, struct slice name, size_t other, const char *other_name)
{
    return position == NO_COLUMN ? slice_is(name, other_name) : position == other;
}

int column_open(struct schema *schema, struct slice name, struct column **out)
{
    size_t position;
    name = text_trim(name);
    int status = find_position(schema, name, &position);
    if (status)
        return status;
    if (schema->names && schema->names[position].len)
        name = schema->names[position];
    struct column *column = mem_zalloc(sizeof *column + name.len);
    if (!column)
        return fail_memory();
    column->format = schema_format(schema);
    column->position = position;
    column->is_key = is_column(position, name, schema->key_column, schema->settings.key);
    column->is_weight = is_column(position, name, schema->weight_column, schema->settings.weight);
    column->name_len = name.len;
    memcpy(column->name, name.data, name.len);
    *out = column;
    return 0;
}

void column_close(struct column *column)
{
    if (column)
        buffer_free(&column->scratch);
    free(column);
}

bool column_is_key(const struct column *column)
{
    return column->is_key;
}

bool column_is_weight(const struct column *column)
{
    return column->is_weight;
}

struct slice column_name(const struct column *column)
{
    return (struct slice){column->name, column->name_len};
}

void column_watch(struct column *column, atomic_uchar *presence)
{
    column->presence = column->format == FORMAT_JSONL ? presence : NULL;
}

bool column_is_unfound(const struct column *column)
{
    return column->presence && *column->presence != PRESENCE_FOUND;
}

static void note_presence(atomic_uchar *presence, bool is_found)
{
    unsigned char unknown = PRESENCE_UNKNOWN;
    if (is_found)
        *presence = PRESENCE_FOUND;
    else if (*presence == unknown)
        atomic_compare_exchange_strong(presence, &unknown, PRESENCE_LACKING);
}

/* The cell with its quotes. In output form a cell is quoted exactly if it starts with a quote. */
static struct slice stored_cell(struct slice text, char delimiter, size_t position)
{
    const char *end = slice_end(text);
    for (const char *at = text.data;; at++, position--) {
        const char *start = at;
        if (at < end && *at == '"') {
            const char *close = csv_closing_quote(at + 1, end);
            at = close ? close : end;
        }
        at = find_byte(at, end, delimiter);
        if (!position || at == end)
            return slice_between(position ? end : start, at);
    }
}

int column_cell(struct column *column, struct slice text, struct slice *cell)
{
    if (column->format == FORMAT_LINES) {
        *cell = nth_field(text, column->position);
        return 0;
    }
    if (column->format == FORMAT_JSONL) {
        int status = json_find(text, column_name(column), &column->scratch, cell);
        if (!status && column_is_unfound(column))
            note_presence(column->presence, cell->data != NULL);
        return status ? status : json_cell(*cell, &column->scratch, cell);
    }
    *cell = stored_cell(text, output_delimiter(column->format), column->position);
    if (!strip_prefix(cell, "\"") || !strip_suffix(cell, "\"") || !slice_has(*cell, '"'))
        return 0;
    column->scratch.len = 0;
    int status = csv_unescape(*cell, &column->scratch);
    *cell = buffer_slice(&column->scratch);
    return status;
}

static int append_after(char mark, struct slice text, struct buffer *out)
{
    int status = buffer_append(out, &mark, 1);
    return status ? status : buffer_append(out, text.data, text.len);
}

static int extend_object(struct slice text, const struct slice *names, const struct slice *numbers,
                         size_t count, struct buffer *out)
{
    const char *brace = text.len ? memrchr(text.data, '}', text.len) : NULL;
    struct slice members = brace ? text_trim(slice_between(text.data, brace)) : text;
    if (!brace || !strip_prefix(&members, "{"))
        return fail(EINVAL, "the record %s is not a JSON object, so it cannot take another field",
                    quote(text.data, text.len).text);
    int status = buffer_append(out, text.data, (size_t)(brace - text.data));
    for (size_t i = 0; !status && i < count; i++) {
        if (i || members.len)
            status = buffer_append(out, ",", 1);
        if (!status)
            status = json_append_string(names[i], out);
        if (!status)
            status = append_after(':', numbers[i], out);
    }
    return status ? status : buffer_append(out, brace, (size_t)(slice_end(text) - brace));
}

int cells_extend(const struct schema *schema, struct slice text, const struct slice *names,
                 const struct slice *numbers, size_t count, struct buffer *out)
{
    enum format format = schema_format(schema);
    if (format == FORMAT_JSONL && count)
        return extend_object(text, names, numbers, count, out);
    int status = buffer_append(out, text.data, text.len);
    for (size_t i = 0; !status && i < count; i++)
        status = append_after(output_delimiter(format), numbers[i], out);
    return status;
}

int cells_has_name(const struct schema *schema, struct slice text, struct slice name, bool *has)
{
    if (schema_format(schema) == FORMAT_JSONL)
        return json_has_member(text, name, has);
    *has = false;
    for (size_t i = 0; schema->names && i < schema->width; i++)
        *has |= names_match(schema->names[i], text_trim(name));
    return 0;
}

int cells_quote(enum format format, struct slice cell, struct buffer *out)
{
    return csv_append_cell(cell, csv_needs_quotes(format, cell), out);
}

/* JSON has no +1, 01, .5 or 5. */
static int append_json_weight(struct slice spelled, struct buffer *out)
{
    const char *point = memchr(spelled.data, '.', spelled.len);
    bool has_spare_zero = spelled.len > 1 && spelled.data[0] == '0' && is_digit(spelled.data[1]);
    bool ends_at_point = point && (point + 1 == slice_end(spelled) || !is_digit(point[1]));
    if (is_digit(spelled.data[0]) && !has_spare_zero && !ends_at_point)
        return buffer_append(out, spelled.data, spelled.len);
    weight_t weight;
    bool raised;
    int status = weight_parse(spelled, &weight, &raised);
    return status ? status : buffer_printf(out, "%s", weight_format(weight).text);
}

/* Appends `spelled` so that an export reads back with the same weight. */
static int append_weight(const struct schema *schema, struct slice spelled, struct buffer *out)
{
    enum format format = schema_format(schema);
    if (format == FORMAT_JSONL)
        return append_json_weight(spelled, out);
    uint8_t mark = schema->settings.conventions.decimal;
    const char *point = memchr(spelled.data, '.', spelled.len);
    if (point && mark == DECIMAL_COMMA) {
        const char *quote_mark = format == FORMAT_CSV ? "\"" : "";
        return buffer_printf(out, "%s%.*s,%.*s%s", quote_mark, (int)(point - spelled.data),
                             spelled.data, (int)(slice_end(spelled) - point - 1), point + 1,
                             quote_mark);
    }
    return buffer_append(out, spelled.data, spelled.len);
}

/* Appends the record up to its weight, and a place for one if it has none. */
static int open_json_weight(const struct schema *schema, struct slice text, struct buffer *out,
                            struct slice *after)
{
    struct slice path = slice_of(schema->settings.weight);
    struct buffer scratch = {0};
    struct slice value;
    int status = json_find(text, path, &scratch, &value);
    buffer_free(&scratch);
    if (status)
        return status;
    if (value.data) {
        *after = slice_between(slice_end(value), slice_end(text));
        return buffer_append(out, text.data, (size_t)(value.data - text.data));
    }
    /* A member whose name is the whole path is found by that path. */
    status = extend_object(text, &path, &(struct slice){"", 0}, 1, out);
    if (status)
        return status;
    *after = slice_between(memrchr(text.data, '}', text.len), slice_end(text));
    out->len -= after->len;
    return 0;
}

static int open_field(struct slice text, size_t position, struct buffer *out, struct slice *after)
{
    struct slice field = {0};
    size_t present = 0;
    *after = text;
    while (present <= position && (field = next_field(after)).len)
        present++;
    int status = buffer_append(out, text.data, text.len - after->len - field.len);
    for (; !status && present <= position; present++)
        status = buffer_printf(out, "%s", present < position ? " -" : " ");
    return status;
}

int cells_reweight(struct schema *schema, struct slice text, struct slice spelled,
                   struct buffer *out)
{
    const struct settings *settings = &schema->settings;
    if (!settings->weight[0])
        return fail(EINVAL, "the index has no weight column to rewrite; config has weight=none");
    if (is_column(schema->weight_column, slice_of(settings->weight), schema->key_column,
                  settings->key))
        return fail(EINVAL, "the weight column is also the key; delete and ingest instead");
    struct slice after = {0};
    int status;
    if (settings->format == FORMAT_JSONL) {
        status = open_json_weight(schema, text, out, &after);
    } else if (settings->format == FORMAT_LINES) {
        status = open_field(text, schema->weight_column, out, &after);
    } else {
        struct slice cell =
            stored_cell(text, output_delimiter(settings->format), schema->weight_column);
        after = slice_between(slice_end(cell), slice_end(text));
        status = buffer_append(out, text.data, (size_t)(cell.data - text.data));
    }
    if (!status)
        status = append_weight(schema, spelled, out);
    return status ? status : buffer_append(out, after.data, after.len);
}
