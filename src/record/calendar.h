/* The Gregorian calendar, extended backwards. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum {
    MINUTE_SECONDS = 60,
    HOUR_SECONDS = 3600,
    DAY_SECONDS = 86400,
    SECOND_NANOS = 1000000000,
};

/* The years 1 to 9999 in seconds since 1970, with a day to spare at each end for any zone. */
#define FIRST_SECOND (-62135596800LL - DAY_SECONDS)
#define END_SECOND (253402300800LL + DAY_SECONDS)

/* Whether some offset, of 23:59 at most, puts the time in those years. */
static inline bool is_spellable(int64_t seconds)
{
    return seconds >= FIRST_SECOND + MINUTE_SECONDS && seconds < END_SECOND - MINUTE_SECONDS;
}

static inline bool is_leap_year(int year)
{
    return year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
}

static inline int days_in_month(int year, int month)
{
    static const uint8_t days[] = {31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31};
    return days[month - 1] + (month == 2 && is_leap_year(year));
}

static inline bool is_date(int year, int month, int day)
{
    return year >= 1 && year <= 9999 && month >= 1 && month <= 12 && day >= 1 &&
           day <= days_in_month(year, month);
}

static inline int64_t days_since_1970(int year, int month, int day)
{
    static const uint16_t before[] = {0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334};
    int past = year - 1;
    int days = past * 365 + past / 4 - past / 100 + past / 400 + before[month - 1] + day - 1;
    return days + (month > 2 && is_leap_year(year)) - 719162;
}
