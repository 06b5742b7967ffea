#include "record/header.h"

#include "record/look.h"

enum {
    MOST_TITLE_ROWS = 64
};

/* The delimiter that a `sep=` row names, or 0. */
static char separator_of(struct slice row)
{
    bool is_quoted = strip_prefix(&row, "\"");
    if (!strip_prefix(&row, "sep=") && !strip_prefix(&row, "SEP="))
        return 0;
    bool is_alone = is_quoted ? row.len == 2 && row.data[1] == '"' : row.len == 1;
    return (char)(is_alone && is_any_delimiter(row.data[0]) ? row.data[0] : 0);
}

bool header_take_separator(struct pass *pass, struct slice row)
{
    char delimiter = separator_of(row);
    if (delimiter && !pass->settings->delimiter) {
        pass->progress.dialect = (struct dialect){.delimiter = delimiter};
        pass->progress.header_line = pass_line(pass);
    }
    return delimiter;
}

int header_draft_columns(struct pass *pass, size_t width, struct slice header)
{
    struct schema *draft;
    int status = schema_build(pass->settings, pass->schema->fixed, width, header, &draft);
    if (status)
        return status;
    schema_release(pass->schema);
    pass->schema = draft;
    pass->settings = &draft->settings;
    const char *lacking = draft->key_column == NO_COLUMN ? pass->settings->key : "";
    if (!lacking[0] && draft->weight_column == NO_COLUMN)
        lacking = pass->settings->weight;
    if (!lacking[0])
        return 0;
    status = fail_no_column(draft->names, width, slice_of(lacking));
    return pass_fatal(pass, fail(-status, "%s; set key and weight to columns that the input has%s",
                                 failure_message(),
                                 header.len ? ", or take away any rows above its header" : ""));
}

/* A name is quoted too where an export's header could otherwise be taken for something else. */
static int append_name(const struct pass *pass, struct slice name, bool is_first,
                       struct buffer *out)
{
    bool quoted = csv_needs_quotes(pass->settings->format, name);
    for (const char *delimiter = DELIMITERS; *delimiter; delimiter++)
        quoted |= slice_has(name, *delimiter) &&
                  (pass->settings->format == FORMAT_CSV || pass->space->cells.count == 1);
    bool is_row_number = name.len == 1 && pass->space->cells.count > 1; /* as in `#,name` */
    quoted |= is_first && name.len && name.data[0] == '#' && !is_row_number;
    char delimiter = output_delimiter(pass->settings->format);
    int status = is_first ? 0 : buffer_append(out, &delimiter, 1);
    return status ? status : csv_append_cell(name, quoted, out);
}

/* Makes the cells in hand the index's columns, less any nameless ones at the end. */
static int name_columns(struct pass *pass)
{
    struct cell_list *list = &pass->space->cells;
    struct buffer *header = &pass->space->text;
    int status = 0;
    header->len = 0;
    list->count = count_to_last_filled(list, 1);
    for (size_t i = 0; !status && i < list->count; i++)
        status = append_name(pass, text_trim(list->cells[i]), i == 0, header);
    return status ? status : header_draft_columns(pass, list->count, buffer_slice(header));
}

static bool is_in_place(const uint16_t *places, size_t width)
{
    for (size_t column = 0; column < width; column++)
        if (places[column] != column && places[column] != MAX_COLUMNS)
            return false;
    return true;
}

/* Takes the cells in hand, which `look` describes, as the writer's header. */
static int adopt(struct pass *pass, struct slice row, const struct look *look)
{
    struct progress *progress = &pass->progress;
    progress->rejects_have_header &= slice_compare(progress->header, row) == 0;
    progress->header = row;
    progress->header_width = look->count;
    progress->dialect = look->dialect;
    progress->has_begun = true;
    pass->space->order.len = 0;
    if (!pass->schema->width)
        return name_columns(pass);
    uint16_t places[MAX_COLUMNS];
    size_t width = pass->schema->width;
    place_names(pass->schema, &pass->space->cells, places);
    return is_in_place(places, width)
               ? 0
               : buffer_append(&pass->space->order, places, width * sizeof *places);
}

static int warn_of_title(struct pass *pass, struct slice row)
{
    pass->progress.has_titles = true;
    return pass_warn(pass, WARN_TITLE, "%s is taken for a title above the header, and left out",
                     quote(row.data, row.len).text);
}

/* Looks down the rows in hand without taking them. */
struct scout {
    struct frame frame;
    struct look look;
    char delimiter; /* from `sep=` */
    size_t rows;
    uint64_t lines_above;
    bool is_after_gap; /* an empty row came just before */
    bool is_spent;     /* the text in hand ran out */
};

static bool may_see_more(const struct pass *pass)
{
    return !pass->is_last && pass->rest.len <= LOOKAHEAD_BYTES;
}

static void scout_down(const struct pass *pass, struct scout *scout)
{
    struct framing framing = pass_framing(pass);
    const char *end = pass->rest.data + min_size(pass->rest.len, LOOKAHEAD_BYTES);
    struct slice rest = slice_between(scout->frame.next < end ? scout->frame.next : end, end);
    framing.is_last &= pass->rest.len <= LOOKAHEAD_BYTES;
    framing.delimiter = (char)(scout->delimiter ? scout->delimiter : framing.delimiter);
    scout->lines_above += scout->frame.line_count;
    scout->rows++;
    scout->is_spent = !framer_next(&(struct framer){0}, framing, rest, &scout->frame);
}

/* Stops at the first row, from the scout's own on, that is neither empty nor `sep=`. */
static int scout_filled(struct pass *pass, struct scout *scout)
{
    scout->is_after_gap = false;
    for (; !scout->is_spent; scout_down(pass, scout)) {
        char delimiter = separator_of(scout->frame.row);
        if (delimiter && scout->rows < MOST_TITLE_ROWS) {
            scout->delimiter = (char)(pass->settings->delimiter ? 0 : delimiter);
            continue;
        }
        int status = look_at(pass, scout->frame.row, scout->delimiter, &scout->look);
        if (status || scout->look.filled || scout->rows >= MOST_TITLE_ROWS)
            return status;
        /* A row like `;` may be a record, in an export of one column. */
        scout->is_after_gap |=
            scout->look.count == 1 || scout->delimiter || pass->settings->delimiter ||
            scout->look.dialect.delimiter == output_delimiter(pass->settings->format);
    }
    return 0;
}

static int scout_next(struct pass *pass, struct scout *scout)
{
    scout_down(pass, scout);
    return scout_filled(pass, scout);
}

/* Moves on past titles until a row fits, one is no title, or the text runs out. */
static int scout_to_fit(struct pass *pass, struct scout *scout)
{
    int status = 0;
    while (!status && !scout->is_spent && !scout->look.fits && looks_like_title(&scout->look) &&
           scout->rows < MOST_TITLE_ROWS)
        status = scout_next(pass, scout);
    return status;
}

static bool is_padded_title(const struct look *look)
{
    return look->is_lone && look->count > 2;
}

/*
 * With no name to know the header by, a row is a title only if the next is much more like one. An
 * export never looks so: it has no empty rows and no comments, and quotes its own delimiter.
 */
static bool gives_way(const struct pass *pass, const struct scout *upper, const struct scout *lower)
{
    const struct look *title = &upper->look;
    const struct look *next = &lower->look;
    if (next->is_comment)
        return title->is_comment;
    if (is_padded_title(next))
        return is_padded_title(title) && !next->values;
    if (next->filled < 2 || next->values * 2 > next->filled || next->starts_with_value)
        return false;
    if (lower->is_after_gap || (title->is_lone && title->count > 1))
        return true;
    if (title->is_comment)
        return title->count != next->count || title->dialect.is_padded > next->dialect.is_padded;
    return !next->dialect.is_padded && slice_has(text_trim(upper->frame.row), ' ') &&
           next->dialect.delimiter == output_delimiter(pass->settings->format);
}

/* Leaves the scout on the likeliest header, or spent if the next row is needed to tell. */
static int scout_by_shape(struct pass *pass, struct scout *scout)
{
    while ((scout->look.is_lone || scout->look.is_comment) && scout->rows < MOST_TITLE_ROWS) {
        struct scout lower = *scout;
        int status = scout_next(pass, &lower);
        if (status)
            return status == -EINVAL ? 0 : status; /* that row's fault, to be told in its turn */
        scout->is_spent = lower.is_spent && may_see_more(pass);
        if (lower.is_spent || !gives_way(pass, scout, &lower))
            break;
        *scout = lower;
    }
    return 0;
}

/* Where no row fits, the fault is told of the one most like a header. */
static int scout_by_name(struct pass *pass, struct scout *scout)
{
    struct scout first = *scout;
    int status = scout_to_fit(pass, scout);
    if (scout->is_spent ? !may_see_more(pass) : !scout->look.fits && scout->look.starts_with_value)
        *scout = first;
    return status;
}

static int take_scouted(struct pass *pass, struct scout *scout)
{
    struct slice row = scout->frame.row;
    pass->progress.lines += scout->lines_above;
    pass->progress.header_line = pass_line(pass);
    int status = pass_check_row(pass, &scout->frame);
    if (!status)
        status = look_at(pass, row, scout->delimiter, &scout->look);
    if (!status && scout->look.values * 2 > scout->look.filled &&
        !has_named_columns(pass->settings))
        status =
            pass_warn(pass, WARN_NUMERIC_HEADER,
                      "%s is taken for the header; if it is data, set header=no in a new index",
                      quote(row.data, row.len).text);
    if (!status)
        status = adopt(pass, row, &scout->look);
    if (!status)
        pass_advance(pass, &scout->frame);
    return status;
}

int header_take_first(struct pass *pass, struct frame frame)
{
    struct scout scout = {.frame = frame, .delimiter = pass->progress.dialect.delimiter};
    int status = look_at(pass, frame.row, scout.delimiter, &scout.look);
    if (status)
        return status;
    if (header_take_separator(pass, frame.row) || !scout.look.filled) {
        pass_advance(pass, &frame);
        return 0;
    }
    if (slice_has(frame.row, '\0') && (status = pass_check_row(pass, &frame)))
        return status;
    status = has_named_columns(pass->settings) ? scout_by_name(pass, &scout)
                                               : scout_by_shape(pass, &scout);
    pass->progress.awaits_row = !status && scout.is_spent;
    if (!status && !scout.is_spent && scout.rows)
        status = warn_of_title(pass, frame.row);
    return status || scout.is_spent ? status : take_scouted(pass, &scout);
}

/* Under on_error=skip the rows below go in by position, unless that would put cells astray. */
static int fail_near_header(struct pass *pass, struct slice row, const struct look *look)
{
    const struct schema *schema = pass->schema;
    uint16_t places[MAX_COLUMNS];
    place_names(schema, &pass->space->cells, places);
    pass->is_fatal = look->count == schema->width && !is_in_place(places, schema->width);
    pass->progress.dialect = look->dialect;
    pass->progress.header_line = pass_line(pass);
    pass->progress.has_begun = pass->progress.rejects_have_header = true;
    for (size_t column = 0; column < schema->width; column++)
        if (places[column] == MAX_COLUMNS)
            return fail(EINVAL, "the header %s lacks the index's column %s; make the names agree",
                        quote(row.data, row.len).text,
                        quote(schema->names[column].data, schema->names[column].len).text);
    return fail(EINVAL, "the header %s has more columns than the index's %zu; leave those out",
                quote(row.data, row.len).text, schema->width);
}

int header_take_later(struct pass *pass, struct slice row, bool *taken)
{
    struct look look;
    int status = look_at(pass, row, 0, &look);
    /* One name alone does not show the writer's delimiter, so that has not been tried. */
    if (!status && !look.fits && pass->schema->width == 1 && pass->progress.header.len)
        status = look_at(pass, row, pass->progress.dialect.delimiter, &look);
    *taken = !status && look.fits;
    if (*taken && pass->progress.may_be_titles) {
        pass->progress.may_be_titles = false;
        status = pass_warn(pass, WARN_TITLE_TAKEN,
                           "the rows above this header fit the columns and went in as records; "
                           "delete them if they are titles");
    }
    if (*taken && !status) {
        pass->progress.header_line = pass_line(pass);
        return adopt(pass, row, &look);
    }
    if (!status && !pass->progress.has_begun && look.named * 2 > pass->schema->width &&
        look.named > look.count - look.filled)
        return fail_near_header(pass, row, &look);
    return status;
}

int header_take_title(struct pass *pass, const struct frame *frame, bool *taken)
{
    struct progress *progress = &pass->progress;
    *taken = false;
    if (!pass->schema->names)
        return 0;
    *taken = header_take_separator(pass, frame->row);
    if (*taken || (progress->has_begun && !progress->has_titles))
        return 0;
    struct scout scout = {.frame = *frame};
    int status = scout_filled(pass, &scout);
    bool is_empty = scout.rows > 0; /* under another delimiter than the writer's */
    if (!status)
        status = scout_to_fit(pass, &scout);
    if (status)
        return status == -EINVAL ? 0 : status;
    /* A bad first row fails its own write, unless that write shows it to be a title. */
    progress->awaits_row = scout.is_spent && progress->has_titles && may_see_more(pass);
    *taken = progress->awaits_row || (!scout.is_spent && scout.look.fits);
    return *taken && !is_empty && !progress->awaits_row ? warn_of_title(pass, frame->row) : 0;
}

int header_resume(struct pass *pass)
{
    struct progress *progress = &pass->progress;
    pass->space->order.len = 0;
    if (!progress->header.len)
        return 0;
    struct look look;
    int status = look_at(pass, progress->header, progress->dialect.delimiter, &look);
    if (!status && pass->schema->width && !look.fits)
        status = fail(EINVAL, "the index has got other columns than this writer's header %s",
                      quote(progress->header.data, progress->header.len).text);
    if (!status)
        status = adopt(pass, progress->header, &look);
    return status ? pass_fatal(pass, status) : 0;
}
