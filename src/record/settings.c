/* The text of `config`: reading a write to it, and showing it. */
#include "record/settings.h"

#include <inttypes.h>
#include <stdio.h>

#include "base/failure.h"
#include "base/options.h"
#include "record/decoder.h"
#include "record/value.h"
#include "record/zone.h"

enum setting {
    SET_FORMAT,
    SET_HEADER,
    SET_KEY,
    SET_WEIGHT,
    SET_UNIQUE,
    SET_MAX_RECORDS,
    SET_ON_ERROR,
    SET_MISSING_WEIGHT,
    SET_ENCODING,
    SET_DELIMITER,
    SET_DECIMAL,
    SET_DATES,
    SET_EPOCH,
    SET_TIMEZONE,
    SET_UNTERMINATED,
    SETTING_COUNT,
};

enum fixing {
    NEVER_FIXED,
    FIXED,
    FIXED_UNLESS_AUTO,
};

#define AT(member) offsetof(struct settings, member)

static const struct {
    const char *name;
    enum fixing fixing;
    const char *words; /* for a choice, whose byte is at `offset` */
    size_t offset;
} table[SETTING_COUNT] = {
    [SET_FORMAT] = {"format", FIXED, "lines, csv, tsv, jsonl", AT(format)},
    [SET_HEADER] = {"header", FIXED, "yes, no", AT(headerless)},
    [SET_KEY] = {"key", FIXED, NULL, 0},
    [SET_WEIGHT] = {"weight", FIXED, NULL, 0},
    [SET_UNIQUE] = {"unique", FIXED, "no, yes", AT(unique)},
    [SET_MAX_RECORDS] = {"max_records", NEVER_FIXED, NULL, 0},
    [SET_ON_ERROR] = {"on_error", NEVER_FIXED, "fail, skip", AT(skips_errors)},
    [SET_MISSING_WEIGHT] = {"missing_weight", NEVER_FIXED, NULL, 0},
    [SET_ENCODING] = {"encoding", NEVER_FIXED, NULL, 0},
    [SET_DELIMITER] = {"delimiter", NEVER_FIXED, "auto, comma, semicolon, tab, pipe",
                       AT(delimiter)},
    [SET_DECIMAL] = {"decimal", FIXED_UNLESS_AUTO, "auto, point, comma", AT(conventions.decimal)},
    [SET_DATES] = {"dates", FIXED_UNLESS_AUTO, "auto, dmy, mdy", AT(conventions.dates)},
    [SET_EPOCH] = {"epoch", FIXED_UNLESS_AUTO, "auto, s, ms, us, ns", AT(conventions.epoch)},
    [SET_TIMEZONE] = {"timezone", FIXED, NULL, 0},
    [SET_UNTERMINATED] = {"unterminated", NEVER_FIXED, "keep, reject", AT(rejects_unterminated)},
};

static const char key_types[] = "text, int, number, time"; /* from KEY_TEXT on */

/* Empty beyond the last. */
static struct slice nth_word(const char *words, size_t position)
{
    struct slice word = nth_field(slice_of(words), position);
    strip_suffix(&word, ",");
    return word;
}

static int parse_choice(const char *what, const char *words, struct slice value, uint8_t *choice)
{
    for (*choice = 0; nth_word(words, *choice).len; ++*choice)
        if (names_match(nth_word(words, *choice), value))
            return 0;
    return fail(EINVAL, "%s is one of %s; not %s", what, words, quote(value.data, value.len).text);
}

static uint8_t choice_of(const struct settings *settings, enum setting setting)
{
    return ((const uint8_t *)settings)[table[setting].offset];
}

static int parse_name(enum setting setting, struct slice value, char *name, size_t capacity)
{
    value = text_trim(value);
    if (!value.len || value.len >= capacity || slice_has(value, '\0'))
        return fail(EINVAL, "%s takes a name of 1 to %zu bytes, not %s", table[setting].name,
                    capacity - 1, quote(value.data, value.len).text);
    memcpy(name, value.data, value.len);
    name[value.len] = '\0';
    return 0;
}

static int parse_key(struct slice value, struct settings *settings)
{
    settings->key[0] = '\0';
    settings->key_type = KEY_ARRIVAL;
    if (slice_is(value, "none"))
        return 0;
    const char *colon = value.len ? memrchr(value.data, ':', value.len) : NULL;
    if (!colon)
        return fail(EINVAL, "key takes COLUMN:TYPE, the type one of %s; or none; not %s", key_types,
                    quote(value.data, value.len).text);
    struct slice type = text_trim(slice_between(colon + 1, slice_end(value)));
    int status = parse_choice("the key's type", key_types, type, &settings->key_type);
    settings->key_type += KEY_TEXT;
    return status ? status
                  : parse_name(SET_KEY, slice_between(value.data, colon), settings->key,
                               sizeof settings->key);
}

/* A name that is stored as empty when it is `usual`. */
static int parse_name_or(const char *usual, enum setting setting, struct slice value, char *name)
{
    name[0] = '\0';
    if (names_match(value, slice_of(usual)))
        return 0;
    return parse_name(setting, value, name, SETTING_NAME_BYTES);
}

static int parse_setting(enum setting setting, struct slice value, struct settings *settings)
{
    bool is_none = slice_is(value, "none");
    bool raised;
    switch (setting) {
    case SET_KEY:
        return parse_key(value, settings);
    case SET_WEIGHT:
        settings->weight[0] = '\0';
        return is_none ? 0 : parse_name(setting, value, settings->weight, sizeof settings->weight);
    case SET_MAX_RECORDS:
        settings->max_records = 0;
        if (is_none || (parse_u64(value, &settings->max_records) && settings->max_records))
            return 0;
        return fail(EINVAL, "max_records takes a whole number from 1, or none; not %s",
                    quote(value.data, value.len).text);
    case SET_MISSING_WEIGHT:
        settings->has_missing_weight = !is_none;
        if (is_none || !weight_parse(value, &settings->missing_weight, &raised))
            return 0;
        return fail(EINVAL, "missing_weight takes a weight, or none: %s", failure_message());
    case SET_ENCODING:
        return parse_name_or("auto", setting, value, settings->encoding);
    case SET_TIMEZONE:
        return parse_name_or("UTC", setting, value, settings->timezone);
    default:
        return parse_choice(table[setting].name, table[setting].words, value,
                            (uint8_t *)settings + table[setting].offset);
    }
}

struct spelling {
    char text[COLUMN_NAME_BYTES + 16];
};

/* A setting's value, unescaped. */
static struct spelling spell(const struct settings *settings, enum setting setting)
{
    struct spelling out;
    struct weight_text weight;
    struct slice word = slice_of("none");
    if (table[setting].words) {
        word = nth_word(table[setting].words, choice_of(settings, setting));
    } else if (setting == SET_KEY && settings->key[0]) {
        word = nth_word(key_types, settings->key_type - (size_t)KEY_TEXT);
        snprintf(out.text, sizeof out.text, "%s:%.*s", settings->key, (int)word.len, word.data);
        return out;
    } else if (setting == SET_MAX_RECORDS && settings->max_records) {
        snprintf(out.text, sizeof out.text, "%" PRIu64, settings->max_records);
        return out;
    } else if (setting == SET_WEIGHT && settings->weight[0]) {
        word = slice_of(settings->weight);
    } else if (setting == SET_MISSING_WEIGHT && settings->has_missing_weight) {
        weight = weight_format(settings->missing_weight);
        word = slice_of(weight.text);
    } else if (setting == SET_ENCODING) {
        word = slice_of(settings->encoding[0] ? settings->encoding : "auto");
    } else if (setting == SET_TIMEZONE) {
        word = slice_of(settings->timezone[0] ? settings->timezone : "UTC");
    }
    snprintf(out.text, sizeof out.text, "%.*s", (int)word.len, word.data);
    return out;
}

static bool differs(const struct settings *a, const struct settings *b, enum setting setting)
{
    return strcmp(spell(a, setting).text, spell(b, setting).text) != 0;
}

int schema_show(const struct schema *schema, struct buffer *out)
{
    int status = 0;
    for (enum setting setting = 0; !status && setting < SETTING_COUNT; setting++) {
        struct spelling value = spell(&schema->settings, setting);
        status = buffer_printf(out, "%s=", table[setting].name);
        /* A slash or a colon reads back as it is, and a zone or a key is plainer so. */
        for (const char *at = value.text; !status && *at; at++)
            status = *at == ',' || *at == '%' ? options_escape((struct slice){at, 1}, out)
                                              : buffer_append(out, at, 1);
        if (!status)
            status = buffer_append(out, "\n", 1);
    }
    return status;
}

/* One write to `config`, as far as it has been read. */
struct change {
    struct settings settings;
    bool named[SETTING_COUNT];
    struct buffer value;
};

static int fail_unknown(struct slice name)
{
    char list[256];
    size_t used = 0;
    for (enum setting setting = 0; setting < SETTING_COUNT; setting++)
        used += (size_t)snprintf(list + used, sizeof list - used, "%s%s", used ? ", " : "",
                                 table[setting].name);
    return fail(EINVAL, "unknown setting %s; there are %s", quote(name.data, name.len).text, list);
}

static int apply_item(struct change *change, const struct option_item *item)
{
    struct slice name = text_trim(item->name);
    if (!name.len && !item->has_value)
        return 0;
    enum setting setting = 0;
    while (setting < SETTING_COUNT && !slice_is(name, table[setting].name))
        setting++;
    if (setting == SETTING_COUNT)
        return fail_unknown(name);

    bool is_switch = setting == SET_HEADER || setting == SET_UNIQUE;
    struct slice value = is_switch && !item->has_value ? slice_of("yes") : text_trim(item->value);
    struct spelling before = spell(&change->settings, setting);
    change->value.len = 0;
    int status = options_unescape(value, &change->value);
    if (!status)
        status = parse_setting(setting, buffer_slice(&change->value), &change->settings);
    if (!status && change->named[setting] &&
        strcmp(before.text, spell(&change->settings, setting).text) != 0)
        status = fail(EINVAL, "%s is given twice, with different values", table[setting].name);
    change->named[setting] = true;
    return status;
}

static int apply_text(struct change *change, struct slice text)
{
    int status = 0;
    strip_prefix(&text, UTF8_BOM);
    while (!status && text.len) {
        struct slice line;
        struct option_item item;
        options_split(&text, '\n', &line);
        line = text_trim(line);
        if (strip_prefix(&line, "#"))
            continue;
        while (!status && options_next(&line, &item))
            status = apply_item(change, &item);
    }
    buffer_free(&change->value);
    return status;
}

int settings_restore(struct slice shown, struct settings *out)
{
    struct change change = {0};
    int status = apply_text(&change, shown);
    *out = change.settings;
    return status;
}

int settings_check_columns(const struct settings *settings)
{
    bool is_lines = settings->format == FORMAT_LINES;
    if (!is_lines && !(is_table(settings) && settings->headerless))
        return 0;
    const char *columns[] = {settings->key, settings->weight};
    for (size_t i = 0; i < COUNT_OF(columns); i++)
        if (columns[i][0] && find_column(NULL, MAX_COLUMNS, slice_of(columns[i])) == NO_COLUMN)
            return fail(
                EINVAL, "under %s a column is a number from 1 to %d, not %s; %s",
                is_lines ? "format=lines" : "header=no", MAX_COLUMNS, quote_string(columns[i]).text,
                is_lines ? "for names set format=csv, tsv or jsonl" : "for names set header=yes");
    return 0;
}

/* Whether two spellings, such as `Year` and `2`, mean one column. */
static bool same_column(const struct schema *schema, const char *a, const char *b)
{
    size_t column = schema_find_column(schema, slice_of(a));
    return column != NO_COLUMN && column == schema_find_column(schema, slice_of(b));
}

static int check_fixed(const struct schema *schema, struct settings *new)
{
    const struct settings *old = &schema->settings;
    if (same_column(schema, old->key, new->key))
        memcpy(new->key, old->key, sizeof new->key);
    if (same_column(schema, old->weight, new->weight))
        memcpy(new->weight, old->weight, sizeof new->weight);
    for (enum setting setting = 0; setting < SETTING_COUNT; setting++) {
        enum fixing fixing = table[setting].fixing;
        if ((fixing == FIXED || (fixing == FIXED_UNLESS_AUTO && choice_of(old, setting))) &&
            differs(old, new, setting))
            return fail(EBUSY, "%s is fixed at %s, since records have come; make a new index",
                        table[setting].name, quote_string(spell(old, setting).text).text);
    }
    return 0;
}

static int check_change(const struct settings *old, const struct change *change)
{
    const struct settings *new = &change->settings;
    if (new->unique && !new->key[0])
        return fail(EINVAL, "unique=yes needs a key; set key=COLUMN:TYPE first");
    /* A column may be named in one write, and the format that has names in the next. */
    int status =
        change->named[SET_FORMAT] || change->named[SET_HEADER] ? settings_check_columns(new) : 0;
    if (!status && new->encoding[0] && differs(old, new, SET_ENCODING))
        status = encoding_check(new->encoding);
    if (!status && differs(old, new, SET_TIMEZONE)) {
        struct zone *zone = NULL;
        status = zone_open(new->timezone, &zone);
        free(zone);
    }
    return status;
}

/* Columns that came without a record are forgotten once the settings no longer fit them. */
static bool keeps_columns(const struct schema *schema, const struct settings *new)
{
    return new->format == schema->settings.format &&new->headerless ==
               schema->settings.headerless &&
           (!new->key[0] || schema_find_column(schema, slice_of(new->key)) != NO_COLUMN) &&
           (!new->weight[0] || schema_find_column(schema, slice_of(new->weight)) != NO_COLUMN);
}

int schema_change(const struct schema *schema, struct slice text, struct schema **out)
{
    struct change change = {.settings = schema->settings};
    change.settings.had_missing_weight |= schema->fixed && schema->settings.has_missing_weight;
    int status = apply_text(&change, text);
    if (!status && schema->fixed)
        status = check_fixed(schema, &change.settings);
    if (!status)
        status = check_change(&schema->settings, &change);
    if (status)
        return status;
    if (!keeps_columns(schema, &change.settings))
        return schema_build(&change.settings, schema->fixed, 0, (struct slice){0}, out);
    return schema_build(&change.settings, schema->fixed, schema->width, schema_header(schema), out);
}
