#include "record/key.h"

#include "record/expect.h"

/* Each key sorts after the one before it, and is spelled as it is given. */
static void expect_rising(const char *config, const char *const *keys, size_t count)
{
    struct fake_index index;
    struct key_bytes storage[2];
    struct range ranges[2];
    ck_ok(fake_open(&index, config));
    for (size_t i = 0; i < count; i++) {
        struct range *range = &ranges[i % 2];
        struct buffer spelled = {0};
        ck_ok(key_range(index.schema, slice_of(keys[i]), &storage[i % 2], range));
        ck_assert(range->has_end && place_compare(range->from, range->to) < 0);
        ck_assert_msg(!i || place_compare(ranges[1 - i % 2].to, range->from) <= 0, "%s", keys[i]);
        ck_ok(key_format(index.schema, range->from, &spelled));
        ck_assert_msg(slice_is(buffer_slice(&spelled), keys[i]), "%s came back as %.*s", keys[i],
                      (int)spelled.len, spelled.data);
        buffer_free(&spelled);
    }
    fake_close(&index);
}

START_TEST(bytes_sort_as_the_keys_do)
{
    static const char *const arrivals[] = {"0", "1", "2", "10", "18446744073709551614"};
    static const char *const texts[] = {"", " a", "0E0", "0E8", "A", "a", "a ", "aa", "é"};
    static const char *const ints[] = {"-9223372036854775808", "-256", "-1", "0", "1", "255", "256",
                                       "9223372036854775807"};
    static const char *const numbers[] = {"-1e9999",
                                          "-100",
                                          "-10.01",
                                          "-10",
                                          "-9.99",
                                          "-1.001",
                                          "-1",
                                          "-0.5",
                                          "-1.5e-50",
                                          "0",
                                          "1e-9999",
                                          "0.001",
                                          "0.1",
                                          "0.10000000000000000000000000000000000001",
                                          "0.11",
                                          "1",
                                          "1.0001",
                                          "9.9",
                                          "10",
                                          "9007199254740992",
                                          "9007199254740993",
                                          "1.25e300"};
    static const char *const times[] = {
        "0001-01-01T00:00:00+23:59",      "0001-01-01T00:00:00Z",
        "1969-12-31T23:59:59.999999999Z", "1970-01-01T00:00:00Z",
        "1970-01-01T00:00:00.000000001Z", "1970-01-01T00:00:00.000000019Z",
        "1970-01-01T00:00:00.000000020Z", "1970-01-01T00:00:00.000001Z",
        "2024-02-29T12:00:00.250Z",       "9999-12-31T23:59:59.999999999Z",
        "9999-12-31T23:59:59-23:59"};
    expect_rising("", arrivals, COUNT_OF(arrivals));
    expect_rising("key=1:text", texts, COUNT_OF(texts));
    expect_rising("key=1:int", ints, COUNT_OF(ints));
    expect_rising("key=1:number", numbers, COUNT_OF(numbers));
    expect_rising("key=1:time", times, COUNT_OF(times));
}
END_TEST

static int respell(const char *config, const char *spelled, const char *wanted)
{
    struct fake_index index;
    struct key_bytes storage;
    struct range range;
    struct buffer out = {0};
    ck_ok(fake_open(&index, config));
    int status = key_range(index.schema, slice_of(spelled), &storage, &range);
    if (!status) {
        ck_ok(key_format(index.schema, range.from, &out));
        ck_assert(slice_is(buffer_slice(&out), wanted));
    }
    buffer_free(&out);
    fake_close(&index);
    return status;
}

START_TEST(one_key_has_many_spellings)
{
    ck_ok(respell("key=1:int", "1.0e3", "1000"));
    ck_ok(respell("key=1:number,decimal=comma", "+01.500", "1.5"));
    ck_ok(respell("key=1:number", "-0", "0"));
    ck_ok(respell("key=1:time", "2024", "2024-01-01T00:00:00Z"));
    ck_ok(respell("key=1:time", "1706711400", "2024-01-31T14:30:00Z"));
    ck_ok(respell("key=1:time,epoch=s", "2024", "1970-01-01T00:33:44Z"));
    ck_ok(respell("key=1:time,timezone=+01:00", "2024-02", "2024-01-31T23:00:00Z"));
}
END_TEST

START_TEST(other_spellings_are_refused)
{
    char long_key[KEY_MAX_BYTES + 2] = "";
    memset(long_key, 'k', KEY_MAX_BYTES);
    ck_ok(respell("key=1:text", long_key, long_key));
    long_key[KEY_MAX_BYTES] = 'k';
    ck_fails(respell("key=1:text", long_key, ""), EINVAL, "1 KiB");
    ck_fails(respell("", "abc", ""), EINVAL, "arrival number");
    ck_fails(respell("key=1:int", "1.5", ""), EINVAL, "whole number");
    ck_fails(respell("key=1:int", "9223372036854775808", ""), EINVAL, "64 bits");
    ck_fails(respell("key=1:number", "1,5", ""), EINVAL, "plain number");
    ck_fails(respell("key=1:number", "1e20000", ""), EINVAL, "plain number");
    ck_fails(respell("key=1:time,dates=dmy", "31/01/2024", ""), EINVAL, "ISO 8601");
    ck_fails(respell("key=1:time", "5", ""), EINVAL, "set epoch");
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, bytes_sort_as_the_keys_do);
    tcase_add_test(tests, one_key_has_many_spellings);
    tcase_add_test(tests, other_spellings_are_refused);
}
