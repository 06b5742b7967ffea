/* The spellings of a date other than ISO 8601, read as loose words and numbers. */
#include "record/moment.h"
#include "record/zone.h"

enum {
    LONGEST_DATE_BYTES = 128
};

struct date_number {
    int value;
    size_t digits;
};

struct date_parts {
    struct civil_time time; /* the month is set only if it came as a word */
    struct date_number numbers[3];
    size_t count;
    bool has_clock, has_half_day, has_hyphen;
    bool has_numeric_offset;
};

static const char months[][10] = {"January",   "February", "March",    "April",
                                  "May",       "June",     "July",     "August",
                                  "September", "October",  "November", "December"};
static const char weekdays[][10] = {"Monday", "Tuesday",  "Wednesday", "Thursday",
                                    "Friday", "Saturday", "Sunday"};

/* The position from 1 of the name that `word` is, whole or cut to three letters or more; or 0. */
static int find_name(struct slice word, const char names[][10], size_t count)
{
    for (size_t i = 0; word.len >= 3 && word.len < sizeof *names && i < count; i++)
        if (names[i][0] == (word.data[0] & ~0x20) &&
            names_match((struct slice){names[i], word.len}, word))
            return (int)i + 1;
    return 0;
}

/* The index's own zone comes first, since CST is also China's and IST has three meanings. */
static bool offset_of_name(struct slice word, const struct zone *zone, int32_t *offset)
{
    static const struct {
        const char *names;
        int hours;
    } usual[] = {{"Z UT UTC GMT", 0}, {"CET", 1},      {"CEST EET", 2}, {"EEST", 3},
                 {"JST KST", 9},      {"AEST", 10},    {"AEDT", 11},    {"EDT", -4},
                 {"EST CDT", -5},     {"CST MDT", -6}, {"MST PDT", -7}, {"PST", -8}};
    if (zone && zone_offset_of_name(zone, word, offset))
        return true;
    for (size_t i = 0; i < COUNT_OF(usual); i++) {
        if (is_word(word, usual[i].names)) {
            *offset = usual[i].hours * HOUR_SECONDS;
            return true;
        }
    }
    return false;
}

/* AM or PM, after a clock or a bare hour. */
static bool apply_half_day(struct date_parts *parts, bool is_afternoon)
{
    if (!parts->has_clock && parts->count) {
        parts->time.hour = parts->numbers[--parts->count].value;
        parts->has_clock = true;
    }
    if (!parts->has_clock || parts->has_half_day || parts->time.hour > 12)
        return false;
    parts->has_half_day = true;
    parts->time.hour = parts->time.hour % 12 + (is_afternoon ? 12 : 0);
    return true;
}

static bool take_word(struct slice *rest, const struct zone *zone, struct date_parts *parts)
{
    size_t len = 0;
    while (len < rest->len && is_letter(rest->data[len]))
        len++;
    struct slice word = {0};
    slice_take(rest, len, &word);
    int month = find_name(word, months, COUNT_OF(months));
    if (month) {
        bool is_first = !parts->time.month;
        parts->time.month = month;
        return is_first;
    }
    if (is_word(word, "am pm") ||
        (is_word(word, "a p") && (strip_prefix(rest, ".m") || strip_prefix(rest, ".M"))))
        return apply_half_day(parts, (word.data[0] | 0x20) == 'p');
    if (find_name(word, weekdays, COUNT_OF(weekdays)) || is_word(word, "T st nd rd th at of"))
        return true;
    if (parts->has_numeric_offset) /* +0100 CET: the name adds nothing */
        return word.len <= 5 && word.data[0] <= 'Z';
    if (!parts->has_clock || parts->time.has_offset)
        return false;
    parts->time.has_offset = true;
    return offset_of_name(word, zone, &parts->time.offset);
}

static bool take_number(struct slice *rest, struct date_parts *parts)
{
    /* The year in 31/Jan/2024:10:00:00 is too long for an hour. */
    if (!parts->has_clock && take_clock(rest, &parts->time)) {
        parts->has_clock = true;
        return true;
    }
    struct date_number number = {0};
    for (; number.digits < rest->len && is_digit(rest->data[number.digits]); number.digits++) {
        if (number.digits == 4)
            return false;
        number.value = number.value * 10 + (rest->data[number.digits] - '0');
    }
    *rest = slice_between(rest->data + number.digits, slice_end(*rest));
    if (parts->count == COUNT_OF(parts->numbers) || number.digits == 3)
        return false;
    parts->numbers[parts->count++] = number;
    return !strip_prefix(rest, ":") || number.digits == 4;
}

static bool take_separator(struct slice *rest)
{
    static const char *const separators[] = {"\u00a0", "\u202f", "年", "月",
                                             "日",     "년",     "월", "일"};
    struct slice taken;
    if (slice_has(slice_of(" /-.,_[]\t"), rest->data[0]))
        return slice_take(rest, 1, &taken);
    for (size_t i = 0; i < COUNT_OF(separators); i++)
        if (strip_prefix(rest, separators[i]))
            return true;
    return false;
}

/* An offset may follow GMT, as in GMT+0100, but not another offset. */
static bool take_numeric_offset(struct slice *rest, struct date_parts *parts)
{
    if (!parts->has_clock || parts->has_numeric_offset || parts->time.offset ||
        !take_offset(rest, &parts->time.offset))
        return false;
    parts->time.has_offset = parts->has_numeric_offset = true;
    return true;
}

/* What follows the offset in "+0100 (Central European Time)" and "+01:00[Europe/Paris]". */
static bool is_zone_remark(struct slice rest)
{
    return (strip_prefix(&rest, "(") && strip_suffix(&rest, ")")) ||
           (strip_prefix(&rest, "[") && strip_suffix(&rest, "]"));
}

static bool take_parts(struct slice rest, const struct zone *zone, struct date_parts *parts)
{
    while (rest.len && !(parts->time.has_offset && is_zone_remark(rest))) {
        char first = rest.data[0];
        bool taken;
        if (is_digit(first)) {
            taken = take_number(&rest, parts);
        } else if (is_letter(first)) {
            taken = take_word(&rest, zone, parts);
        } else {
            parts->has_hyphen |= first == '-' && !parts->has_clock;
            taken = take_numeric_offset(&rest, parts) || take_separator(&rest);
        }
        if (!taken)
            return false;
    }
    return true;
}

/* Two digits mean 1969 to 2068, as in POSIX. */
static int year_of(struct date_number number)
{
    if (number.digits == 2)
        return number.value + (number.value < 69 ? 2000 : 1900);
    return number.digits == 4 ? number.value : 0;
}

static enum reading place_around_month(const struct date_parts *parts, struct civil_time *time)
{
    const struct date_number *numbers = parts->numbers;
    bool year_leads = numbers[0].digits == 4;
    if (parts->count != 2 && !(parts->count == 1 && year_leads))
        return READ_BAD;
    time->year = year_of(numbers[!year_leads]);
    time->is_spelled_out = parts->count == 2 && numbers[!year_leads].digits == 4;
    time->day = parts->count == 2 ? numbers[year_leads].value : 1;
    return READ_OK;
}

static enum reading place_numbers(const struct date_parts *parts, uint8_t *order,
                                  struct civil_time *time)
{
    const struct date_number *numbers = parts->numbers;
    if (parts->count != 3 || numbers[1].digits > 2)
        return READ_BAD;
    if (numbers[0].digits == 4) {
        time->year = numbers[0].value;
        time->month = numbers[1].value;
        time->day = numbers[2].value;
        return READ_OK;
    }
    time->year = year_of(numbers[2]);
    bool fits_dmy = *order != DATES_MDY && is_date(time->year, numbers[1].value, numbers[0].value);
    bool fits_mdy = *order != DATES_DMY && is_date(time->year, numbers[0].value, numbers[1].value);
    time->day = numbers[!fits_dmy].value;
    time->month = numbers[fits_dmy].value;
    if (!fits_dmy && !fits_mdy)
        return READ_BAD;
    if (*order != DATES_AUTO)
        return READ_OK;
    if (parts->has_hyphen && numbers[2].digits == 2)
        return READ_UNDECIDED; /* 24-01-31 may as well start with its year */
    if (fits_dmy && fits_mdy)
        return time->day == time->month ? READ_OK : READ_UNDECIDED;
    *order = fits_dmy ? DATES_DMY : DATES_MDY;
    return READ_OK;
}

enum reading civil_time_read(struct slice text, const struct zone *zone, uint8_t *order,
                             struct civil_time *out)
{
    struct date_parts parts = {0};
    if (text.len > LONGEST_DATE_BYTES || !take_parts(text, zone, &parts))
        return READ_BAD;
    *out = parts.time;
    return parts.time.month ? place_around_month(&parts, out) : place_numbers(&parts, order, out);
}

bool continues_time(struct slice word, const struct zone *zone)
{
    struct civil_time time;
    strip_suffix(&word, "]");
    if (!word.len)
        return false;
    if (!is_letter(word.data[0]))
        return take_clock(&word, &time) ||
               (word.len >= 5 && take_offset(&word, &time.offset) && !word.len);
    /* Every abbreviation of a zone but a few ends in T or is UTC, which spares most words. */
    char last = word.data[word.len - 1];
    if (word.len == 2)
        return is_word(word, "am pm");
    return word.len <= 4 && (last == 'T' || last == 'C' || last == 'K') &&
           offset_of_name(word, zone, &time.offset);
}
