#include <stdio.h>

#include "base/failure.h"
#include "base/options.h"
#include "record/csv.h"
#include "record/settings.h"
#include "record/zone.h"

static int take_names(struct schema *schema, struct slice header)
{
    struct dialect dialect = {.delimiter = output_delimiter(schema->settings.format)};
    struct cell_list list = {0};
    int status = csv_split(header, dialect, &list);
    if (!status && list.count != schema->width)
        status = fail(EINVAL, "the header does not have %zu names", schema->width);
    if (!status)
        status = buffer_append(&schema->header, header.data, header.len);
    if (!status)
        status = buffer_reserve(&schema->name_bytes, header.len);
    if (!status && !(schema->names = mem_array(list.count, sizeof *schema->names)))
        status = fail_memory();
    for (size_t i = 0; !status && i < list.count; i++) {
        struct slice name = list.cells[i];
        schema->names[i] = (struct slice){slice_end(buffer_slice(&schema->name_bytes)), name.len};
        schema->name_lengths[name_initial(name)] |= 1U << (name.len % 32);
        status = buffer_append(&schema->name_bytes, name.data, name.len);
    }
    cell_list_free(&list);
    return status;
}

int schema_build(const struct settings *settings, bool fixed, size_t width, struct slice header,
                 struct schema **out)
{
    struct schema *schema = mem_zalloc(sizeof *schema);
    if (!schema)
        return fail_memory();
    atomic_init(&schema->references, 1);
    schema->settings = *settings;
    schema->fixed = fixed;
    schema->width = width;
    int status = zone_open(settings->timezone, &schema->zone);
    if (status == -EINVAL)
        status = 0; /* the records must stay readable; only times without a zone are refused */
    if (!status && header.len)
        status = take_names(schema, header);
    if (status) {
        schema_release(schema);
        return status;
    }
    schema->key_column = schema_find_column(schema, slice_of(settings->key));
    schema->weight_column = schema_find_column(schema, slice_of(settings->weight));
    *out = schema;
    return 0;
}

int schema_default(struct schema **out)
{
    return schema_build(&(struct settings){0}, false, 0, (struct slice){0}, out);
}

int schema_settle_point(const struct schema *schema, struct schema **out)
{
    struct settings settings = schema->settings;
    *out = NULL;
    if (!schema->fixed || settings.conventions.decimal || settings.format == FORMAT_JSONL)
        return 0;
    settings.conventions.decimal = DECIMAL_POINT;
    return schema_build(&settings, true, schema->width, schema_header(schema), out);
}

struct schema *schema_retain(struct schema *schema)
{
    atomic_fetch_add_explicit(&schema->references, 1, memory_order_relaxed);
    return schema;
}

void schema_release(struct schema *schema)
{
    if (!schema || atomic_fetch_sub_explicit(&schema->references, 1, memory_order_acq_rel) > 1)
        return;
    free(schema->zone);
    free(schema->names);
    buffer_free(&schema->header);
    buffer_free(&schema->name_bytes);
    free(schema);
}

size_t find_column(const struct slice *names, size_t width, struct slice wanted)
{
    wanted = text_trim(wanted);
    if (!wanted.len)
        return NO_COLUMN;
    for (size_t i = 0; names && i < width; i++)
        if (slice_compare(names[i], wanted) == 0)
            return i;
    for (size_t i = 0; names && i < width; i++)
        if (names_match(text_trim(names[i]), wanted))
            return i;
    uint64_t number;
    return parse_u64(wanted, &number) && number >= 1 && number <= width ? number - 1 : NO_COLUMN;
}

size_t schema_find_column(const struct schema *schema, struct slice wanted)
{
    if (schema->settings.format == FORMAT_LINES)
        return find_column(NULL, MAX_COLUMNS, wanted);
    return find_column(schema->names, schema->width, wanted);
}

int fail_no_column(const struct slice *names, size_t width, struct slice wanted)
{
    struct quoted name = quote(wanted.data, wanted.len);
    if (!names)
        return fail(EINVAL, "there is no column %s; give a number from 1 to %zu", name.text, width);
    char list[2 * sizeof name.text] = "";
    size_t shown = 0;
    for (size_t used = 0; shown < width && used < sizeof name.text - 2; shown++)
        used += (size_t)snprintf(list + used, sizeof list - used, "%s%s", shown ? ", " : "",
                                 quote(names[shown].data, names[shown].len).text);
    return fail(EINVAL, "there is no column %s among %s%s", name.text, list,
                shown < width ? " and more" : "");
}

/* The header row and then the text of `config` follow this. */
struct encoded_schema {
    uint8_t version;
    uint8_t flags;
    uint16_t width;
    uint32_t header_len;
};

_Static_assert(sizeof(struct encoded_schema) == 8, "the catalog's layout");

enum {
    ENCODED_VERSION = 1,
    FLAG_FIXED = 1,
    FLAG_HAD_MISSING_WEIGHT = 2,
    FLAGS_POINTS_SHIFT = 2,
    FLAG_HAS_BARE_DATES = 16,
};

int schema_encode(const struct schema *schema, struct buffer *out)
{
    int flags = (schema->fixed ? FLAG_FIXED : 0) |
                (schema->settings.has_bare_dates ? FLAG_HAS_BARE_DATES : 0) |
                schema->settings.points << FLAGS_POINTS_SHIFT |
                (schema->settings.had_missing_weight ? FLAG_HAD_MISSING_WEIGHT : 0);
    struct encoded_schema head = {ENCODED_VERSION, (uint8_t)flags, (uint16_t)schema->width,
                                  (uint32_t)schema->header.len};
    int status = buffer_append(out, &head, sizeof head);
    if (!status)
        status = buffer_append(out, schema->header.data, schema->header.len);
    return status ? status : schema_show(schema, out);
}

/* Whether a parser can rely on finding the key and the weight in each row. */
static bool has_its_columns(const struct schema *schema)
{
    const struct settings *settings = &schema->settings;
    if (!schema->width)
        return true;
    return is_table(settings) && (schema->names == NULL) == settings->headerless &&
           (!settings->key[0] || schema->key_column != NO_COLUMN) &&
           (!settings->weight[0] || schema->weight_column != NO_COLUMN);
}

int schema_decode(struct slice encoded, struct schema **out)
{
    struct encoded_schema head;
    struct slice header;
    if (!slice_read(&encoded, &head, sizeof head) || head.version != ENCODED_VERSION ||
        head.width > MAX_COLUMNS || !slice_take(&encoded, head.header_len, &header))
        return fail(EIO, "the stored settings are damaged, or of a later release");
    struct settings settings;
    struct schema *schema = NULL;
    int status = settings_restore(encoded, &settings);
    settings.had_missing_weight = head.flags & FLAG_HAD_MISSING_WEIGHT;
    settings.has_bare_dates = head.flags & FLAG_HAS_BARE_DATES;
    settings.points = head.flags >> FLAGS_POINTS_SHIFT & (POINTS_PRESUMED | POINTS_CERTAIN);
    if (!status)
        status = schema_build(&settings, head.flags & FLAG_FIXED, head.width, header, &schema);
    if (!status && !has_its_columns(schema))
        status = fail(EINVAL, "they do not fit the columns");
    if (!status) {
        *out = schema;
        return 0;
    }
    schema_release(schema);
    return status == -EINVAL ? fail(EIO, "the stored settings are damaged: %s", failure_message())
                             : status;
}

enum format schema_format(const struct schema *schema)
{
    return schema->settings.format;
}

enum key_type schema_key_type(const struct schema *schema)
{
    return schema->settings.key_type;
}

bool schema_is_weighted(const struct schema *schema)
{
    return schema->settings.weight[0];
}

bool schema_weights_are_cells(const struct schema *schema)
{
    return !schema->settings.has_missing_weight && !schema->settings.had_missing_weight;
}

bool schema_is_unique(const struct schema *schema)
{
    return schema->settings.unique;
}

uint64_t schema_max_records(const struct schema *schema)
{
    return schema->settings.max_records;
}

struct slice schema_header(const struct schema *schema)
{
    return schema->header.len ? buffer_slice(&schema->header) : slice_of("");
}
