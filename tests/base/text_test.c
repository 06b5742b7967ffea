/* The base layer's text: the option grammar, quoting for messages, and weights. */
#include "support/suite.h"

#include "base/options.h"
#include "base/weight.h"

START_TEST(options_split_and_unescape)
{
    struct slice rest = slice_of("a=1=2,,bare,c=%2c%2F%3A%252C 5%");
    struct option_item item;
    struct buffer value = {0};
    ck_assert(options_next(&rest, &item) && slice_is(item.name, "a") &&
              slice_is(item.value, "1=2"));
    ck_assert(options_next(&rest, &item) && slice_is(item.name, "bare") && !item.has_value);
    ck_assert(options_next(&rest, &item));
    ck_ok(options_unescape(item.value, &value));
    ck_assert(slice_is(buffer_slice(&value), ",/:%2C 5%"));
    ck_assert(!options_next(&rest, &item));
    value.len = 0;
    ck_ok(options_escape(slice_of("a,/:%"), &value));
    ck_assert(slice_is(buffer_slice(&value), "a%2C%2F%3A%25"));
    buffer_free(&value);
}

START_TEST(numbers_and_sizes_do_not_overflow)
{
    uint64_t number;
    ck_assert(parse_u64(slice_of("18446744073709551615"), &number) && number == UINT64_MAX);
    ck_assert(!parse_u64(slice_of("18446744073709551616"), &number));
    ck_assert(!parse_u64(slice_of(""), &number) && !parse_u64(slice_of("-1"), &number));
    struct option_item item = {slice_of("memory"), slice_of("256m"), true};
    ck_ok(options_size(&item, &number));
    ck_assert_uint_eq(number, 256 << 20);
    item.value = slice_of("99999999999T");
    ck_fails(options_size(&item, &number), EINVAL, "\"memory\" takes a size");
}

START_TEST(quoted_text_stays_on_one_line)
{
    struct quoted quoted = quote_string("Zürich\n\xff\xe2\x80\xa8");
    ck_assert_str_eq(quoted.text, "\"Zürich\\x0a\\xff\\xe2\\x80\\xa8\"");
    char zeroes[500] = {0};
    quoted = quote(zeroes, sizeof zeroes);
    ck_assert_str_eq(quoted.text + strlen(quoted.text) - 8, "\\x00\"...");
}

START_TEST(weights_print_exactly)
{
    const struct {
        weight_t weight;
        const char *text;
    } cases[] = {{0, "0"},
                 {1, "0.000000000001"},
                 {WEIGHT_ONE * 100, "100"},
                 {WEIGHT_ONE * 5 / 4, "1.25"},
                 {~(weight_t)0, "340282366920938463463374607.431768211455"}};
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        struct weight_text printed = weight_format(cases[i].weight);
        ck_assert_str_eq(printed.text, cases[i].text);
    }
}

void add_tests(TCase *tests)
{
    tcase_add_test(tests, options_split_and_unescape);
    tcase_add_test(tests, numbers_and_sizes_do_not_overflow);
    tcase_add_test(tests, quoted_text_stays_on_one_line);
    tcase_add_test(tests, weights_print_exactly);
}
