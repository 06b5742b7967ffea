#include <stdio.h>

#include "query/spec.h"
#include "support/suite.h"

START_TEST(a_name_is_a_file_a_stream_or_nothing)
{
    static const char *const unknown[] = {"",       ".git", "1.5", "-3",    "+3",  "1e3",
                                          "10.csv", "%",    ".%",  "-1%",   "all", "1e2%",
                                          "seed=1", ",10",  "10 ", "1.2.3%"};
    for (size_t i = 0; i < COUNT_OF(unknown); i++)
        ck_assert_msg(query_shape(QUERY_SAMPLE, unknown[i]) == QUERY_UNKNOWN, "%s", unknown[i]);
    static const char *const files[] = {
        "0", "007", "10,nonsense", "2.5%", "200%,", "1,by=stream", "99999999999999999999999"};
    for (size_t i = 0; i < COUNT_OF(files); i++)
        ck_assert_msg(query_shape(QUERY_SAMPLE, files[i]) == QUERY_FILE, "%s", files[i]);
    ck_assert_int_eq(query_shape(QUERY_SAMPLE, "inf"), QUERY_STREAM);
    ck_assert_int_eq(query_shape(QUERY_SAMPLE, "5%,seed=1,stream"), QUERY_STREAM);
    ck_assert_int_eq(query_shape(QUERY_SCAN, "all,stream"), QUERY_FILE);
    ck_assert_int_eq(query_shape(QUERY_SCAN, "inf"), QUERY_UNKNOWN);
    ck_assert_int_eq(query_shape(QUERY_SCAN, "5%"), QUERY_UNKNOWN);
    ck_assert_int_eq(query_shape(QUERY_ESTIMATE, "mean"), QUERY_FILE);
    ck_assert_int_eq(query_shape(QUERY_ESTIMATE, "median"), QUERY_UNKNOWN);
}
END_TEST

START_TEST(options_are_read_and_unescaped)
{
    struct spec spec;
    ck_ok(spec_parse(QUERY_SAMPLE,
                     "12,seed=0,,from=a%2Cb,where=x%3Ay:ge:10:30,where=z:eq:,id,prob=p,by=c=d",
                     &spec));
    ck_assert(spec.count == 12 && spec.seeded && spec.seed == 0 && !spec.to.data && !spec.stream);
    ck_assert(slice_is(spec.from, "a,b") && slice_is(spec.by, "c=d"));
    ck_assert(slice_is(spec.id_name, "_id") && slice_is(spec.prob_name, "p"));
    ck_assert_uint_eq(spec.condition_count, 2);
    ck_assert(slice_is(spec.conditions[0].column, "x:y"));
    ck_assert(slice_is(spec.conditions[0].value, "10:30"));
    ck_assert(spec.conditions[0].comparison == COMPARE_GE && !spec.conditions[1].value.len);
    spec_free(&spec);

    ck_ok(spec_parse(QUERY_ESTIMATE, "quantile", &spec));
    ck_assert(decimal_to_double(&spec.quantile) == 0.5 && spec.confidence == 0.95);
    ck_assert(spec.least_draws == 10000 && !spec.draws_given && spec.error == 0);
    spec_free(&spec);

    ck_ok(spec_parse(QUERY_ESTIMATE, "mean,of=x,n=5,error=50%25,confidence=0.5", &spec));
    ck_assert(spec.aggregate == AGGREGATE_MEAN && spec.least_draws == 5 && spec.draws_given);
    ck_assert(spec.error == 0.5 && spec.error_is_relative && spec.confidence == 0.5);
    spec_free(&spec);
}
END_TEST

static const struct {
    enum query_kind kind;
    const char *name, *cause;
} refusals[] = {
    {QUERY_SAMPLE, "1,sed=1", "unknown option"},
    {QUERY_SAMPLE, "1,=1", "unknown option"},
    {QUERY_SAMPLE, "1,of=x", "inapplicable"},
    {QUERY_SAMPLE, "1,seed=1,seed=1", "twice"},
    {QUERY_SAMPLE, "1,seed=-1", "whole number"},
    {QUERY_SAMPLE, "1,seed=18446744073709551616", "whole number"},
    {QUERY_SAMPLE, "1,seed", "empty"},
    {QUERY_SAMPLE, "1,from=", "empty"},
    {QUERY_SAMPLE, "1,to=", "empty"},
    {QUERY_SAMPLE, "1,key=", "empty"},
    {QUERY_SAMPLE, "1,id=", "empty"},
    {QUERY_SAMPLE, "1,uniform=no", "no value"},
    {QUERY_SAMPLE, "1,key=1,to=2", "contradict"},
    {QUERY_SAMPLE, "1,distinct,prob", "contradict"},
    {QUERY_SAMPLE, "1,id=x,prob=x", "same name"},
    {QUERY_SAMPLE, "inf,by=x", "first group"},
    {QUERY_SAMPLE, "1,where=x:eq", "COLUMN:OP:VALUE"},
    {QUERY_SAMPLE, "1,where=:eq:1", "COLUMN:OP:VALUE"},
    {QUERY_SAMPLE, "1,where=x:is:1", "no comparison"},
    {QUERY_SAMPLE, "1,where=x:has:", "empty"},
    {QUERY_SCAN, "1,seed=1", "scan takes from, to, key, where, noheader, id"},
    {QUERY_SCAN, "all,stream", "inapplicable"},
    {QUERY_ESTIMATE, "count,uniform", "inapplicable"},
    {QUERY_ESTIMATE, "sum", "of=COLUMN"},
    {QUERY_ESTIMATE, "mean", "of=COLUMN"},
    {QUERY_ESTIMATE, "quantile,of=x", "of the key"},
    {QUERY_ESTIMATE, "count,q=0.5", "quantile only"},
    {QUERY_ESTIMATE, "quantile,q=1.0000000000000000000001", "0 to 1"},
    {QUERY_ESTIMATE, "quantile,q=-0.1", "0 to 1"},
    {QUERY_ESTIMATE, "count,n=0", "from 1"},
    {QUERY_ESTIMATE, "count,error=0%", "positive"},
    {QUERY_ESTIMATE, "count,error=nan", "positive"},
    {QUERY_ESTIMATE, "count,confidence=95", "between"},
    {QUERY_ESTIMATE, "count,confidence=1", "between"},
    {QUERY_ESTIMATE, "count,exact,n=5", "contradict"},
    {QUERY_ESTIMATE, "count,exact,error=5", "contradict"},
};

START_TEST(a_bad_option_is_refused_with_its_cause)
{
    struct spec spec;
    ck_fails(spec_parse(refusals[_i].kind, refusals[_i].name, &spec), EINVAL, refusals[_i].cause);
    spec_free(&spec);
}
END_TEST

START_TEST(a_selection_must_say_what_it_selects)
{
    static const char *const refused[][2] = {{",", "selects nothing"},
                                             {"all,to=3", "contradict"},
                                             {"to=", "empty"},
                                             {"noheader", "inapplicable"}};
    struct spec spec;
    for (size_t i = 0; i < COUNT_OF(refused); i++) {
        ck_fails(spec_parse_selection(slice_of(refused[i][0]), &spec), EINVAL, refused[i][1]);
        spec_free(&spec);
    }
    struct buffer line = {0};
    for (int i = 0; i < SPEC_MAX_CONDITIONS; i++)
        ck_ok(buffer_printf(&line, "where=x:ne:%d,", i));
    ck_ok(spec_parse_selection(buffer_slice(&line), &spec));
    ck_assert(slice_is(spec.conditions[SPEC_MAX_CONDITIONS - 1].value, "31"));
    spec_free(&spec);
    ck_ok(buffer_printf(&line, "where=x:ne:y"));
    ck_fails(spec_parse_selection(buffer_slice(&line), &spec), EINVAL, "at most 32");
    spec_free(&spec);
    buffer_free(&line);
}
END_TEST

static uint64_t amount_of(const char *name, uint64_t selected)
{
    struct spec spec;
    ck_ok(spec_parse(QUERY_SAMPLE, name, &spec));
    uint64_t amount = spec_amount(&spec, selected);
    spec_free(&spec);
    return amount;
}

START_TEST(a_percentage_is_exact_and_rounds_up)
{
    for (uint64_t thousandths = 0; thousandths < 250000; thousandths += 125) {
        char name[32];
        snprintf(name, sizeof name, "%lu.%03lu%%", thousandths / 1000, thousandths % 1000);
        for (uint64_t selected = 1; selected < 10000000; selected = selected * 10 + selected % 3)
            ck_holds(amount_of(name, selected) == (selected * thousandths + 99999) / 100000);
    }
    ck_assert_uint_eq(amount_of("7%", 100), 7);
    ck_assert_uint_eq(amount_of("0.00000000000000000000000000001%", 1), 1);
    ck_assert_uint_eq(amount_of("50%", 0), 0);
    ck_assert_uint_eq(amount_of("50%", UINT64_MAX), (uint64_t)1 << 63);
    ck_assert_uint_eq(amount_of("99999999999999999999999999999999999999999999%", 5), UINT64_MAX);
    ck_assert_uint_eq(amount_of("99999999999999999999", 5), UINT64_MAX);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, a_name_is_a_file_a_stream_or_nothing);
    tcase_add_test(tests, options_are_read_and_unescaped);
    tcase_add_loop_test(tests, a_bad_option_is_refused_with_its_cause, 0, COUNT_OF(refusals));
    tcase_add_test(tests, a_selection_must_say_what_it_selects);
    tcase_add_test(tests, a_percentage_is_exact_and_rounds_up);
}
