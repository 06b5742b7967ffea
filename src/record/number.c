#include "record/number.h"

#include <stdio.h>

#include "base/failure.h"

enum {
    EXPONENT_LIMIT = 100000000, /* far from overflow, even with a record's length added */
    WEIGHT_DECIMALS = 12,
};

static const char *add_digits(const char *at, const char *end, bool is_fraction,
                              struct decimal *out)
{
    uint32_t count = out->digit_count;
    if (!count) {
        const char *start = at;
        while (at < end && *at == '0')
            at++;
        out->exponent -= is_fraction ? (int32_t)(at - start) : 0;
    }
    const char *significant = at;
    for (; at < end && is_digit(*at); at++) {
        if (count < DECIMAL_MAX_DIGITS)
            out->digits[count++] = (uint8_t)(*at - '0');
        else
            out->is_cut |= *at != '0';
    }
    out->exponent += is_fraction ? 0 : (int32_t)(at - significant);
    out->digit_count = count;
    return at;
}

/* The separator of thousands that `text` starts with, or NULL. */
static const char *separator_at(struct slice text, char point)
{
    static const char *const separators[] = {",",      ".",      " ",      "'",
                                             "\u00a0", "\u202f", "\u2009", "\u2019"};
    for (size_t i = 0; i < COUNT_OF(separators); i++)
        if (separators[i][0] != point && strip_prefix(&text, separators[i]))
            return separators[i];
    return NULL;
}

/* Groups are of three digits; in India, all but the last are of two. NULL if they are neither. */
static const char *add_groups(struct slice rest, const char *separator, struct decimal *out)
{
    ptrdiff_t len = 3;
    while (strip_prefix(&rest, separator)) {
        const char *after = add_digits(rest.data, slice_end(rest), false, out);
        len = after - rest.data;
        if (len != 3 && (len != 2 || separator[0] != ','))
            return NULL;
        rest = slice_between(after, slice_end(rest));
    }
    return len == 3 ? rest.data : NULL;
}

static bool add_exponent(struct slice text, struct decimal *out)
{
    if (!strip_prefix(&text, "e") && !strip_prefix(&text, "E"))
        return false;
    bool negative = !strip_prefix(&text, "+") && strip_prefix(&text, "-");
    int32_t exponent = 0;
    for (size_t i = 0; i < text.len; i++) {
        if (!is_digit(text.data[i]) || exponent >= EXPONENT_LIMIT / 10)
            return false;
        exponent = exponent * 10 + (text.data[i] - '0');
    }
    out->exponent += negative ? -exponent : exponent;
    return text.len > 0;
}

static bool read_magnitude(struct slice text, bool negative, char point, bool grouped,
                           struct decimal *out)
{
    out->exponent = 0;
    out->digit_count = 0;
    out->is_cut = false;
    if (!text.len || text.len > RECORD_MAX_BYTES || (text.len == 1 && !is_digit(text.data[0])))
        return false;
    const char *end = slice_end(text);
    const char *at = add_digits(text.data, end, false, out);
    bool has_digits = at > text.data;
    bool may_group =
        grouped && at < end && has_digits && at - text.data <= 3 && text.data[0] != '0';
    const char *separator = may_group ? separator_at(slice_between(at, end), point) : NULL;
    if (separator && !(at = add_groups(slice_between(at, end), separator, out)))
        return false;
    if (at < end && *at == point) {
        const char *fraction = at + 1;
        at = add_digits(fraction, end, true, out);
        has_digits |= at > fraction;
    }
    if (!has_digits || (at < end && (separator || !add_exponent(slice_between(at, end), out))))
        return false;
    while (out->digit_count && !out->digits[out->digit_count - 1])
        out->digit_count--;
    out->negative = negative && out->digit_count;
    out->exponent = out->digit_count ? out->exponent : 0;
    return true;
}

bool number_read_plain(struct slice text, char point, struct decimal *out)
{
    bool negative = !strip_prefix(&text, "+") && strip_prefix(&text, "-");
    return read_magnitude(text, negative, point, false, out);
}

static bool strip_currency(struct slice *text)
{
    static const char *const currencies[] = {
        "US$", "CA$", "AU$", "NZ$", "HK$", "R$",  "A$",  "C$",  "S$",  "$",   "€",
        "£",   "¥",   "￥",  "₹",   "₩",   "₽", "₺",   "₪",   "₫",   "₴",   "₦",
        "₱",   "฿",   "元",  "円",  "zł",  "Kč",  "kr.", "kr",  "Ft",  "USD", "EUR",
        "GBP", "JPY", "CNY", "CHF", "CAD", "AUD", "INR", "BRL", "SEK", "NOK", "DKK",
        "PLN", "CZK", "MXN", "KRW", "RUB", "ZAR", "NZD", "HKD", "SGD"};
    if (!text->len || (is_digit(text->data[0]) && is_digit(text->data[text->len - 1])))
        return false;
    for (size_t i = 0; i < COUNT_OF(currencies); i++)
        if (strip_prefix(text, currencies[i]) || strip_suffix(text, currencies[i]))
            return true;
    return false;
}

static bool strip_sign(struct slice *text, bool *negative)
{
    struct slice inner = *text;
    if (strip_prefix(&inner, "(") && strip_suffix(&inner, ")")) {
        *text = inner;
        *negative = true;
    } else {
        *negative =
            strip_prefix(text, "-") || strip_prefix(text, "\u2212") || strip_suffix(text, "-");
    }
    return *negative || strip_prefix(text, "+");
}

/* Takes off one sign and one currency, in either order. */
static struct slice strip_adornments(struct slice cell, bool *negative)
{
    cell = text_trim(cell);
    bool has_sign = strip_sign(&cell, negative);
    cell = text_trim(cell);
    if (strip_currency(&cell)) {
        cell = text_trim(cell);
        if (!has_sign)
            strip_sign(&cell, negative);
    }
    return text_trim(cell);
}

enum reading number_read(struct slice cell, uint8_t *mark, struct decimal *out)
{
    bool negative;
    struct slice digits = strip_adornments(cell, &negative);
    if (*mark != DECIMAL_AUTO) {
        char point = *mark == DECIMAL_POINT ? '.' : ',';
        return read_magnitude(digits, negative, point, true, out) ? READ_OK : READ_BAD;
    }
    struct decimal other;
    bool with_point = read_magnitude(digits, negative, '.', true, out);
    bool with_comma = read_magnitude(digits, negative, ',', true, &other);
    if (with_point && with_comma)
        return decimal_compare(out, &other) == 0 ? READ_OK : READ_UNDECIDED;
    if (!with_point && !with_comma)
        return READ_BAD;
    if (with_comma)
        *out = other;
    *mark = with_point ? DECIMAL_POINT : DECIMAL_COMMA;
    return READ_OK;
}

bool decimal_parse(struct slice text, struct decimal *out)
{
    return number_read_plain(text, '.', out) && !out->is_cut;
}

bool decimal_of_cell(const struct schema *schema, struct slice cell, struct decimal *out)
{
    uint8_t mark = schema->settings.conventions.decimal;
    bool may_be_plain = mark != DECIMAL_COMMA || schema->settings.format == FORMAT_JSONL;
    if (may_be_plain && decimal_parse(cell, out))
        return true;
    enum reading reading = number_read(cell, &mark, out);
    /* Until something speaks for the comma, a point is a decimal point. */
    return (reading == READ_OK || (reading == READ_UNDECIDED && !slice_has(cell, ','))) &&
           !out->is_cut;
}

bool decimals_of_cell(const struct schema *schema, struct slice cell, struct decimal out[2])
{
    return !schema->settings.conventions.decimal &&
           number_read(cell, &(uint8_t){DECIMAL_POINT}, &out[0]) == READ_OK &&
           number_read(cell, &(uint8_t){DECIMAL_COMMA}, &out[1]) == READ_OK && !out[0].is_cut;
}

int decimal_compare(const struct decimal *a, const struct decimal *b)
{
    int sign = a->negative ? -1 : a->digit_count > 0;
    int other_sign = b->negative ? -1 : b->digit_count > 0;
    if (sign != other_sign)
        return sign < other_sign ? -1 : 1;
    if (a->exponent != b->exponent)
        return a->exponent < b->exponent ? -sign : sign;
    for (uint32_t i = 0; i < a->digit_count && i < b->digit_count; i++)
        if (a->digits[i] != b->digits[i])
            return a->digits[i] < b->digits[i] ? -sign : sign;
    return sign * ((a->digit_count > b->digit_count) - (a->digit_count < b->digit_count));
}

double decimal_to_double(const struct decimal *decimal)
{
    static const double powers[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                    1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                    1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};
    int scale = decimal->exponent - (int)decimal->digit_count;
    double magnitude;
    if (decimal->digit_count <= 15 && (size_t)abs(scale) < COUNT_OF(powers)) {
        /* Both operands are exact, so the one rounding is the right one. */
        int64_t whole = 0;
        for (uint32_t i = 0; i < decimal->digit_count; i++)
            whole = whole * 10 + decimal->digits[i];
        magnitude = scale < 0 ? (double)whole / powers[-scale] : (double)whole * powers[scale];
    } else {
        char text[DECIMAL_MAX_DIGITS + 16];
        for (uint32_t i = 0; i < decimal->digit_count; i++)
            text[i] = (char)('0' + decimal->digits[i]);
        snprintf(text + decimal->digit_count, 16, "e%d", scale);
        magnitude = strtod(text, NULL);
    }
    return decimal->negative ? -magnitude : magnitude;
}

unsigned __int128 decimal_scaled(const struct decimal *decimal, int shift)
{
    unsigned __int128 whole = 0;
    for (int i = 0; i < decimal->exponent + shift; i++)
        whole = whole * 10 + ((uint32_t)i < decimal->digit_count ? decimal->digits[i] : 0);
    return whole;
}

bool decimal_to_int(const struct decimal *decimal, int64_t *out)
{
    if (decimal->exponent > 19 || decimal->exponent < (int32_t)decimal->digit_count)
        return false;
    unsigned __int128 magnitude = decimal_scaled(decimal, 0);
    if (magnitude > (uint64_t)INT64_MAX + decimal->negative)
        return false;
    *out = (int64_t)(decimal->negative ? -(uint64_t)magnitude : (uint64_t)magnitude);
    return true;
}

int decimal_to_weight(const struct decimal *decimal, struct slice text, weight_t *weight,
                      bool *raised)
{
    static const struct decimal most = {.exponent = 16, .digit_count = 1, .digits = {1}};
    if (decimal->negative)
        return fail(EINVAL, "the weight %s is negative", quote(text.data, text.len).text);
    if (decimal_compare(decimal, &most) > 0)
        return fail(EINVAL, "the weight %s is above 1e15", quote(text.data, text.len).text);
    int kept = decimal->exponent + WEIGHT_DECIMALS;
    *raised = kept <= 0;
    if (*raised)
        *weight = 1;
    else
        *weight = decimal_scaled(decimal, WEIGHT_DECIMALS) +
                  ((uint32_t)kept < decimal->digit_count && decimal->digits[kept] >= 5);
    return 0;
}

int weight_parse(struct slice text, weight_t *weight, bool *raised)
{
    struct decimal number;
    if (!number_read_plain(text, '.', &number))
        return fail(EINVAL, "the weight %s is not a number such as 3, 0.25 or 1e-7",
                    quote(text.data, text.len).text);
    return decimal_to_weight(&number, text, weight, raised);
}
