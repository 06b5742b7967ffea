#include "record/table.h"

#include "record/fields.h"
#include "record/header.h"
#include "record/look.h"
#include "record/number.h"

static struct dialect dialect_of(const struct pass *pass)
{
    struct dialect dialect = pass->progress.dialect;
    if (!dialect.delimiter)
        dialect.delimiter = usual_delimiter(pass->settings);
    return dialect;
}

static int split(struct pass *pass, struct slice row)
{
    return csv_split(row, dialect_of(pass), &pass->space->cells);
}

static struct slice cell_of(const struct pass *pass, size_t column)
{
    const struct workspace *space = pass->space;
    if (column == NO_COLUMN)
        return (struct slice){0};
    uint16_t place = (uint16_t)column;
    if (space->order.len)
        memcpy(&place, space->order.data + column * sizeof place, sizeof place);
    return space->cells.cells[place];
}

static int write_text(struct pass *pass, struct slice *text)
{
    enum format format = pass->settings->format;
    char delimiter = output_delimiter(format);
    struct buffer *out = &pass->space->text;
    int status = 0;
    out->len = 0;
    for (size_t column = 0; !status && column < pass->schema->width; column++) {
        struct slice cell = cell_of(pass, column);
        status = csv_append_cell(cell, csv_needs_quotes(format, cell), out);
        if (!status)
            status = buffer_append(out, &delimiter, 1);
    }
    if (status)
        return status;
    *text = (struct slice){out->data, out->len - 1};
    if (text->len > RECORD_MAX_BYTES)
        return fail(EINVAL, "once quoted, the record is longer than the limit of 16 MiB");
    return 0;
}

static void survey_marks(struct pass *pass)
{
    const struct cell_list *list = &pass->space->cells;
    for (size_t i = 0; i < list->count; i++) {
        struct decimal number;
        uint8_t mark = DECIMAL_AUTO;
        struct slice cell = list->cells[i];
        /* A cell with several of one mark is as likely an address, a version or a list. */
        const char *point = cell.len ? memchr(cell.data, '.', cell.len) : NULL;
        const char *comma = cell.len ? memchr(cell.data, ',', cell.len) : NULL;
        const char *last = !point || (comma && comma > point) ? comma : point;
        if (last && !slice_has(slice_between(last + 1, slice_end(cell)), *last) &&
            number_read(cell, &mark, &number) == READ_OK && mark)
            pass->marks_seen |= 1U << mark;
    }
}

static int check_width(const struct pass *pass, struct slice row)
{
    const struct cell_list *list = &pass->space->cells;
    size_t width = pass->schema->width;
    bool has_spare_columns = list->count > width && list->count <= pass->progress.header_width;
    if (list->count == width || (has_spare_columns && count_to_last_filled(list, width) == width))
        return 0;
    if (has_spare_columns)
        return fail(EINVAL, "the row %s has a cell in a last column that has no name; name it",
                    quote(row.data, row.len).text);
    return fail(EINVAL, "the row %s has %zu cell%s where the index has %zu column%s%s",
                quote(row.data, row.len).text, list->count, list->count == 1 ? "" : "s", width,
                width == 1 ? "" : "s",
                list->count == 1 && !pass->progress.header.len ? "; check the delimiter" : "");
}

/* Such a row is valid, and would take half of all the draws. */
static int warn_if_totals(struct pass *pass, const struct frame *frame)
{
    enum {
        MOST_BLANKS_BELOW = 16
    };
    struct slice below = slice_between(frame->next, slice_end(pass->rest));
    if (pass->schema->width == 1 || below.len > MOST_BLANKS_BELOW || text_trim(below).len ||
        !is_word(text_trim(pass->space->cells.cells[0]), "total totals sum"))
        return 0;
    return pass_warn(pass, WARN_TOTALS,
                     "%s went in as a record; if it holds the totals of the others, delete it",
                     quote(frame->row.data, frame->row.len).text);
}

static int take_record(struct pass *pass, const struct frame *frame)
{
    struct progress *progress = &pass->progress;
    const struct cell_list *list = &pass->space->cells;
    struct slice text;
    bool was_at_top = !progress->has_begun || progress->may_be_titles;
    int status = check_width(pass, frame->row);
    if (!status)
        status = write_text(pass, &text);
    if (!status)
        status = pass_check_terminated(pass, frame);
    if (!status)
        status = fields_take(pass, text,
                             &(struct field){.text = cell_of(pass, pass->schema->key_column)},
                             &(struct field){.text = cell_of(pass, pass->schema->weight_column)});
    if (status)
        return status;
    progress->dialect = dialect_of(pass);
    progress->may_be_titles = was_at_top && list->count > 1 && count_to_last_filled(list, 1) == 1;
    if (!pass->conventions.decimal && (pass->surveys || progress->dialect.delimiter == ';'))
        survey_marks(pass);
    return warn_if_totals(pass, frame);
}

static bool may_be_header(const struct pass *pass)
{
    const struct cell_list *list = &pass->space->cells;
    size_t count = count_to_last_filled(list, 1);
    if (!pass->progress.has_begun || list->count != pass->schema->width)
        return list->count != pass->progress.header_width || count != pass->schema->width ||
               schema_may_name(pass->schema, list->cells[0]);
    for (size_t i = 0; i < count; i++)
        if (!schema_may_name(pass->schema, list->cells[i]))
            return false;
    return true;
}

/* Without a header, the first row that is a record gives the number of columns. */
static int take_first_headerless(struct pass *pass, const struct frame *frame)
{
    struct schema *before = schema_retain(pass->schema);
    int status = header_draft_columns(pass, pass->space->cells.count, (struct slice){0});
    pass->is_fatal = false;
    if (!status)
        status = take_record(pass, frame);
    if (!status) {
        schema_release(before);
        return 0;
    }
    schema_release(pass->schema);
    pass->schema = before;
    pass->settings = &before->settings;
    return status;
}

int table_take_row(struct pass *pass, const struct frame *frame)
{
    if (!pass->progress.has_begun && header_take_separator(pass, frame->row))
        return 0;
    int status = split(pass, frame->row);
    if (status || !count_to_last_filled(&pass->space->cells, 0))
        return status;
    if (!pass->schema->width)
        return take_first_headerless(pass, frame);
    bool taken = false;
    if (pass->schema->names && may_be_header(pass)) {
        status = header_take_later(pass, frame->row, &taken);
        if (status || taken || (status = split(pass, frame->row)))
            return status;
    }
    status = take_record(pass, frame);
    if (status != -EINVAL)
        return status;
    struct failure fault;
    failure_save(&fault, status);
    status = header_take_title(pass, frame, &taken);
    return status || taken ? status : failure_restore(&fault);
}
