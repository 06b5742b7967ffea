/* The inside of a schema, for this folder alone. */
#pragma once

#include "record/schema.h"
#include "record/text.h"

enum {
    MAX_COLUMNS = 4096,
    COLUMN_NAME_BYTES = 1024,
    SETTING_NAME_BYTES = 64,
};

#define NO_COLUMN SIZE_MAX

enum decimal_mark {
    DECIMAL_AUTO,
    DECIMAL_POINT,
    DECIMAL_COMMA,
};

/* Bits for the cells that were stored under decimal=auto, and that a comma would change. */
enum points {
    POINTS_PRESUMED = 1, /* 1.500 */
    POINTS_CERTAIN = 2,  /* 1.5; once there is one, no more are looked for */
};

enum date_order {
    DATES_AUTO,
    DATES_DMY,
    DATES_MDY,
};

enum epoch_unit {
    EPOCH_AUTO,
    EPOCH_S,
    EPOCH_MS,
    EPOCH_US,
    EPOCH_NS,
};

/* The settings that data can settle. */
struct conventions {
    uint8_t decimal; /* enum decimal_mark */
    uint8_t dates;   /* enum date_order */
    uint8_t epoch;   /* enum epoch_unit */
};

static inline bool conventions_equal(struct conventions a, struct conventions b)
{
    return a.decimal == b.decimal && a.dates == b.dates && a.epoch == b.epoch;
}

/* The delimiters, in the order of the setting's values after `auto`. */
#define DELIMITERS ",;\t|"

static inline bool is_any_delimiter(char byte)
{
    return slice_has(slice_of(DELIMITERS), byte);
}

/* A choice among words is a byte, the position of its word. Zeroed, these are the defaults. */
struct settings {
    uint8_t format; /* enum format */
    uint8_t headerless;
    uint8_t key_type; /* enum key_type */
    uint8_t unique;
    uint8_t skips_errors;
    uint8_t delimiter; /* 0 for auto */
    uint8_t rejects_unterminated;
    struct conventions conventions;
    uint8_t points;      /* enum points */
    bool has_bare_dates; /* keys such as 20240131, which any epoch would read as counts */
    bool has_missing_weight;
    bool had_missing_weight; /* at some time since the first record */
    weight_t missing_weight;
    uint64_t max_records;
    char key[COLUMN_NAME_BYTES]; /* these four are empty by default */
    char weight[COLUMN_NAME_BYTES];
    char encoding[SETTING_NAME_BYTES];
    char timezone[SETTING_NAME_BYTES];
};

struct schema {
    atomic_size_t references;
    struct settings settings;
    bool fixed;        /* by a first record */
    struct zone *zone; /* NULL if the system has lost it since it was set */

    size_t width;         /* of a csv or tsv row; 0 until one has come */
    struct buffer header; /* as it is printed */
    struct slice *names;  /* `width` of them, in `name_bytes`; NULL without a header */
    struct buffer name_bytes;
    uint32_t name_lengths[128]; /* by name_initial(), a bit for each length modulo 32 */

    size_t key_column; /* from 0; NO_COLUMN if there is none, none yet, or the format is jsonl */
    size_t weight_column;
};

/* `header` is a row in output form, or empty. */
int schema_build(const struct settings *settings, bool fixed, size_t width, struct slice header,
                 struct schema **out);

/* By name first, then by number from 1. `names` may be NULL. NO_COLUMN if there is none such. */
size_t find_column(const struct slice *names, size_t width, struct slice wanted);
size_t schema_find_column(const struct schema *schema, struct slice wanted);

/* EINVAL, saying which columns there are. */
int fail_no_column(const struct slice *names, size_t width, struct slice wanted);

/* Reads what schema_show() printed, without asking whether the system has its encoding. */
int settings_restore(struct slice shown, struct settings *out);

/* EINVAL if the key or the weight is given by name where columns have only numbers. */
int settings_check_columns(const struct settings *settings);

static inline bool is_table(const struct settings *settings)
{
    return settings->format == FORMAT_CSV || settings->format == FORMAT_TSV;
}

static inline char output_delimiter(enum format format)
{
    return format == FORMAT_CSV ? ',' : '\t';
}

static inline size_t name_initial(struct slice name)
{
    return name.len && (int8_t)name.data[0] > 0 ? (size_t)(name.data[0] | 0x20) : 0;
}

/* False for nearly every cell that is not a column's name, and never for one that is. */
static inline bool schema_may_name(const struct schema *schema, struct slice cell)
{
    struct slice name = text_trim(cell);
    return schema->name_lengths[name_initial(name)] >> (name.len % 32) & 1;
}
