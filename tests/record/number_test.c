#include "record/number.h"

#include <stdio.h>

#include "base/random.h"
#include "record/expect.h"

static struct decimal decimal_of(const char *text)
{
    struct decimal value;
    ck_assert_msg(decimal_parse(slice_of(text), &value), "%s is no number", text);
    return value;
}

static void expect_reading(const char *cell, uint8_t mark, const char *wanted, uint8_t settled)
{
    struct decimal number;
    struct decimal value = decimal_of(wanted);
    ck_assert_msg(number_read(slice_of(cell), &mark, &number) == READ_OK, "%s is not read", cell);
    ck_assert_msg(decimal_compare(&number, &value) == 0, "%s is not %s", cell, wanted);
    ck_assert_int_eq(mark, settled);
}

START_TEST(cells_are_read_as_people_mean_them)
{
    static const char *const either[][2] = {
        {" 12 ", "12"},   {"+5", "5"},         {"\u22127", "-7"},     {"(7)", "-7"},
        {"7-", "-7"},     {"$12", "12"},       {"-$12", "-12"},       {"$-12", "-12"},
        {"($12)", "-12"}, {"12\u00a0€", "12"}, {"CHF 1'000", "1000"}, {"1 234 567", "1234567"},
        {"1E3", "1000"},  {"007", "7"},        {"-0", "0"},           {"R$ 5", "5"}};
    static const char *const point[][2] = {
        {"1.5", "1.5"},           {".5", "0.5"},         {"0.125", "0.125"},
        {"1234.567", "1234.567"}, {"1,234.5", "1234.5"}, {"1,234,567", "1234567"},
        {"12,34,567", "1234567"}, {"£1,000.00", "1000"}, {"1.234e3", "1234"}};
    static const char *const comma[][2] = {
        {"1,5", "1.5"},           {"0,125", "0.125"},         {"1.234,5 €", "1234.5"},
        {"1.234.567", "1234567"}, {"1\u202f234,5", "1234.5"}, {"1,23", "1.23"}};
    for (size_t i = 0; i < COUNT_OF(either); i++)
        expect_reading(either[i][0], DECIMAL_AUTO, either[i][1], DECIMAL_AUTO);
    for (size_t i = 0; i < COUNT_OF(point); i++)
        expect_reading(point[i][0], DECIMAL_AUTO, point[i][1], DECIMAL_POINT);
    for (size_t i = 0; i < COUNT_OF(comma); i++)
        expect_reading(comma[i][0], DECIMAL_AUTO, comma[i][1], DECIMAL_COMMA);
    expect_reading("1,234", DECIMAL_POINT, "1234", DECIMAL_POINT);
    expect_reading("1,234", DECIMAL_COMMA, "1.234", DECIMAL_COMMA);
    expect_reading("1.234", DECIMAL_COMMA, "1234", DECIMAL_COMMA);
}
END_TEST

static enum reading reading_of(const char *cell, uint8_t mark)
{
    struct decimal number;
    return number_read(slice_of(cell), &mark, &number);
}

START_TEST(the_rest_is_refused_or_undecided)
{
    static const char *const bad[] = {"",        ".",
                                      "-",       "$",
                                      "e5",      "1e",
                                      "1e+",     "NaN",
                                      "inf",     "0x10",
                                      "1_000",   "1.2.3",
                                      "1,2,3",   "--1",
                                      "-1-",     "(-1)",
                                      "1 2",     "5%",
                                      "about 5", "1,234 567",
                                      "$5$",     "1e999999999999",
                                      "10.0.0.1"};
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        ck_assert_msg(reading_of(bad[i], DECIMAL_AUTO) == READ_BAD, "%s is read", bad[i]);
    ck_assert_int_eq(reading_of("1,234", DECIMAL_AUTO), READ_UNDECIDED);
    ck_assert_int_eq(reading_of("-999.000", DECIMAL_AUTO), READ_UNDECIDED);
    ck_assert_int_eq(reading_of("1,5", DECIMAL_POINT), READ_BAD);
    ck_assert_int_eq(reading_of("1.5", DECIMAL_COMMA), READ_BAD);
    struct decimal value;
    ck_assert(!decimal_parse(slice_of("1,000"), &value) && !decimal_parse(slice_of(" 1"), &value));
}
END_TEST

START_TEST(order_and_doubles_agree_with_strtod)
{
    struct rng rng;
    rng_seed(&rng, 1);
    struct decimal before = decimal_of("0");
    double value_before = 0;
    for (int i = 0; i < 100000; i++) {
        char text[64];
        snprintf(text, sizeof text, "%.*e", (int)rng_below(&rng, 20),
                 (rng_unit(&rng) - 0.5) * (double)(1ULL << rng_below(&rng, 60)) * 1e-9);
        struct decimal decimal;
        double value = strtod(text, NULL);
        ck_holds(decimal_parse(slice_of(text), &decimal));
        ck_holds(decimal_to_double(&decimal) == value);
        ck_holds(decimal_compare(&decimal, &before) ==
                 (value > value_before) - (value < value_before));
        before = decimal;
        value_before = value;
    }
}
END_TEST

START_TEST(weights_are_exact_to_twelve_decimals)
{
    static const char *const cases[][2] = {
        {"0", "0"},
        {"-0.0", "0"},
        {"0e-99", "0"},
        {"1e-7", "0.0000001"},
        {"1e15", "1000000000000000"},
        {"999999999999999.999999999999", "999999999999999.999999999999"},
        {"0.1000000000004", "0.1"},
        {"0.1000000000005", "0.100000000001"},
        {"1e-12", "0.000000000001"},
        {"0.333333333333333333333333333333333333333333333333333333333333333333333333333333333333",
         "0.333333333333"}};
    weight_t weight;
    bool raised;
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        ck_ok(weight_parse(slice_of(cases[i][0]), &weight, &raised));
        struct weight_text text = weight_format(weight);
        ck_assert_str_eq(text.text, cases[i][1]);
        ck_assert(!raised);
    }
    ck_ok(weight_parse(slice_of("9.9e-13"), &weight, &raised));
    ck_assert(weight == 1 && raised);
    ck_ok(weight_parse(slice_of("1e-99999"), &weight, &raised));
    ck_assert(weight == 1 && raised);
    ck_fails(weight_parse(slice_of("1000000000000000.1"), &weight, &raised), EINVAL, "above 1e15");
    ck_fails(weight_parse(slice_of("-1e-20"), &weight, &raised), EINVAL, "negative");
    ck_fails(weight_parse(slice_of("nan"), &weight, &raised), EINVAL, "not a number");
}
END_TEST

static bool cell_is(const char *config, const char *cell, double wanted)
{
    struct fake_index index;
    struct decimal value;
    ck_ok(fake_open(&index, config));
    bool is_number = decimal_of_cell(index.schema, slice_of(cell), &value);
    fake_close(&index);
    ck_assert(!is_number || decimal_to_double(&value) == wanted);
    return is_number;
}

START_TEST(queries_read_cells_under_the_setting)
{
    ck_assert(cell_is("", "1.234", 1.234) && cell_is("", "$1.234", 1.234));
    ck_assert(cell_is("", "12,5", 12.5) && !cell_is("", "1,234", 0));
    ck_assert(cell_is("decimal=point", "1,234", 1234) && cell_is("decimal=comma", "1.234", 1234));
    ck_assert(cell_is("format=jsonl,decimal=comma", "1.234", 1.234));
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, cells_are_read_as_people_mean_them);
    tcase_add_test(tests, the_rest_is_refused_or_undecided);
    tcase_add_test(tests, order_and_doubles_agree_with_strtod);
    tcase_add_test(tests, weights_are_exact_to_twelve_decimals);
    tcase_add_test(tests, queries_read_cells_under_the_setting);
}
