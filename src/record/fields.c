#include "record/fields.h"

#include "base/options.h"
#include "record/json.h"
#include "record/key.h"
#include "record/moment.h"

/* One record's key and weight while they are being read. */
struct draft {
    struct pass *pass;
    struct conventions conventions;
    struct doubt *key_doubt, *weight_doubt;
    struct slice key;
    weight_t weight;
    bool is_raised;
    struct key_bytes key_storage;
};

static int fail_field(const char *role, const char *column, const struct field *field,
                      const char *fault, const char *hint)
{
    if (!field->text.data)
        return fail(EINVAL, "the record has no %s in column %s%s", role, quote_string(column).text,
                    hint);
    return fail(EINVAL, "the %s %s in column %s %s%s", role,
                quote(field->text.data, field->text.len).text, quote_string(column).text, fault,
                hint);
}

static int fail_key(const struct draft *draft, const struct field *field, const char *fault,
                    const char *hint)
{
    return fail_field("key", draft->pass->settings->key, field, fault, hint);
}

static enum reading read_number(struct draft *draft, const struct field *field, struct decimal *out)
{
    if (field->is_json_number)
        return number_read_plain(field->text, '.', out) ? READ_OK : READ_BAD;
    return number_read(field->text, &draft->conventions.decimal, out);
}

/* Names the setting, if that is all that keeps the cell from being a number. */
static const char *decimal_hint(const struct draft *draft, const struct field *field)
{
    struct decimal number;
    if (number_read(field->text, &(uint8_t){DECIMAL_AUTO}, &number) == READ_BAD)
        return "";
    return draft->conventions.decimal == DECIMAL_COMMA ? " under decimal=comma"
                                                       : " under decimal=point";
}

static int read_numeric_key(struct draft *draft, const struct field *field)
{
    struct decimal number;
    int64_t whole;
    enum reading reading = read_number(draft, field, &number);
    if (reading == READ_BAD)
        return fail_key(draft, field, "is not a number", decimal_hint(draft, field));
    if (reading == READ_UNDECIDED) {
        draft->key_doubt = &draft->pass->decimal_doubt;
    } else if (draft->pass->settings->key_type == KEY_INT) {
        if (number.is_cut || !decimal_to_int(&number, &whole))
            return fail_key(draft, field, "is not a whole number of 64 bits",
                            "; the type number takes any decimal");
        draft->key.len = key_of_int(whole, draft->key_storage.data);
    } else if (number.is_cut ||
               !(draft->key.len = key_of_decimal(&number, draft->key_storage.data))) {
        return fail_key(draft, field, "has more than 80 digits, or an exponent beyond 9999", "");
    }
    return 0;
}

static const char *time_hint(const struct draft *draft, const struct field *field)
{
    const struct zone *zone = draft->pass->schema->zone;
    struct conventions open = {0};
    struct moment moment;
    if (!zone)
        return " that this system can place, since it lacks the index's timezone; install tzdata";
    if (moment_may_lead_with_short_year(field->text))
        return " under the setting dates; a date that starts with its year needs all four digits";
    if (moment_read(field->text, zone, &open, &moment) == READ_BAD)
        return " with a year, such as 2024-01-31 09:30 or 31 Jan 2024";
    if (open.dates)
        return open.dates == DATES_DMY ? " under dates=mdy" : " under dates=dmy";
    return " in the years 1 to 9999 under the settings epoch and dates";
}

/* Settling the epoch would move a stored 20240131 to 1970 when an export is read back. */
static int check_epoch(struct draft *draft, const struct field *field)
{
    struct pass *pass = draft->pass;
    if (draft->conventions.epoch && pass->has_bare_dates)
        return pass_fatal(pass,
                          fail_key(draft, field,
                                   "counts from an epoch, but earlier keys are dates like 20240131",
                                   "; write it in ISO 8601"));
    struct slice text = text_trim(field->text);
    if (!draft->conventions.epoch && !pass->has_bare_dates)
        pass->has_bare_dates = parse_u64(text, &(uint64_t){0});
    return 0;
}

static int read_time_key(struct draft *draft, const struct field *field)
{
    struct pass *pass = draft->pass;
    struct moment moment;
    struct decimal count;
    enum reading reading =
        moment_read(field->text, pass->schema->zone, &draft->conventions, &moment);
    if (reading == READ_BAD)
        return fail_key(draft, field, "is not a time", time_hint(draft, field));
    if (reading == READ_OK)
        draft->key.len = key_of_moment(&moment, draft->key_storage.data);
    else if (moment_is_count(text_trim(field->text), &count))
        draft->key_doubt = &pass->epoch_doubt;
    else
        draft->key_doubt = &pass->dates_doubt;
    return reading == READ_OK && !pass->conventions.epoch ? check_epoch(draft, field) : 0;
}

static int read_key(struct draft *draft, const struct field *field)
{
    enum key_type type = draft->pass->settings->key_type;
    draft->key = (struct slice){draft->key_storage.data, 0};
    if (type == KEY_ARRIVAL)
        return 0;
    if (!field->text.data)
        return fail_key(draft, field, "", "");
    if (type != KEY_TEXT)
        return type == KEY_TIME ? read_time_key(draft, field) : read_numeric_key(draft, field);
    draft->key = field->text;
    return field->text.len > KEY_MAX_BYTES
               ? fail_key(draft, field, "is longer than the limit of 1 KiB", "")
               : 0;
}

/* The usual weight, a few digits with perhaps a point, without a struct decimal between. */
static bool read_short_weight(struct slice cell, bool allows_point, weight_t *weight)
{
    static const uint64_t scales[] = {
        1000000000000, 100000000000, 10000000000, 1000000000, 100000000, 10000000, 1000000,
        100000,        10000,        1000,        100,        10,        1};
    if (!cell.len || cell.len > COUNT_OF(scales))
        return false;
    uint64_t digits = 0;
    size_t decimals = 0;
    for (size_t i = 0; i < cell.len; i++) {
        if (is_digit(cell.data[i]))
            digits = digits * 10 + (uint64_t)(cell.data[i] - '0');
        else if (cell.data[i] != '.' || !allows_point || decimals || !(decimals = cell.len - 1 - i))
            return false;
    }
    *weight = (weight_t)digits * scales[decimals];
    return true;
}

static int read_weight(struct draft *draft, const struct field *field)
{
    const struct settings *settings = draft->pass->settings;
    bool allows_point = field->is_json_number || draft->conventions.decimal == DECIMAL_POINT;
    draft->weight = WEIGHT_ONE;
    if (!settings->weight[0] || read_short_weight(field->text, allows_point, &draft->weight))
        return 0;
    struct decimal number;
    enum reading reading = field->text.len ? read_number(draft, field, &number) : READ_BAD;
    if (reading == READ_UNDECIDED) {
        draft->weight_doubt = &draft->pass->decimal_doubt;
        return 0;
    }
    if (reading == READ_OK)
        return decimal_to_weight(&number, field->text, &draft->weight, &draft->is_raised);
    if (text_trim(field->text).len && !is_word(text_trim(field->text), "- NA N/A null"))
        return fail_field("weight", settings->weight, field, "is not a number",
                          decimal_hint(draft, field));
    draft->weight = settings->missing_weight;
    return settings->has_missing_weight
               ? 0
               : fail_field("weight", settings->weight, field, "is missing",
                            "; missing_weight gives such records one");
}

static void raise_doubt(struct pass *pass, struct doubt *doubt, struct slice cell)
{
    if (!doubt->line)
        *doubt = (struct doubt){pass_line(pass), quote(cell.data, cell.len),
                                moment_may_lead_with_short_year(cell)};
    pass->is_in_doubt = true;
}

int fields_take(struct pass *pass, struct slice text, const struct field *key,
                const struct field *weight)
{
    struct draft draft; /* not zeroed: its storage is large */
    draft.pass = pass;
    draft.conventions = pass->conventions;
    draft.key_doubt = draft.weight_doubt = NULL;
    draft.is_raised = false;
    int status = read_key(&draft, key);
    if (!status)
        status = read_weight(&draft, weight);
    if (!status && draft.is_raised)
        status = pass_warn(pass, WARN_TINY_WEIGHT,
                           "the weight %s is below 1e-12 and counts as that, as will others like "
                           "it; scale the weights up",
                           quote(weight->text.data, weight->text.len).text);
    if (status)
        return status;
    pass->conventions = draft.conventions;
    pass->progress.has_begun = true;
    if (draft.key_doubt)
        raise_doubt(pass, draft.key_doubt, key->text);
    if (draft.weight_doubt)
        raise_doubt(pass, draft.weight_doubt, weight->text);
    return pass->is_in_doubt ? 0 : batch_add(&pass->space->batch, draft.key, text, draft.weight);
}

static struct slice line_field(struct slice line, size_t position)
{
    struct slice field = position == NO_COLUMN ? (struct slice){0} : nth_field(line, position);
    return field.len ? field : (struct slice){0};
}

/*
 * Logs put blanks inside a time. One that starts with a word or a day takes the fields that make it
 * a date, and any takes a clock and a zone after it: dropping those would misplace the record.
 */
static struct slice extend_time(const struct pass *pass, struct slice line, struct slice field)
{
    enum {
        MOST_FIELDS = 6, /* Wed Jan 31 09:30:00 UTC 2024 */
        SHORTEST_DATE_BYTES = 6,
    };
    const struct zone *zone = pass->schema->zone;
    struct slice rest = slice_between(slice_end(field), slice_end(line));
    struct slice time = field;
    size_t fields = 1;
    if (field.len < SHORTEST_DATE_BYTES || is_letter(field.data[0])) {
        struct civil_time date;
        do {
            if (fields++ == MOST_FIELDS)
                return field;
            time = slice_between(field.data, slice_end(next_field(&rest)));
        } while (civil_time_read(time, zone, &(uint8_t){DATES_AUTO}, &date) != READ_OK ||
                 !date.is_spelled_out);
    } else if (field.data[field.len - 1] == 'Z' || parse_u64(field, &(uint64_t){0})) {
        return field;
    }
    for (struct slice word; fields++ < MOST_FIELDS && slice_end(time)[-1] != ']' &&
                            continues_time(word = next_field(&rest), zone);) {
        struct slice longer = slice_between(field.data, slice_end(word));
        struct conventions conventions = pass->conventions;
        struct moment moment;
        if (moment_read(longer, zone, &conventions, &moment) == READ_BAD)
            break;
        time = longer;
    }
    return time;
}

int fields_take_line(struct pass *pass, const struct frame *frame)
{
    struct slice line = frame->row;
    while (strip_suffix(&line, "\r"))
        continue;
    size_t indent = 0;
    while (indent < line.len && is_blank(line.data[indent]))
        indent++;
    if (indent == line.len)
        return 0;
    struct field key = {.text = line_field(line, pass->schema->key_column)};
    struct field weight = {.text = line_field(line, pass->schema->weight_column)};
    if (key.text.data && pass->settings->key_type == KEY_TIME)
        key.text = extend_time(pass, line, key.text);
    int status = pass_check_terminated(pass, frame);
    return status ? status : fields_take(pass, line, &key, &weight);
}

static int json_field(struct slice line, const char *path, struct buffer *scratch,
                      struct field *field)
{
    struct slice value = {0};
    int status = path[0] ? json_find(line, slice_of(path), scratch, &value) : 0;
    *field = (struct field){0};
    if (status || !value.data || slice_is(value, "null"))
        return status;
    field->is_json_number = is_digit(value.data[0]) || value.data[0] == '-';
    return json_cell(value, scratch, &field->text);
}

int fields_take_json(struct pass *pass, const struct frame *frame)
{
    struct slice line = frame->row;
    struct slice trimmed = text_trim(line);
    if (!trimmed.len)
        return 0;
    struct field key;
    struct field weight;
    int status = json_check(line);
    if (!status)
        status = json_field(line, pass->settings->key, &pass->space->key, &key);
    if (!status)
        status = json_field(line, pass->settings->weight, &pass->space->weight, &weight);
    if (!status)
        status = pass_check_terminated(pass, frame);
    if (!status && strip_prefix(&trimmed, "[") && (trimmed = text_trim(trimmed)).data[0] == '{')
        status = pass_warn(pass, WARN_JSON_ARRAY,
                           "an array of objects is one record; `jq -c '.[]'` makes one of each");
    return status ? status : fields_take(pass, line, &key, &weight);
}
