#include "query/estimate_total.h"

#define LIMB_BASE ((__int128)1000000000000000000LL)

enum {
    CARRY_LIMBS = 2,
    MEAN_DIGITS = 17,
    QUOTIENT_DIGITS = 40, /* past the sum's last, so that any mean has MEAN_DIGITS and one more */
    WHOLE_DIGITS = (TOTAL_LIMBS + CARRY_LIMBS) * TOTAL_LIMB_DIGITS - TOTAL_DECIMALS,
    ALL_DIGITS = WHOLE_DIGITS + TOTAL_DECIMALS + QUOTIENT_DIGITS,
};

/* A number written out, most significant digit first, with the point after WHOLE_DIGITS. */
struct written {
    bool negative;
    uint8_t digits[ALL_DIGITS];
    size_t first; /* the digits before this one are 0, */
    size_t end;   /* and so are those from here on */
};

bool total_can_hold(const struct decimal *number)
{
    return !number->digit_count || (number->exponent <= TOTAL_DECIMALS &&
                                    number->exponent >= (int)number->digit_count - TOTAL_DECIMALS);
}

void total_add_number(struct total *total, const struct decimal *number)
{
    if (!number->digit_count)
        return;
    unsigned leading = (unsigned)(number->exponent - 1 + TOTAL_DECIMALS);
    unsigned limb = leading / TOTAL_LIMB_DIGITS;
    unsigned room = leading % TOTAL_LIMB_DIGITS + 1;
    for (unsigned next = 0; next < number->digit_count; limb--, room = TOTAL_LIMB_DIGITS) {
        int64_t part = 0;
        for (; room && next < number->digit_count; room--)
            part = part * 10 + number->digits[next++];
        for (; room; room--)
            part *= 10;
        total->limbs[limb] += number->negative ? -part : part;
    }
}

void total_add_weight(struct total *total, weight_t weight)
{
    __int128 *units = &total->limbs[TOTAL_DECIMALS / TOTAL_LIMB_DIGITS];
    units[-1] += (__int128)(weight % WEIGHT_ONE) * (LIMB_BASE / (__int128)WEIGHT_ONE);
    units[0] += (__int128)(weight / WEIGHT_ONE);
}

void total_merge(struct total *total, const struct total *other)
{
    total->records += other->records;
    total->values += other->values;
    for (size_t i = 0; i < TOTAL_LIMBS; i++)
        total->limbs[i] += other->limbs[i];
}

/* An encoded total is this, then its limbs from the first to the last that is not 0. */
struct __attribute__((packed)) encoded_head {
    uint64_t records;
    uint64_t values;
    uint8_t first_limb;
};

/* Gives the limbs outside of which all are 0. */
static void used_limbs(const struct total *total, size_t *first, size_t *end)
{
    for (*end = TOTAL_LIMBS; *end && !total->limbs[*end - 1];)
        --*end;
    for (*first = 0; *first < *end && !total->limbs[*first];)
        ++*first;
}

int total_encode(const struct total *total, struct buffer *out)
{
    size_t first, end;
    used_limbs(total, &first, &end);
    struct encoded_head head = {total->records, total->values, (uint8_t)first};
    int status = buffer_append(out, &head, sizeof head);
    if (status)
        return status;
    return buffer_append(out, &total->limbs[first], (end - first) * sizeof *total->limbs);
}

bool total_merge_encoded(struct total *total, struct slice encoded)
{
    struct encoded_head head;
    if (!slice_read(&encoded, &head, sizeof head))
        return false;
    total->records += head.records;
    total->values += head.values;
    __int128 limb;
    for (size_t i = head.first_limb; i < TOTAL_LIMBS && slice_read(&encoded, &limb, sizeof limb);)
        total->limbs[i++] += limb;
    return !encoded.len;
}

/* Writes out the sum, or its negation. False if that is below zero. */
static bool write_magnitude(const struct total *total, bool negate, struct written *out)
{
    size_t first, end;
    used_limbs(total, &first, &end);
    *out = (struct written){.negative = negate};
    out->first = out->end = WHOLE_DIGITS + TOTAL_DECIMALS - first * TOTAL_LIMB_DIGITS;
    __int128 carry = 0;
    for (size_t i = first; i < end + CARRY_LIMBS; i++) {
        if (i < end)
            carry += negate ? -total->limbs[i] : total->limbs[i];
        __int128 rest = carry % LIMB_BASE;
        rest += rest < 0 ? LIMB_BASE : 0;
        carry = (carry - rest) / LIMB_BASE;
        uint64_t part = (uint64_t)rest;
        for (size_t digit = 0; digit < TOTAL_LIMB_DIGITS; digit++, part /= 10)
            out->digits[--out->first] = (uint8_t)(part % 10);
    }
    return carry == 0;
}

static void write_sum(const struct total *total, struct written *out)
{
    if (!write_magnitude(total, false, out))
        write_magnitude(total, true, out);
}

/* Long division, as far as the digits to keep, rounding half away from zero. */
static void divide(struct written *number, uint64_t divisor)
{
    unsigned __int128 rest = 0;
    size_t significant = 0;
    size_t at = number->first;
    for (; at < ALL_DIGITS && (at < WHOLE_DIGITS || significant < MEAN_DIGITS); at++) {
        rest = rest * 10 + number->digits[at];
        number->digits[at] = (uint8_t)(rest / divisor);
        rest %= divisor;
        significant += significant || number->digits[at];
    }
    number->end = at;
    if (at == ALL_DIGITS || (rest * 10 + number->digits[at]) / divisor < 5)
        return;
    while (number->digits[--at] == 9)
        number->digits[at] = 0;
    number->digits[at]++;
    number->first = min_size(number->first, at);
}

static int format_written(const struct written *number, struct buffer *out)
{
    size_t first = min_size(number->first, WHOLE_DIGITS - 1);
    size_t end = max_size(number->end, WHOLE_DIGITS);
    while (first < WHOLE_DIGITS - 1 && !number->digits[first])
        first++;
    while (end > WHOLE_DIGITS && !number->digits[end - 1])
        end--;
    int status = buffer_reserve(out, end - first + 2);
    if (status)
        return status;
    if (number->negative)
        out->data[out->len++] = '-';
    for (size_t at = first; at < end; at++) {
        if (at == WHOLE_DIGITS)
            out->data[out->len++] = '.';
        out->data[out->len++] = (char)('0' + number->digits[at]);
    }
    return 0;
}

int total_format_sum(const struct total *total, struct buffer *out)
{
    struct written sum;
    write_sum(total, &sum);
    return format_written(&sum, out);
}

int total_format_mean(const struct total *total, struct buffer *out)
{
    struct written mean;
    write_sum(total, &mean);
    divide(&mean, total->values);
    return format_written(&mean, out);
}
