#include "record/moment.h"

#include "record/zone.h"

/* Takes exactly `len` digits, or nothing. */
static inline bool take_fixed(struct slice *rest, size_t len, int *value)
{
    if (rest->len < len)
        return false;
    int number = 0;
    for (size_t i = 0; i < len; i++) {
        if (!is_digit(rest->data[i]))
            return false;
        number = number * 10 + (rest->data[i] - '0');
    }
    *value = number;
    *rest = (struct slice){rest->data + len, rest->len - len};
    return true;
}

/* Digits beyond the nanosecond are dropped. */
static void take_fraction(struct slice *rest, struct civil_time *time)
{
    static const uint32_t scales[] = {0,     100000000, 10000000, 1000000, 100000,
                                      10000, 1000,      100,      10,      1};
    if (rest->len < 2 || (rest->data[0] != '.' && rest->data[0] != ',') || !is_digit(rest->data[1]))
        return;
    size_t digits = 0;
    uint32_t fraction = 0;
    for (; digits + 1 < rest->len && is_digit(rest->data[digits + 1]); digits++)
        if (digits < 9)
            fraction = fraction * 10 + (uint32_t)(rest->data[digits + 1] - '0');
    time->nanos = fraction * scales[min_size(digits, 9)];
    *rest = slice_between(rest->data + digits + 1, slice_end(*rest));
}

bool take_clock(struct slice *rest, struct civil_time *time)
{
    struct slice text = *rest;
    int hour;
    if ((!take_fixed(&text, 2, &hour) && !take_fixed(&text, 1, &hour)) ||
        !strip_prefix(&text, ":") || !take_fixed(&text, 2, &time->minute))
        return false;
    if (strip_prefix(&text, ":")) {
        if (!take_fixed(&text, 2, &time->second))
            return false;
        take_fraction(&text, time);
    }
    time->hour = hour;
    *rest = text;
    return true;
}

/* HH[MM[SS[.FRACTION]]] */
static bool take_basic_clock(struct slice *rest, struct civil_time *time)
{
    if (!take_fixed(rest, 2, &time->hour))
        return false;
    if (take_fixed(rest, 2, &time->minute) && take_fixed(rest, 2, &time->second))
        take_fraction(rest, time);
    return true;
}

/* 24:00 ends a day, and a leap second counts as the next minute's first. */
static bool is_valid(const struct civil_time *time)
{
    bool ends_day = time->hour == 24 && !time->minute && !time->second && !time->nanos;
    return is_date(time->year, time->month, time->day) && (time->hour < 24 || ends_day) &&
           time->minute < 60 && time->second <= 60;
}

static bool moment_of_civil(const struct civil_time *time, const struct zone *zone,
                            struct moment *out)
{
    if (!is_valid(time) || (!time->has_offset && !zone))
        return false;
    int64_t local = days_since_1970(time->year, time->month, time->day) * DAY_SECONDS +
                    time->hour * HOUR_SECONDS + time->minute * MINUTE_SECONDS + time->second;
    int32_t offset = time->has_offset ? time->offset : zone_offset_of_local(zone, local);
    *out = (struct moment){local - offset, time->nanos};
    return is_spellable(out->seconds);
}

/* What follows the year in 2024-W05-3: weeks start on Monday, and the first has 4 January. */
static bool take_week_date(struct slice *rest, struct civil_time *time)
{
    int week;
    int weekday = 1;
    if (!take_fixed(rest, 2, &week) ||
        (strip_prefix(rest, "-") && !take_fixed(rest, 1, &weekday)) || week < 1 || weekday < 1 ||
        weekday > 7)
        return false;
    int fourth = (int)((days_since_1970(time->year, 1, 4) % 7 + 10) % 7); /* 0 for Monday */
    int monday = 4 - fourth + (week - 1) * 7;
    if (monday + 3 > 365 + is_leap_year(time->year))
        return false;
    time->day = monday + weekday - 1;
    if (time->day < 1)
        *time = (struct civil_time){.year = time->year - 1, .month = 12, .day = time->day + 31};
    while (time->day > days_in_month(time->year, time->month)) {
        time->day -= days_in_month(time->year, time->month);
        time->year += time->month == 12;
        time->month = time->month % 12 + 1;
    }
    return true;
}

static bool take_iso_date(struct slice *rest, struct civil_time *time)
{
    if (!take_fixed(rest, 4, &time->year))
        return false;
    if (!strip_prefix(rest, "-"))
        return take_fixed(rest, 2, &time->month) && take_fixed(rest, 2, &time->day) && rest->len;
    if (strip_prefix(rest, "W"))
        return take_week_date(rest, time);
    return take_fixed(rest, 2, &time->month) &&
           (!rest->len || (strip_prefix(rest, "-") && take_fixed(rest, 2, &time->day)));
}

bool moment_read_iso(struct slice text, const struct zone *zone, struct moment *out)
{
    struct civil_time time = {.month = 1, .day = 1};
    if (!take_iso_date(&text, &time))
        return false;
    if (strip_prefix(&text, "T") || strip_prefix(&text, "t")) {
        if (!take_clock(&text, &time) && !take_basic_clock(&text, &time))
            return false;
    } else if (text.len && !(strip_prefix(&text, " ") && take_clock(&text, &time))) {
        return false;
    }
    time.has_offset =
        strip_prefix(&text, "Z") || strip_prefix(&text, "z") || take_offset(&text, &time.offset);
    return !text.len && moment_of_civil(&time, zone, out);
}

static bool moment_of_count(const struct decimal *count, enum epoch_unit unit, struct moment *out)
{
    int shift = 3 * (int)(EPOCH_NS - unit);
    if (count->exponent + shift > 21)
        return false;
    instant_t nanos = (instant_t)decimal_scaled(count, shift) * (count->negative ? -1 : 1);
    instant_t since_first = nanos - (instant_t)FIRST_SECOND * SECOND_NANOS;
    if (since_first < 0)
        return false;
    int64_t seconds = (int64_t)(since_first / SECOND_NANOS);
    *out = (struct moment){seconds + FIRST_SECOND,
                           (uint32_t)(since_first - (instant_t)seconds * SECOND_NANOS)};
    return is_spellable(out->seconds);
}

/* YYYYMMDD, YYYYMMDDHHMM or YYYYMMDDHHMMSS, in the years that such stamps come from. */
static bool read_compact(struct slice text, const struct zone *zone, struct moment *out)
{
    struct civil_time time = {0};
    return (text.len == 8 || text.len == 12 || text.len == 14) &&
           take_fixed(&text, 4, &time.year) && time.year >= 1800 && time.year < 2200 &&
           take_fixed(&text, 2, &time.month) && take_fixed(&text, 2, &time.day) &&
           (!text.len || take_basic_clock(&text, &time)) && !text.len &&
           moment_of_civil(&time, zone, out);
}

/* A unit is evident where it puts the time between 1973 and 2286, as no other then does. */
static enum reading read_count(struct slice text, const struct decimal *count,
                               const struct zone *zone, uint8_t *unit, struct moment *out)
{
    if (*unit == EPOCH_AUTO) {
        int digits = count->exponent;
        bool is_evident = !count->negative && digits >= 9 && digits <= 19 && digits % 3 != 2;
        if (read_compact(text, zone, out))
            return is_evident ? READ_UNDECIDED : READ_OK;
        if (!is_evident)
            return digits > 21 ? READ_BAD : READ_UNDECIDED;
        *unit = (uint8_t)(EPOCH_S + (digits - 9) / 3);
    }
    return moment_of_count(count, *unit, out) ? READ_OK : READ_BAD;
}

bool moment_is_count(struct slice text, struct decimal *count)
{
    return number_read_plain(text, '.', count) || number_read_plain(text, ',', count);
}

bool moment_may_lead_with_short_year(struct slice text)
{
    int number;
    text = text_trim(text);
    return take_fixed(&text, 2, &number) && strip_prefix(&text, "-") &&
           (take_fixed(&text, 2, &number) || take_fixed(&text, 1, &number)) &&
           strip_prefix(&text, "-") && take_fixed(&text, 2, &number) &&
           !take_fixed(&text, 1, &number);
}

enum reading moment_read(struct slice cell, const struct zone *zone,
                         struct conventions *conventions, struct moment *out)
{
    cell = text_trim(cell);
    if (moment_read_iso(cell, zone, out))
        return READ_OK;
    struct decimal count;
    if (moment_is_count(cell, &count))
        return read_count(cell, &count, zone, &conventions->epoch, out);
    struct civil_time time;
    enum reading reading = civil_time_read(cell, zone, &conventions->dates, &time);
    return reading != READ_BAD && moment_of_civil(&time, zone, out) ? reading : READ_BAD;
}

static instant_t instant_of_moment(struct moment moment)
{
    return (instant_t)moment.seconds * SECOND_NANOS + moment.nanos;
}

bool instant_parse(const struct schema *schema, struct slice text, instant_t *out)
{
    struct moment moment;
    if (!moment_read_iso(text, schema->zone, &moment))
        return false;
    *out = instant_of_moment(moment);
    return true;
}

bool instant_of_cell(const struct schema *schema, struct slice cell, instant_t *out)
{
    struct conventions conventions = schema->settings.conventions;
    struct moment moment;
    if (moment_read(cell, schema->zone, &conventions, &moment) != READ_OK)
        return false;
    *out = instant_of_moment(moment);
    return true;
}

int instants_of_cell(const struct schema *schema, struct slice cell, instant_t out[2])
{
    struct civil_time time;
    cell = text_trim(cell);
    if (schema->settings.conventions.dates ||
        civil_time_read(cell, schema->zone, &(uint8_t){DATES_AUTO}, &time) != READ_UNDECIDED)
        return 0;
    for (int i = 0; i < 2; i++) {
        struct conventions conventions = {.dates = i ? DATES_MDY : DATES_DMY};
        struct moment moment;
        if (moment_read(cell, schema->zone, &conventions, &moment) != READ_OK)
            return -1;
        out[i] = instant_of_moment(moment);
    }
    return moment_may_lead_with_short_year(cell) ? -1 : 2;
}
