#include "record/look.h"

#include "base/options.h"
#include "record/header.h"
#include "record/moment.h"

static bool is_name(const char *column)
{
    return column[0] && !parse_u64(slice_of(column), &(uint64_t){0});
}

bool has_named_columns(const struct settings *settings)
{
    return is_name(settings->key) || is_name(settings->weight);
}

size_t count_to_last_filled(const struct cell_list *list, size_t least)
{
    size_t count = list->count;
    while (count > least && !text_trim(list->cells[count - 1]).len)
        count--;
    return count;
}

/* Exact spellings are placed first, so that columns named `a` and `A` keep their own. */
size_t place_names(const struct schema *schema, const struct cell_list *list, uint16_t *places)
{
    size_t placed = 0;
    bool is_taken[MAX_COLUMNS];
    for (size_t column = 0; column < schema->width; column++)
        places[column] = MAX_COLUMNS;
    for (size_t i = 0; i < list->count; i++)
        is_taken[i] = !schema_may_name(schema, list->cells[i]);
    for (int is_exact = true; is_exact >= 0; is_exact--) {
        size_t first_free = 0;
        for (size_t i = 0; i < list->count; i++) {
            while (first_free < schema->width && places[first_free] != MAX_COLUMNS)
                first_free++;
            struct slice cell = text_trim(list->cells[i]);
            for (size_t column = first_free; !is_taken[i] && column < schema->width; column++) {
                struct slice name = schema->names[column];
                is_taken[i] = places[column] == MAX_COLUMNS && name.len == cell.len &&
                              (is_exact ? slice_compare(name, cell) == 0 : names_match(name, cell));
                places[column] = is_taken[i] ? (uint16_t)i : places[column];
                placed += is_taken[i];
            }
        }
    }
    return placed;
}

static bool has_column(const struct cell_list *list, const char *column)
{
    return !column[0] || find_column(list->cells, list->count, slice_of(column)) != NO_COLUMN;
}

static void weigh_names(const struct pass *pass, struct look *look)
{
    const struct schema *schema = pass->schema;
    const struct cell_list *list = &pass->space->cells;
    uint16_t places[MAX_COLUMNS];
    if (schema->names) {
        look->named = place_names(schema, list, places);
        look->fits = count_to_last_filled(list, schema->width) == schema->width;
        /* Rows need not have the spare cells at a header's end, so no column may lie there. */
        for (size_t column = 0; column < schema->width; column++)
            look->fits &= places[column] < schema->width;
    } else {
        look->fits =
            has_column(list, pass->settings->key) && has_column(list, pass->settings->weight);
    }
}

/* Steps over a cell that is quoted under any of the delimiters, or else not at all. */
static const char *skip_quoted_cell(const char *start, const char *end)
{
    struct slice content;
    const char *after = csv_skip_quotes(start, end, true, &content);
    return after && (after == end || is_any_delimiter(*after)) ? after : start;
}

/* Of one delimiter, outside quoted cells. */
struct delimiter_counts {
    size_t all;
    size_t spaced; /* with a space after */
    size_t tight;  /* with an unquoted cell straight after */
};

static struct delimiter_counts count_delimiters(struct slice row, char delimiter)
{
    struct delimiter_counts counts = {0};
    const char *end = slice_end(row);
    for (const char *at = skip_quoted_cell(row.data, end); at < end;) {
        char byte = *at++;
        if (byte == delimiter) {
            counts.all++;
            counts.spaced += at < end && *at == ' ';
            counts.tight += at < end && *at != ' ' && *at != '"';
        }
        if (is_any_delimiter(byte))
            at = skip_quoted_cell(at, end);
    }
    return counts;
}

/* A comma with a space after it, as in `Name;Price, net`, is more likely part of a name. */
static int try_delimiter(struct pass *pass, struct slice row, char delimiter, struct look *look,
                         size_t *score)
{
    struct delimiter_counts counts = count_delimiters(row, delimiter);
    bool is_padded = counts.spaced && !counts.tight && delimiter != '\t';
    *look = (struct look){.dialect = {delimiter, is_padded}};
    int status = csv_split(row, look->dialect, &pass->space->cells);
    if (status)
        return status;
    look->count = pass->space->cells.count;
    weigh_names(pass, look);
    bool is_tsv_tab = pass->settings->format == FORMAT_TSV && delimiter == '\t' && look->count > 1;
    size_t rank = (look->fits * (size_t)MAX_COLUMNS + look->named) * 2 + is_tsv_tab;
    size_t cells = min_size(look->count, counts.all + 1); /* `id,"a;b;c"` has one under `;` */
    *score = rank * 4 * MAX_COLUMNS + 2 * cells - min_size(counts.spaced, cells - 1);
    return 0;
}

static bool is_value(const struct pass *pass, struct slice cell)
{
    struct decimal number;
    struct moment moment;
    return number_read(cell, &(uint8_t){DECIMAL_AUTO}, &number) != READ_BAD ||
           moment_read(cell, pass->schema->zone, &(struct conventions){0}, &moment) != READ_BAD;
}

static void describe(const struct pass *pass, struct slice row, struct look *look)
{
    const struct cell_list *list = &pass->space->cells;
    for (size_t i = 0; i < list->count; i++) {
        bool is_filled = text_trim(list->cells[i]).len > 0;
        /* Once there are columns only the first cell matters, and each writer comes through here.
         */
        bool counts = is_filled && (!i || !pass->schema->width) && is_value(pass, list->cells[i]);
        look->filled += is_filled;
        look->values += counts;
        look->starts_with_value |= counts && !i;
    }
    look->is_lone = look->filled == 1 && text_trim(list->cells[0]).len;
    look->is_comment = strip_prefix(&row, "#") &&
                       (look->is_lone || strip_prefix(&row, " ") || strip_prefix(&row, "#"));
}

int look_at(struct pass *pass, struct slice row, char delimiter, struct look *look)
{
    const struct settings *settings = pass->settings;
    char first = (char)(delimiter ? delimiter : usual_delimiter(settings));
    size_t best;
    int status = try_delimiter(pass, row, first, look, &best);
    bool has_tried_others = false;
    for (const char *other = DELIMITERS; !status && !delimiter && *other; other++) {
        /* A delimiter that config names gives way only to an export's, and only if names show it.
         */
        if (*other == first || !slice_has(row, *other) ||
            (settings->delimiter && (look->fits || *other != output_delimiter(settings->format))))
            continue;
        struct look rival;
        size_t score = 0;
        has_tried_others = true;
        status = try_delimiter(pass, row, *other, &rival, &score);
        if (status == -EINVAL && pass->schema->width)
            status = 0; /* too many cells for a header, but the row may be data */
        if (score > best && (rival.fits || !settings->delimiter)) {
            *look = rival;
            best = score;
        }
    }
    if (!status && has_tried_others)
        status = csv_split(row, look->dialect, &pass->space->cells);
    if (!status)
        describe(pass, row, look);
    return status;
}
