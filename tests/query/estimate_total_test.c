#include "query/estimate_total.h"

#include <stdio.h>

#include "base/options.h"
#include "base/random.h"
#include "support/suite.h"

static void add(struct total *total, struct slice text)
{
    struct decimal number;
    ck_holds(decimal_parse(text, &number) && total_can_hold(&number));
    total_add_number(total, &number);
    total->values = ++total->records;
}

static void expect(int (*format)(const struct total *, struct buffer *), const struct total *total,
                   const char *wanted)
{
    struct buffer text = {0};
    ck_ok(format(total, &text));
    ck_ok(buffer_append(&text, "", 1));
    ck_assert_str_eq(text.data, wanted);
    buffer_free(&text);
}

static const struct {
    const char *numbers, *sum, *mean;
} cases[] = {
    {"0", "0", "0"},
    {"0.1 0.2", "0.3", "0.15"},
    {"5 -5", "0", "0"},
    {"1 -1.25", "-0.25", "-0.125"},
    {"1 0 0", "1", "0.33333333333333333"},
    {"-2 0 0", "-2", "-0.66666666666666667"},
    {"1e300 1 -1e300", "1", "0.33333333333333333"},
    {"999999999999999999 1", "1000000000000000000", "500000000000000000"},
    {"1e18 -1e-18", "999999999999999999.999999999999999999", "500000000000000000"},
    {"-1e18 1e18 -1e18", "-1000000000000000000", "-333333333333333333"},
    {"0.999999999999999999", "0.999999999999999999", "1"},
    {"1e-30 2e-30", "0.000000000000000000000000000003", "0.0000000000000000000000000000015"},
    {"1700000000000000001 1700000000000000003", "3400000000000000004", "1700000000000000002"},
};

START_TEST(sums_and_means_are_exact)
{
    struct total total = {0};
    struct slice rest = slice_of(cases[_i].numbers), number;
    for (bool more = true; more;) {
        more = options_split(&rest, ' ', &number);
        add(&total, number);
    }
    expect(total_format_sum, &total, cases[_i].sum);
    expect(total_format_mean, &total, cases[_i].mean);
}
END_TEST

START_TEST(the_ends_of_the_range_hold)
{
    struct decimal number;
    ck_assert(decimal_parse(slice_of("1e360"), &number) && !total_can_hold(&number));
    ck_assert(decimal_parse(slice_of("1.5e-360"), &number) && !total_can_hold(&number));
    struct total total = {0};
    add(&total, slice_of("9e359"));
    add(&total, slice_of("9e359"));
    add(&total, slice_of("1e-360"));
    char wanted[800];
    snprintf(wanted, sizeof wanted, "18%0359d.%0360d", 0, 1);
    expect(total_format_sum, &total, wanted);
}
END_TEST

START_TEST(parts_add_up_to_the_sum_of_weights)
{
    struct rng rng;
    rng_seed(&rng, 1);
    struct total whole = {0}, by_weight = {0}, decoded = {0};
    struct buffer encoded = {0};
    weight_t sum = 0;
    for (int i = 0; i < 2000; i++) {
        weight_t weight = rng_below(&rng, WEIGHT_MAX) >> rng_below(&rng, 90);
        struct total part = {0};
        add(&part, slice_of(weight_format(weight).text));
        total_merge(&whole, &part);
        total_add_weight(&by_weight, weight);
        encoded.len = 0;
        ck_ok(total_encode(&part, &encoded));
        ck_holds(total_merge_encoded(&decoded, buffer_slice(&encoded)));
        sum += weight;
    }
    expect(total_format_sum, &whole, weight_format(sum).text);
    expect(total_format_sum, &by_weight, weight_format(sum).text);
    expect(total_format_sum, &decoded, weight_format(sum).text);
    ck_assert_uint_eq(decoded.values, 2000);
    ck_assert(!total_merge_encoded(&decoded, (struct slice){encoded.data, encoded.len - 1}));
    buffer_free(&encoded);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, sums_and_means_are_exact, 0, COUNT_OF(cases));
    tcase_add_test(tests, the_ends_of_the_range_hold);
    tcase_add_test(tests, parts_add_up_to_the_sum_of_weights);
}
