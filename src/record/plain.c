#include "record/plain.h"

#include "record/fields.h"
#include "record/key.h"

enum {
    SHORT_ROW_BYTES = 32,                         /* copied whole, whatever the row's length */
    MARGIN_BYTES = CHUNK_BYTES + SHORT_ROW_BYTES, /* what may be read beyond a chunk's start */
};

/* Where each cell starts, and after the last, where another would. */
struct starts {
    const char *at[MAX_COLUMNS + CHUNK_BYTES + 1];
};

/* Returns the start of the next row, or NULL unless this one is plain and has `width` cells. */
static inline const char *scan_row(const char *row, const char *limit, char delimiter, size_t width,
                                   struct starts *starts)
{
    size_t count = 1;
    starts->at[0] = row;
    for (const char *chunk = row; chunk < limit && count <= width; chunk += CHUNK_BYTES) {
        struct chunk_marks marks = mark_chunk(chunk, delimiter);
        for (unsigned bits = marks.delimiters & (marks.stops ^ (marks.stops - 1)); bits;
             bits &= bits - 1)
            starts->at[count++] = chunk + __builtin_ctz(bits) + 1;
        if (!marks.stops)
            continue;
        const char *stop = chunk + __builtin_ctz(marks.stops);
        starts->at[count] = stop + 1;
        if (count != width)
            return NULL;
        if (stop[0] == '\n')
            return stop + 1;
        return stop[0] == '\r' && stop[1] == '\n' ? stop + 2 : NULL;
    }
    return NULL;
}

static inline struct slice cell_at(const struct starts *starts, size_t column)
{
    return column == NO_COLUMN ? (struct slice){0}
                               : slice_between(starts->at[column], starts->at[column + 1] - 1);
}

/* 1 to 8 digits at once: as pairs, then fours, then all. It reads 8 bytes. */
static inline bool read_eight(const char *digits, size_t len, uint64_t *value)
{
    uint64_t word;
    memcpy(&word, digits, sizeof word);
    word = (word ^ 0x3030303030303030) << (64 - 8 * len);
    bool are_digits = !((word + 0x7676767676767676) & 0x8080808080808080);
    word = (word * 10 + (word >> 8)) & 0x00ff00ff00ff00ff;
    word = (word * 100 + (word >> 16)) & 0x0000ffff0000ffff;
    *value = (word * 10000 + (word >> 32)) & 0xffffffff;
    return are_digits;
}

/* 1 to 15 digits, which suit both a key and a weight. */
static inline bool read_whole(struct slice cell, uint64_t *value)
{
    if (cell.len - 1 < 8)
        return read_eight(cell.data, cell.len, value);
    uint64_t high;
    uint64_t low;
    if (cell.len - 1 >= 15 || !read_eight(cell.data, cell.len - 8, &high) ||
        !read_eight(cell.data + cell.len - 8, 8, &low))
        return false;
    *value = high * 100000000 + low;
    return true;
}

static inline int put_row(struct batch *batch, bool has_key, uint64_t key, struct slice text,
                          uint64_t whole_weight)
{
    int status = buffer_reserve(&batch->rows,
                                sizeof(struct row) + INT_KEY_BYTES + text.len + SHORT_ROW_BYTES);
    if (status)
        return status;
    weight_t weight = (weight_t)whole_weight * (uint64_t)WEIGHT_ONE;
    uint16_t key_len = has_key ? INT_KEY_BYTES : 0;
    struct row *row = (struct row *)(batch->rows.data + batch->rows.len);
    batch->rows.len += sizeof *row + key_len + text.len;
    batch->count++;
    *row = (struct row){(uint64_t)weight, (uint32_t)(weight >> 64), (uint32_t)text.len, key_len};
    key_of_int((int64_t)key, row->bytes);
    if (text.len <= SHORT_ROW_BYTES)
        memcpy(row->bytes + key_len, text.data, SHORT_ROW_BYTES);
    else
        memcpy(row->bytes + key_len, text.data, text.len);
    return 0;
}

/* Neither an empty row nor a header, as its first cell or its last shows. */
static inline bool is_data(const struct schema *schema, const struct starts *starts)
{
    struct slice first = cell_at(starts, 0);
    if (first.len && first.data[0] > ' ' && !schema_may_name(schema, first))
        return true;
    struct slice last = text_trim(cell_at(starts, schema->width - 1));
    return last.len && !schema_may_name(schema, last);
}

static int take_table_rows(struct pass *pass)
{
    const struct schema *schema = pass->schema;
    const size_t width = schema->width;
    const size_t key_column = schema->key_column;
    const size_t weight_column = schema->weight_column;
    const bool has_int_key = pass->settings->key_type == KEY_INT;
    const bool has_whole_key = has_int_key || pass->settings->key_type == KEY_ARRIVAL;
    const char delimiter = pass->progress.dialect.delimiter;
    const char *limit = slice_end(pass->rest) - MARGIN_BYTES;
    struct batch *batch = &pass->space->batch;
    struct starts starts;
    const char *row = pass->rest.data;
    int status = 0;
    for (const char *next; (next = scan_row(row, limit, delimiter, width, &starts)); row = next) {
        struct slice text = slice_between(row, starts.at[width] - 1);
        if (!is_data(schema, &starts) || text.len > RECORD_MAX_BYTES)
            break;
        uint64_t key = 0;
        uint64_t weight = 1;
        if (has_whole_key && (!has_int_key || read_whole(cell_at(&starts, key_column), &key)) &&
            (weight_column == NO_COLUMN || read_whole(cell_at(&starts, weight_column), &weight))) {
            status = put_row(batch, has_int_key, key, text, weight);
        } else {
            status = fields_take(pass, text, &(struct field){.text = cell_at(&starts, key_column)},
                                 &(struct field){.text = cell_at(&starts, weight_column)});
        }
        if (status)
            break;
        pass->progress.lines++;
    }
    pass->rest = slice_between(row, slice_end(pass->rest));
    return status == -EINVAL ? 0 : status; /* the general way deals with a bad row */
}

/* Lines with neither key nor weight, and nothing to strip or skip. */
static int take_bare_lines(struct pass *pass)
{
    const char *line = pass->rest.data;
    const char *limit = slice_end(pass->rest) - MARGIN_BYTES;
    int status = 0;
    for (const char *end; line < limit && (end = memchr(line, '\n', (size_t)(limit - line)));
         line = end + 1) {
        struct slice text = slice_between(line, end);
        if (!text.len || text.len > RECORD_MAX_BYTES || line[0] == UTF8_BOM[0] || end[-1] == '\r' ||
            (is_blank(line[0]) && is_blank(end[-1])) ||
            (status = put_row(&pass->space->batch, false, 0, text, 1)))
            break;
        pass->progress.lines++;
    }
    pass->rest = slice_between(line, slice_end(pass->rest));
    return status;
}

int plain_take_rows(struct pass *pass)
{
    const struct progress *progress = &pass->progress;
    const struct settings *settings = pass->settings;
    if (pass->rest.len <= MARGIN_BYTES || !progress->has_begun || progress->framer.scanned)
        return 0;
    if (settings->format == FORMAT_LINES)
        return settings->key[0] || settings->weight[0] || pass->encoding ? 0
                                                                         : take_bare_lines(pass);
    bool is_output_form = progress->dialect.delimiter == output_delimiter(settings->format) &&
                          !progress->dialect.is_padded && !pass->space->order.len;
    return is_table(settings) && is_output_form && !progress->may_be_titles && !pass->surveys
               ? take_table_rows(pass)
               : 0;
}
