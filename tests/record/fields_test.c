#include "record/expect.h"
#include "record/text.h"

START_TEST(lines_come_back_byte_for_byte)
{
    expect_export("", UTF8_BOM " a\t\"b \r\n\n \t\r\n\xff\xc0 c\rd\n" UTF8_BOM "e\r\r\nf",
                  " a\t\"b \n\xff\xc0 c\rd\ne\nf\n");
    expect_keys("key=2:text,weight=1", "4096\t/usr/my files\n", "/usr/my 4096\n");
    expect_refusal("key=2:text", "a b\nc\n", "line 2: the record has no key in column \"2\"", 1);
}
END_TEST

START_TEST(a_time_in_a_log_line_may_span_fields)
{
    expect_keys("key=4:time,weight=10",
                "::1 - - [10/Oct/2000:13:55:36 -0700] \"GET / HTTP/1.0\" 200 2326\n",
                "2000-10-10T20:55:36Z 2326\n");
    expect_keys("key=1:time",
                "2024-01-31 10:00:00,500 INFO up\n2024-01-31 10:00:00 +0100 x\n2024-01-31 5 x\n"
                "2024-01-31T10:00:00Z 11:00\n[Wed Jan 31 10:00:00.5 2024] x\n31 Jan 2024 9:00 PM\n"
                "[2024-01-31 10:00:00] 11:00\n1706711400 11:00\n",
                "2024-01-31T10:00:00.500Z 1\n2024-01-31T09:00:00Z 1\n2024-01-31T00:00:00Z 1\n"
                "2024-01-31T10:00:00Z 1\n2024-01-31T10:00:00.500Z 1\n2024-01-31T21:00:00Z 1\n"
                "2024-01-31T10:00:00Z 1\n2024-01-31T14:30:00Z 1\n");
    expect_refusal("key=1:time", "Jan 31 10:00:00 host 24\n", "with a year", 0);
}
END_TEST

START_TEST(json_keeps_its_bytes_and_digits)
{
    expect_export("format=jsonl", UTF8_BOM " {\"a\": 1.10}\r\n\n[1e999]\r\"x\"\n7",
                  " {\"a\": 1.10}\n[1e999]\n\"x\"\n7\n");
    expect_keys("format=jsonl,key=a.id:number,weight=w,decimal=comma",
                "{\"w\":1.234,\"a\":{\"id\":12345678901234567890.123}}\n"
                "{\"a\":{\"id\":\"1.234\"},\"w\":\"2,5\"}\n",
                "12345678901234567890.123 1.234\n1234 2.5\n");
    expect_keys("format=jsonl,key=k:text,weight=w,missing_weight=3",
                "{\"k\":\"\\u00e9\",\"w\":null}\n{\"k\":10}\n", "é 3\n10 3\n");
    expect_refusal("format=jsonl,key=k:text", "{\"k\":null}\n", "has no key", 0);
}
END_TEST

START_TEST(a_line_of_json_is_one_whole_value)
{
    static const char *const bad[] = {
        "{}{}\n",        "{\"a\":1,}\n", "{\"a\":\"x\n", "\"\\\n", "tru\n",
        "{\"a\":NaN}\n", "{} \"\\u1\n",  "// x\n",       "01\n",   "-\n"};
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        expect_refusal("format=jsonl", bad[i], "not valid JSON", 0);
    expect_refusal("format=jsonl", "[\n{}\n]\n", "jq -c", 0);

    char nested[2 * 129 + 1] = "";
    memset(nested, '[', 129);
    memset(nested + 129, ']', 129);
    expect_refusal("format=jsonl", nested, "limit of 128", 0);
    nested[2 * 129 - 1] = '\0';
    expect_keys("format=jsonl", nested + 1, "1 1\n");
}
END_TEST

START_TEST(weights_may_be_missing_or_tiny)
{
    expect_keys("format=csv,weight=w,missing_weight=0.5", "a,w\nx,\nx,-\nx, NA\nx,null\nx,0\n",
                "1 0.5\n2 0.5\n3 0.5\n4 0.5\n5 0\n");
    expect_refusal("format=csv,weight=w", "a,w\nx,1\nx,NA\n", "missing_weight", 1);
    expect_refusal("weight=1,missing_weight=1", "NaN\n", "not a number", 0);
    expect_refusal("weight=1", "1\n-1\n", "negative", 1);
    expect_refusal("weight=1", "1000000000000001\n", "above 1e15", 0);

    struct fake_index index;
    ck_ok(fake_open(&index, "weight=1"));
    ck_ok(ingest(&index, "0\n1e-13\n1e-300\n"));
    ck_assert(index.weight == 2);
    expect_words(index.warnings.text, "2: the weight \"1e-13\" is below 1e-12");
    ck_assert_ptr_null(strstr(index.warnings.text, "1e-300"));
    fake_close(&index);
}
END_TEST

START_TEST(keys_must_be_of_their_type)
{
    expect_keys("format=csv,key=k:int", "k\n12.0\n 1e3\n-9223372036854775808\n\"$1,200\"\n",
                "12 1\n1000 1\n-9223372036854775808 1\n1200 1\n");
    expect_refusal("key=1:int", "1.5\n", "not a whole number", 0);
    expect_refusal("key=1:int", "9223372036854775808\n", "64 bits", 0);
    expect_refusal("key=1:number", "1e20000\n", "exponent", 0);
    char line[KEY_MAX_BYTES + 2] = "";
    memset(line, 'k', KEY_MAX_BYTES + 1);
    expect_refusal("key=1:text", line, "1 KiB", 0);
}
END_TEST

START_TEST(auto_looks_at_the_whole_write)
{
    const char *money = "format=csv,weight=w";
    expect_keys(money, "a;w\nx;1.234\nx;2,5\n", "1 1234\n2 2.5\n");
    expect_keys(money, "a;w\nx;1.234\nx;2.5\n", "1 1.234\n2 2.5\n");
    expect_keys(money, "a\tw\n0,5\t1\nx\t1.234\n", "1 1\n2 1234\n");
    expect_keys(money, "a,w\nx,1.234\n", "1 1.234\n");
    expect_keys(money, "a,w\nx,1.234\nx,\"1.000,5\"\n", "1 1234\n2 1000.5\n");
    expect_keys("key=1:time", "01/02/2024\n13/02/2024\n",
                "2024-02-01T00:00:00Z 1\n2024-02-13T00:00:00Z 1\n");
    expect_keys("key=1:time,weight=2", "01/02/2024 1,5\n2/13/2024 1,000\n",
                "2024-01-02T00:00:00Z 1.5\n2024-02-13T00:00:00Z 1\n");
    expect_keys("key=1:time", "0\n1706711400000\n",
                "1970-01-01T00:00:00Z 1\n2024-01-31T14:30:00Z 1\n");
    expect_refusal("key=1:time", "01/02/2024\nsoon\n13/02/2024\n", "line 2: ", 1);
}
END_TEST

START_TEST(what_still_reads_two_ways_fails_even_under_skip)
{
    expect_refusal("format=csv,weight=w,on_error=skip", "a;w\nx;5\nx;1.234\n",
                   "line 3: \"1.234\" reads two ways", 0);
    expect_refusal("format=csv,weight=w", "a,w\nx,\"1,234\"\n", "decimal=point or", 0);
    expect_refusal("format=csv,weight=w", "a;w\n10.100.100.100;1.234\n", "decimal=point or", 0);
    expect_refusal("key=1:time,on_error=skip", "01/02/2024\n", "dates=dmy or", 0);
    expect_refusal("key=1:time", "24-01-15\n", "its year needs all four digits", 0);
    expect_refusal("key=1:time,dates=mdy", "24-01-15\n", "its year needs all four digits", 0);
    expect_refusal("key=1:time", "20240131\n1706711400\n", "counts from an epoch", 1);
    expect_refusal("key=1:time", "45322\n", "epoch=s", 0);
    /* A row that is bad is no evidence. */
    expect_refusal("key=1:time,weight=2,on_error=skip", "01/02/2024 1\n13/02/2024 x\n",
                   "dates=", 0);
}
END_TEST

START_TEST(a_settled_auto_shows_and_holds)
{
    struct fake_index index;
    ck_ok(fake_open(&index, "key=1:time,weight=2"));
    ck_ok(ingest(&index, "13/02/2024 1,5\n1706711400 1\n"));
    struct tape config = fake_config(&index);
    expect_words(config.text, "decimal=comma\ndates=dmy\nepoch=s\n");
    free(config.text);
    ck_ok(ingest(&index, "01/02/2024 1.234\n"));
    ck_assert_uint_eq(index.settles, 1);
    expect_tape(fake_keys_and_weights(&index),
                "2024-02-13T00:00:00Z 1.5\n2024-01-31T14:30:00Z 1\n2024-02-01T00:00:00Z 1234\n");
    ck_fails(ingest(&index, "02/13/2024 1\n"), EINVAL, "under dates=dmy");
    ck_fails(ingest(&index, "2024-01-01 1.5\n"), EINVAL, "under decimal=comma");
    ck_fails(ingest(&index, "1706711400000 1\n"), EINVAL, "epoch");
    fake_close(&index);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, lines_come_back_byte_for_byte);
    tcase_add_test(tests, a_time_in_a_log_line_may_span_fields);
    tcase_add_test(tests, json_keeps_its_bytes_and_digits);
    tcase_add_test(tests, a_line_of_json_is_one_whole_value);
    tcase_add_test(tests, weights_may_be_missing_or_tiny);
    tcase_add_test(tests, keys_must_be_of_their_type);
    tcase_add_test(tests, auto_looks_at_the_whole_write);
    tcase_add_test(tests, what_still_reads_two_ways_fails_even_under_skip);
    tcase_add_test(tests, a_settled_auto_shows_and_holds);
}
