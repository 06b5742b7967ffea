#include <math.h>
#include <stdio.h>

#include "base/random.h"
#include "query/table.h"
#include "support/fairness.h"

enum {
    ROWS = 2000
};

static struct bed open_table(void)
{
    return table_open((struct store_options){0}, ROWS, 3);
}

static void append_model_draws(bool uniform, size_t from, size_t to, struct buffer *out)
{
    static size_t order[ROWS];
    static weight_t ends[ROWS];
    table_order(order, ROWS);
    weight_t total = 0;
    for (size_t i = 0; i < ROWS; i++) {
        if (key_of_row(order[i]) >= from && key_of_row(order[i]) < to)
            total += uniform ? 1 : weight_of_row(order[i]) * WEIGHT_ONE;
        ends[i] = total;
    }
    for (uint64_t draw = 0; draw < 2000; draw++) {
        weight_t offset = random_seeded_below(0, draw, total);
        size_t at = 0;
        while (ends[at] <= offset)
            at++;
        ck_ok(append_table_row(order[at], out));
    }
}

START_TEST(seeded_draws_are_those_of_a_sorted_array)
{
    struct bed bed = open_table();
    struct buffer model = {0};
    ck_ok(buffer_printf(&model, TABLE_HEADER "\n"));
    append_model_draws(false, 0, SIZE_MAX, &model);
    bed_ask(&bed, "sample/2000,seed=0");
    ck_assert(!slice_compare(buffer_slice(&bed.text), buffer_slice(&model)));
    model.len = 0;
    append_model_draws(true, 10, 500, &model);
    bed_ask(&bed, "sample/2000,seed=0,uniform,noheader,from=10,to=500");
    ck_assert(!slice_compare(buffer_slice(&bed.text), buffer_slice(&model)));
    buffer_free(&model);
    bed_close(&bed);
}
END_TEST

START_TEST(seeded_draws_never_change)
{
    struct bed bed = bed_open((struct store_options){0}, "weight=2");
    bed_write(&bed, WRITER_INGEST, "a 1\nb 2\nc 0\nd 3.5\ne 0.5\n");
    ck_assert_str_eq(bed_ask(&bed, "sample/8,seed=7"),
                     "b 2\nd 3.5\nd 3.5\nd 3.5\nd 3.5\nd 3.5\nd 3.5\nb 2\n");
    bed_close(&bed);
}
END_TEST

static const char *const conditions[] = {"", ",where=r:lt:500", ",where=r:lt:40", ",where=r:lt:3"};
static const size_t rarities[] = {1000, 500, 40, 3};

START_TEST(draws_are_fair_however_rare_the_condition)
{
    static uint64_t drawn[ROWS];
    static double weights[ROWS];
    struct bed bed = open_table();
    for (int uniform = 0; uniform < 2; uniform++) {
        for (size_t row = 0; row < ROWS; row++)
            weights[row] = rarity_of_row(row) >= rarities[_i] ? 0
                           : uniform                          ? 1
                                                              : (double)weight_of_row(row);
        const char *measure = uniform ? ",uniform" : "";
        memset(drawn, 0, sizeof drawn);
        bed_ask(&bed, "sample/40000,noheader%s%s", conditions[_i], measure);
        ck_assert_uint_eq(bed_tally(&bed, drawn, ROWS), 40000);
        ck_assert(is_fair(drawn, weights, ROWS));
        /* The first draws come before the turn to a scan, or just after it. */
        memset(drawn, 0, sizeof drawn);
        for (int seed = 0; seed < 150; seed++) {
            bed_ask(&bed, "sample/5,noheader,seed=%d%s%s", seed, conditions[_i], measure);
            ck_holds(bed_tally(&bed, drawn, ROWS) == 5);
        }
        ck_assert(is_fair(drawn, weights, ROWS));
    }
    bed_close(&bed);
}
END_TEST

START_TEST(id_and_prob_add_fields_to_the_same_draws)
{
    struct bed bed = open_table();
    double total = 0;
    for (size_t row = 0; row < ROWS; row++)
        total += rarity_of_row(row) < rarities[_i] ? (double)weight_of_row(row) : 0;
    bed_ask(&bed, "sample/900,seed=5,noheader%s", conditions[_i]);
    char *longer = bed_keep(&bed);
    const char *line = bed_ask(&bed, "sample/700,seed=5,prob,id%s", conditions[_i]);
    const char *header = TABLE_HEADER ",_id,_prob\n";
    ck_assert(!strncmp(line, header, strlen(header)));
    line += strlen(header);
    const char *plain = longer;
    for (int draw = 0; draw < 700; draw++) {
        size_t len = strcspn(plain, "\n");
        size_t row = strtoul(plain, NULL, 10);
        char *end;
        ck_holds(!strncmp(line, plain, len) && strtoul(line + len + 1, &end, 10) == row + 1);
        ck_holds(fabs(strtod(end + 1, &end) * total / (double)weight_of_row(row) - 1) < 1e-14);
        line = end + 1;
        plain += len + 1;
    }
    ck_assert_str_eq(line, "");
    free(longer);
    bed_close(&bed);
}
END_TEST

START_TEST(added_fields_suit_each_format)
{
    static const char *const cases[][4] = {
        {"format=lines", "a b\n", "id,prob", "a b\t1\t1\n"},
        {"format=tsv", "x\ty\na\tb\n", "prob=p", "x\ty\tp\na\tb\t1\n"},
        {"format=csv", "_id\na\n", "id=x%2Cy", "_id,\"x,y\"\na,1\n"},
        {"format=csv,header=no", "a,b\n", "id", "a,b,1\n"},
        {"format=jsonl", "{\"_id\":2}\n", "id=n,prob", "{\"_id\":2,\"n\":1,\"_prob\":1}\n"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct bed bed = bed_open((struct store_options){0}, cases[i][0]);
        bed_write(&bed, WRITER_INGEST, cases[i][1]);
        ck_assert_str_eq(bed_ask(&bed, "sample/1,%s", cases[i][2]), cases[i][3]);
        if (strstr(cases[i][1], "_id")) {
            ck_fails(bed_try(&bed, "sample/1,id,noheader"), EINVAL, "id=NAME");
            ck_fails(bed_try(&bed, "sample/1,prob=_id"), EINVAL, "prob=NAME");
            ck_fails(bed_try(&bed, "scan/1,id"), EINVAL, "id=NAME");
        }
        bed_close(&bed);
    }
}
END_TEST

START_TEST(a_percentage_is_of_the_selected_records)
{
    static uint64_t drawn[ROWS];
    struct bed bed = open_table();
    bed_ask(&bed, "sample/250%%,noheader%s", conditions[_i]);
    ck_assert_uint_eq(bed_tally(&bed, drawn, ROWS), rarities[_i] * 5);
    bed_ask(&bed, "sample/0.001%%,noheader%s", conditions[_i]);
    ck_assert_uint_eq(bed_tally(&bed, drawn, ROWS), 1);
    ck_assert_str_eq(bed_ask(&bed, "sample/0%%%s", conditions[_i]), TABLE_HEADER "\n");
    bed_close(&bed);
}
END_TEST

START_TEST(nothing_to_draw_is_an_error_that_says_why)
{
    static const char *const ways[] = {"5",          "5%",     "inf",    "5,stream",    "5,prob",
                                       "5,distinct", "5,by=g", "5,by=k", "inf,distinct"};
    struct bed bed = open_table();
    for (size_t i = 0; i < COUNT_OF(ways); i++) {
        char path[64];
        snprintf(path, sizeof path, "sample/%s,from=5000", ways[i]);
        ck_fails(bed_try(&bed, path), ENODATA, "no record is selected");
        snprintf(path, sizeof path, "sample/%s,where=g:eq:none", ways[i]);
        ck_fails(bed_try(&bed, path), ENODATA, "no record is selected");
        snprintf(path, sizeof path, "sample/%s,where=w:eq:0", ways[i]);
        ck_fails(bed_try(&bed, path), ENODATA, "weight 0");
    }
    ck_assert_uint_eq(bed_statistic(&bed, "draws_total"), 0);
    ck_assert_uint_le(bed_statistic(&bed, "rejections_total"), COUNT_OF(ways) * ROWS / 6);
    ck_assert_str_eq(bed_ask(&bed, "sample/0,from=5000"), TABLE_HEADER "\n");
    bed_ask(&bed, "sample/5,where=w:eq:0,uniform");
    ck_assert_uint_eq(bed_statistic(&bed, "draws_total"), 5);
    bed_close(&bed);
}
END_TEST

START_TEST(max_result_is_exact_and_refuses_early)
{
    struct bed bed = bed_open((struct store_options){.max_result_bytes = 2000000}, "format=lines");
    bed_write(&bed, WRITER_INGEST, "aaa\nbbb\n");
    static const char *const hopeless[] = {"sample/99999999999999999999", "sample/1500000",
                                           "sample/2000001,where=1:eq:aaa", "sample/2000001,by=1",
                                           "sample/999999999999999999999%"};
    for (size_t i = 0; i < COUNT_OF(hopeless); i++)
        ck_fails(bed_try(&bed, hopeless[i]), EFBIG, "stream");
    ck_assert_uint_eq(bed_statistic(&bed, "draws_total"), 0);
    ck_fails(bed_try(&bed, "sample/500001"), EFBIG, "stream");
    ck_fails(bed_try(&bed, "sample/250001,by=1"), EFBIG, "stream");
    ck_assert_uint_eq(strlen(bed_ask(&bed, "sample/500000")), 2000000);
    ck_assert_uint_eq(strlen(bed_ask(&bed, "sample/500001,stream")), 2000004);
    ck_assert_uint_eq(strlen(bed_ask(&bed, "sample/99999999999999999999,distinct")), 8);
    bed_close(&bed);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, seeded_draws_are_those_of_a_sorted_array);
    tcase_add_test(tests, seeded_draws_never_change);
    tcase_add_loop_test(tests, draws_are_fair_however_rare_the_condition, 0, COUNT_OF(rarities));
    tcase_add_loop_test(tests, id_and_prob_add_fields_to_the_same_draws, 0, COUNT_OF(rarities));
    tcase_add_test(tests, added_fields_suit_each_format);
    tcase_add_loop_test(tests, a_percentage_is_of_the_selected_records, 0, COUNT_OF(rarities));
    tcase_add_test(tests, nothing_to_draw_is_an_error_that_says_why);
    tcase_add_test(tests, max_result_is_exact_and_refuses_early);
}
