/*
 * int:    8 bytes, big-endian, with the sign bit flipped.
 * number: 2 bytes, big-endian, of 0xc000 plus the exponent; then each pair of digits in a byte. A
 *         negative number has all these inverted, then 0xff. Zero is 0x80 alone.
 * time:   8 bytes, big-endian, of 20 ns ticks since FIRST_SECOND; then any nanoseconds left over.
 */
#include "record/key.h"

#include <endian.h>
#include <inttypes.h>
#include <time.h>

#include "base/failure.h"
#include "base/options.h"
#include "record/moment.h"

enum {
    EXPONENT_BIAS = 0xc000,
    KEY_EXPONENT_LIMIT = 10000,
    TICK_NANOS = 20,
    SECOND_TICKS = SECOND_NANOS / TICK_NANOS,
    TICKS_BYTES = 8,
};

size_t key_of_decimal(const struct decimal *value, char *out)
{
    if (!value->digit_count) {
        out[0] = (char)0x80;
        return 1;
    }
    if (abs(value->exponent) > KEY_EXPONENT_LIMIT)
        return 0;
    int flip = value->negative ? 0xff : 0;
    int biased = EXPONENT_BIAS + value->exponent;
    size_t len = 0;
    out[len++] = (char)(biased >> 8 ^ flip);
    out[len++] = (char)(biased ^ flip);
    for (uint32_t i = 0; i < value->digit_count; i += 2) {
        int pair = value->digits[i] * 10 + (i + 1 < value->digit_count ? value->digits[i + 1] : 0);
        out[len++] = (char)((pair + 1) ^ flip);
    }
    if (value->negative)
        out[len++] = (char)0xff;
    return len;
}

size_t key_of_moment(const struct moment *value, char *out)
{
    uint64_t ticks = htobe64((uint64_t)(value->seconds - FIRST_SECOND) * SECOND_TICKS +
                             value->nanos / TICK_NANOS);
    memcpy(out, &ticks, TICKS_BYTES);
    out[TICKS_BYTES] = (char)(value->nanos % TICK_NANOS);
    return out[TICKS_BYTES] ? TICKS_BYTES + 1 : TICKS_BYTES;
}

static int fail_spelling(struct slice spelled, const char *wanted)
{
    return fail(EINVAL, "the key %s is not %s", quote(spelled.data, spelled.len).text, wanted);
}

static int arrival_range(struct slice spelled, struct range *range)
{
    uint64_t arrival;
    if (!parse_u64(text_trim(spelled), &arrival))
        return fail_spelling(spelled, "an arrival number, which is the key while config has none");
    struct place place = {{"", 0}, arrival};
    *range = arrival == UINT64_MAX ? (struct range){place, place, true} : range_of_place(place);
    return 0;
}

static int parse_time(const struct schema *schema, struct slice spelled, struct moment *moment)
{
    struct conventions conventions = schema->settings.conventions;
    struct decimal count;
    uint64_t year;
    if (!conventions.epoch && spelled.len == 4 && parse_u64(spelled, &year)) {
        char month[] = "YYYY-01";
        memcpy(month, spelled.data, spelled.len);
        if (moment_read_iso(slice_of(month), schema->zone, moment))
            return 0;
    }
    if (moment_read_iso(spelled, schema->zone, moment))
        return 0;
    enum reading reading = decimal_parse(spelled, &count)
                               ? moment_read(spelled, schema->zone, &conventions, moment)
                               : READ_BAD;
    if (reading == READ_UNDECIDED)
        return fail_spelling(spelled, "a time while epoch is auto; use ISO 8601, or set epoch");
    if (reading == READ_BAD)
        return fail_spelling(spelled, "an ISO 8601 time such as 2024-01-31 or 2024-01-31T09:30Z");
    return 0;
}

static int parse_key(const struct schema *schema, struct slice spelled, char *out, size_t *len)
{
    struct decimal decimal;
    struct moment moment;
    int64_t whole;
    switch (schema_key_type(schema)) {
    case KEY_INT:
        if (!decimal_parse(text_trim(spelled), &decimal) || !decimal_to_int(&decimal, &whole))
            return fail_spelling(spelled, "a whole number of 64 bits");
        *len = key_of_int(whole, out);
        return 0;
    case KEY_NUMBER:
        *len = decimal_parse(text_trim(spelled), &decimal) ? key_of_decimal(&decimal, out) : 0;
        return *len ? 0 : fail_spelling(spelled, "a plain number such as 3, -0.25 or 1e-7");
    case KEY_TIME: {
        int status = parse_time(schema, text_trim(spelled), &moment);
        *len = status ? 0 : key_of_moment(&moment, out);
        return status;
    }
    default:
        if (spelled.len > KEY_MAX_BYTES)
            return fail_spelling(spelled, "within the limit of 1 KiB");
        *len = spelled.len;
        slice_read(&spelled, out, spelled.len);
        return 0;
    }
}

int key_range(const struct schema *schema, struct slice spelled, struct key_bytes *storage,
              struct range *range)
{
    if (schema_key_type(schema) == KEY_ARRIVAL)
        return arrival_range(spelled, range);
    size_t len = 0;
    int status = parse_key(schema, spelled, storage->data, &len);
    if (!status)
        *range = range_of_key((struct slice){storage->data, len});
    return status;
}

static int fail_damaged(void)
{
    return fail(EIO, "a stored key is not of the index's type; run fsck.abtreefs");
}

static int format_digits(const char *sign, const char *digits, int exponent, struct buffer *out)
{
    static const char zeros[] = "000000000000000000000000000000";
    int most_zeros = (int)sizeof zeros - 1;
    int count = (int)strlen(digits);
    if (exponent < -most_zeros || exponent > count + most_zeros)
        return buffer_printf(out, "%s%c%s%se%d", sign, digits[0], count > 1 ? "." : "", digits + 1,
                             exponent - 1);
    if (exponent <= 0)
        return buffer_printf(out, "%s0.%.*s%s", sign, -exponent, zeros, digits);
    if (exponent >= count)
        return buffer_printf(out, "%s%s%.*s", sign, digits, exponent - count, zeros);
    return buffer_printf(out, "%s%.*s.%s", sign, exponent, digits, digits + exponent);
}

static int format_number(struct slice key, struct buffer *out)
{
    if (slice_is(key, "\x80"))
        return buffer_append(out, "0", 1);
    const uint8_t *bytes = (const uint8_t *)key.data;
    bool negative = key.len && bytes[0] < 0x80;
    size_t len = key.len - negative;
    if (len < 3 || len > 2 + DECIMAL_MAX_DIGITS / 2)
        return fail_damaged();
    int flip = negative ? 0xff : 0;
    char digits[DECIMAL_MAX_DIGITS + 1];
    size_t count = 0;
    for (size_t i = 2; i < len; i++) {
        int pair = (bytes[i] ^ flip) - 1;
        if (pair < 0 || pair > 99)
            return fail_damaged();
        digits[count++] = (char)('0' + pair / 10);
        digits[count++] = (char)('0' + pair % 10);
    }
    digits[count - (digits[count - 1] == '0')] = '\0';
    int exponent = ((bytes[0] ^ flip) << 8 | (bytes[1] ^ flip)) - EXPONENT_BIAS;
    return format_digits(negative ? "-" : "", digits, exponent, out);
}

static int format_time(struct slice key, struct buffer *out)
{
    if (key.len != TICKS_BYTES && key.len != TICKS_BYTES + 1)
        return fail_damaged();
    uint64_t ticks = key_prefix(key);
    time_t seconds = (time_t)(ticks / SECOND_TICKS) + FIRST_SECOND;
    uint64_t fraction = ticks % SECOND_TICKS * TICK_NANOS;
    fraction += key.len > TICKS_BYTES ? (uint8_t)key.data[TICKS_BYTES] : 0;
    int decimals = 9;
    for (; decimals && fraction % 1000 == 0; decimals -= 3)
        fraction /= 1000;

    /* In the spare day at each end, only a zone keeps the year to four digits. */
    int minutes_east = seconds < FIRST_SECOND + DAY_SECONDS  ? 24 * 60 - 1
                       : seconds >= END_SECOND - DAY_SECONDS ? 1 - 24 * 60
                                                             : 0;
    seconds += minutes_east * MINUTE_SECONDS;
    struct tm utc;
    if (!gmtime_r(&seconds, &utc))
        return fail_damaged();
    return buffer_printf(out, "%04d-%02d-%02dT%02d:%02d:%02d%s%.*" PRIu64 "%s", utc.tm_year + 1900,
                         utc.tm_mon + 1, utc.tm_mday, utc.tm_hour, utc.tm_min, utc.tm_sec,
                         decimals ? "." : "", decimals, fraction,
                         minutes_east > 0   ? "+23:59"
                         : minutes_east < 0 ? "-23:59"
                                            : "Z");
}

int key_format(const struct schema *schema, struct place place, struct buffer *out)
{
    switch (schema_key_type(schema)) {
    case KEY_ARRIVAL:
        return buffer_printf(out, "%" PRIu64, place.arrival);
    case KEY_INT:
        if (place.key.len != INT_KEY_BYTES)
            return fail_damaged();
        return buffer_printf(out, "%" PRId64, (int64_t)(key_prefix(place.key) ^ 1ULL << 63));
    case KEY_NUMBER:
        return format_number(place.key, out);
    case KEY_TIME:
        return format_time(place.key, out);
    default:
        return buffer_append(out, place.key.data, place.key.len);
    }
}
