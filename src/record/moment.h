/* Dates and times as people and programs write them. */
#pragma once

#include "record/calendar.h"
#include "record/number.h"

struct moment {
    int64_t seconds; /* since 1970 began in UTC, from FIRST_SECOND up to END_SECOND */
    uint32_t nanos;
};

/* ISO 8601, but not a bare number. `zone`, for a time that has none, may be NULL. */
bool moment_read_iso(struct slice text, const struct zone *zone, struct moment *out);

/* Whether the text is a plain number, and so counts from 1970 or is a date without hyphens. */
bool moment_is_count(struct slice text, struct decimal *count);

/* Whether it starts as 24-01-15 does, which no setting reads with the year first. */
bool moment_may_lead_with_short_year(struct slice text);

/* Any spelling. A convention that is `auto` is set if the cell reads only one way. */
enum reading moment_read(struct slice cell, const struct zone *zone,
                         struct conventions *conventions, struct moment *out);

/* A cell's parts, as far as it has them. */
struct civil_time {
    int year, month, day;
    int hour, minute, second;
    uint32_t nanos;
    bool has_offset;
    int32_t offset;
    bool is_spelled_out; /* with the month's name, a day, and a year of four digits */
};

/* Takes HH:MM[:SS[.FRACTION]] off the front of `rest`; the hour may be one digit. */
bool take_clock(struct slice *rest, struct civil_time *time);

/* Dates with words, or with the day or the month first. `*order` is an enum date_order. */
enum reading civil_time_read(struct slice text, const struct zone *zone, uint8_t *order,
                             struct civil_time *out);

/* Whether a blank-separated word carries on a time before it: a clock, AM or PM, or a zone. */
bool continues_time(struct slice word, const struct zone *zone);
