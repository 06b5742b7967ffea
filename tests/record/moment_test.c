#include "record/moment.h"

#include <stdio.h>
#include <time.h>

#include "base/random.h"
#include "record/expect.h"

static void expect_time(const char *settings, const char *cell, const char *utc)
{
    struct fake_index index;
    instant_t found;
    instant_t wanted;
    ck_ok(fake_open(&index, settings));
    ck_assert(instant_parse(index.schema, slice_of(utc), &wanted));
    ck_assert_msg(instant_of_cell(index.schema, slice_of(cell), &found), "%s is not read", cell);
    ck_assert_msg(found == wanted, "%s is not %s", cell, utc);
    fake_close(&index);
}

START_TEST(the_calendar_agrees_with_gmtime)
{
    struct fake_index index;
    struct rng rng;
    rng_seed(&rng, 1);
    ck_ok(fake_open(&index, ""));
    for (int i = 0; i < 100000; i++) {
        time_t seconds = -62135596800 + (time_t)rng_below(&rng, 315537897600);
        int nanos = (int)rng_below(&rng, SECOND_NANOS);
        struct tm utc;
        char text[96];
        instant_t instant;
        gmtime_r(&seconds, &utc);
        snprintf(text, sizeof text, "%04d-%02d-%02dT%02d:%02d:%02d.%09d", utc.tm_year + 1900,
                 utc.tm_mon + 1, utc.tm_mday, utc.tm_hour, utc.tm_min, utc.tm_sec, nanos);
        ck_holds(instant_parse(index.schema, slice_of(text), &instant));
        ck_holds(instant == (instant_t)seconds * SECOND_NANOS + nanos);
        if (utc.tm_year < 0 || utc.tm_year > 8000)
            continue;
        strftime(text, sizeof text, "%G-W%V-%u", &utc);
        ck_holds(instant_parse(index.schema, slice_of(text), &instant));
        ck_holds(instant / SECOND_NANOS ==
                 seconds - utc.tm_hour * 3600 - utc.tm_min * 60 - utc.tm_sec);
    }
    fake_close(&index);
}
END_TEST

START_TEST(the_usual_spellings_are_one_instant)
{
    static const char *const times[] = {
        "2024-01-31 14:30",
        "2024-01-31t14:30:00z",
        "2024-01-31T20:00:00+05:30",
        "2024-01-31T09:30:00-0500",
        "2024-01-31 15:30:00+01",
        "2024-01-31 15:30:00 +0100",
        "2024-01-31 15:30:00.000 +0100 CET",
        "2024-01-31T15:30+01:00[Europe/Paris]",
        "20240131T143000Z",
        "20240131143000",
        "2024/01/31 14:30:00",
        "31.01.2024 14:30",
        "1/31/24 2:30 PM",
        "1/31/2024, 2:30:00\u202fp.m.",
        "31-Jan-24 14:30",
        "January 31st, 2024 at 2:30pm",
        "Wed, 31 Jan 2024 14:30:00 GMT",
        "Wed Jan 31 09:30:00 EST 2024",
        "Wed Jan 31 15:30:00 2024 +0100",
        "Wed Jan 31 2024 15:30:00 GMT+0100 (Central European Standard Time)",
        "[31/Jan/2024:07:30:00 -0700]",
        "2024年1月31日 14:30",
        " 1706711400 ",
        "1706711400000",
        "1706711400000000",
        "1706711400000000000",
        "1.7067114e9",
    };
    for (size_t i = 0; i < COUNT_OF(times); i++)
        expect_time("", times[i], "2024-01-31T14:30:00Z");
    expect_time("", "2024-01-31 14:30:00,25", "2024-01-31T14:30:00.25Z");
    expect_time("", "1706711400.123456789", "2024-01-31T14:30:00.1234567899Z");
    expect_time("", "Sept 2024", "2024-09");
    expect_time("", "5/5/2024 12:10 AM", "2024-05-05T00:10Z");
    expect_time("", "2024-12-31T24:00", "2025-01-01");
    expect_time("", "2016-12-31T23:59:60Z", "2017-01-01");
    expect_time("", "20240131", "2024-01-31");
    expect_time("dates=dmy", "01/02/69", "1969-02-01");
    expect_time("dates=mdy", "01-02-68", "2068-01-02");
    expect_time("epoch=s", "-1.5", "1969-12-31T23:59:58.5Z");
    expect_time("epoch=ms", "0", "1970-01-01");
    expect_time("timezone=+02:00", "2024-01-31 02:00", "2024-01-31T00:00Z");
    expect_time("timezone=+02:00", "1706711400", "2024-01-31T14:30Z");
}
END_TEST

static enum reading reading_of(const char *cell)
{
    struct fake_index index;
    struct moment moment;
    ck_ok(fake_open(&index, ""));
    enum reading reading =
        moment_read(slice_of(cell), index.schema->zone, &(struct conventions){0}, &moment);
    fake_close(&index);
    return reading;
}

START_TEST(nothing_is_guessed)
{
    static const char *const bad[] = {"",
                                      "soon",
                                      "2023-02-29",
                                      "2024-13-01",
                                      "0000-01-01",
                                      "10000-01-01",
                                      "2024-01-31T25:00",
                                      "2024-01-31T24:01",
                                      "13/13/2024",
                                      "Jan 31 14:30:00",
                                      "14:30",
                                      "2024-01-31 13:00 PM",
                                      "2024-01-31 14:30 IST",
                                      "2024-01-31 x",
                                      "2024-01-31T14:30+24:00",
                                      "2023-W53",
                                      "2024-01-31 5",
                                      "1e30",
                                      "9999-12-31T24:00-23:59"};
    static const char *const undecided[] = {"01/02/2024", "1.2.2024", "24-01-31",    "2024",
                                            "45322",      "0",        "202401311430"};
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        ck_assert_msg(reading_of(bad[i]) == READ_BAD, "%s is not refused", bad[i]);
    for (size_t i = 0; i < COUNT_OF(undecided); i++)
        ck_assert_msg(reading_of(undecided[i]) == READ_UNDECIDED, "%s is decided", undecided[i]);
}
END_TEST

START_TEST(options_take_only_iso)
{
    static const char *const others[] = {"2024", "20240131", "1706711400", "31 Jan 2024", "1-2"};
    struct fake_index index;
    instant_t instant;
    ck_ok(fake_open(&index, ""));
    for (size_t i = 0; i < COUNT_OF(others); i++)
        ck_assert(!instant_parse(index.schema, slice_of(others[i]), &instant));
    fake_close(&index);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, the_calendar_agrees_with_gmtime);
    tcase_add_test(tests, the_usual_spellings_are_one_instant);
    tcase_add_test(tests, nothing_is_guessed);
    tcase_add_test(tests, options_take_only_iso);
}
