#include "record/zone.h"

#include <stdio.h>
#include <time.h>
#include <unistd.h>

#include "base/random.h"
#include "record/calendar.h"
#include "record/expect.h"

static bool has_zones(void)
{
    bool has = access("/usr/share/zoneinfo/Europe/Berlin", R_OK) == 0;
    if (!has)
        puts("skipped: tzdata is not installed");
    return has;
}

/* Where the clocks show a time twice, the zone may name the earlier instant. */
START_TEST(named_zones_agree_with_libc)
{
    static const char *const names[] = {"Europe/Berlin", "America/New_York", "Australia/Lord_Howe",
                                        "Asia/Kolkata",  "Europe/Dublin",    "America/Nuuk",
                                        "Pacific/Apia",  "Etc/GMT+5",        "America/Santiago"};
    struct rng rng;
    rng_seed(&rng, 1);
    for (size_t i = 0; i < COUNT_OF(names) && has_zones(); i++) {
        struct zone *zone;
        setenv("TZ", names[i], 1);
        tzset();
        ck_ok(zone_open(names[i], &zone));
        for (int trial = 0; trial < 20000; trial++) {
            time_t seconds = -3000000000 + (time_t)rng_below(&rng, 9000000000);
            struct tm shown;
            int64_t local = seconds + localtime_r(&seconds, &shown)->tm_gmtoff;
            time_t found = local - zone_offset_of_local(zone, local);
            ck_holds(found <= seconds && found + localtime_r(&found, &shown)->tm_gmtoff == local);
        }
        free(zone);
    }
}
END_TEST

START_TEST(clock_changes_and_abbreviations)
{
    if (!has_zones())
        return;
    setenv("TZ", "Asia/Tokyo", 1);
    expect_keys("key=1:time", "2024-01-01T00:00\n", "2024-01-01T00:00:00Z 1\n");
    expect_keys("key=1:time,timezone=Europe/Berlin",
                "2024-03-31T02:30\n2024-10-27T02:30\n2024-10-27 02:30 CET\n9999-07-01\n",
                "2024-03-31T01:30:00Z 1\n2024-10-27T00:30:00Z 1\n2024-10-27T01:30:00Z 1\n"
                "9999-06-30T22:00:00Z 1\n");
    expect_keys("key=1:time,timezone=Asia/Shanghai", "Wed Jan 31 08:00:00 CST 2024\n",
                "2024-01-31T00:00:00Z 1\n");
}
END_TEST

START_TEST(offsets_have_the_sign_of_iso_8601)
{
    static const struct {
        const char *name;
        int minutes;
    } cases[] = {{"", 0}, {"Z", 0}, {"+05:30", 330}, {"-0800", -480}, {"UTC+2", 120}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct zone *zone;
        ck_ok(zone_open(cases[i].name, &zone));
        ck_assert_int_eq(zone_offset_of_local(zone, 0), cases[i].minutes * MINUTE_SECONDS);
        free(zone);
    }
}
END_TEST

START_TEST(only_zones_have_names)
{
    static const char *const names[] = {"../zoneinfo/UTC",
                                        "/usr/share/zoneinfo/UTC",
                                        "Europe/../UTC",
                                        "localtime",
                                        "Europe",
                                        "leapseconds",
                                        "zone.tab",
                                        "+24:00",
                                        "+5:3",
                                        "UTC+2x"};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        struct zone *zone;
        ck_fails(zone_open(names[i], &zone), EINVAL, "no time zone");
    }
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, named_zones_agree_with_libc);
    tcase_add_test(tests, clock_changes_and_abbreviations);
    tcase_add_test(tests, offsets_have_the_sign_of_iso_8601);
    tcase_add_test(tests, only_zones_have_names);
}
