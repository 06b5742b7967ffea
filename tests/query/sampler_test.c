/* `distinct`, by each of its ways: turning repeats down, excluding them, and shuffling. */
#include "query/table.h"
#include "support/fairness.h"

enum {
    FEW = 4,
    ORDERS = FEW * FEW * FEW * FEW,
    ROWS = 40000,
};

/* The chance of each order of the first four records, as a number of four digits in base 4. */
static void chances_of_orders(const double weights[FEW], double chances[ORDERS])
{
    for (size_t order = 0; order < ORDERS; order++) {
        double left[FEW];
        memcpy(left, weights, sizeof left);
        chances[order] = 1;
        for (size_t place = ORDERS / FEW; place; place /= FEW) {
            size_t record = order / place % FEW;
            chances[order] *= left[record] / (left[0] + left[1] + left[2] + left[3]);
            left[record] = 0;
        }
    }
}

/* The four records that count are 0 to 3, and weigh 1 to 4. Record 9 is drawn before them. */
static const struct {
    const char *more_rows;
    size_t weightless_rows;
    const char *query;
} ways[] = {
    {"", 0, "100%,uniform"},
    {"", 0, "4"},
    {"", 200, "4"},
    {"", 200, "1000"},
    {"", 0, "4,by=3"},
    {"9,1e15,a\n", 2000, "5"},
    {"9,1e15,a\n", 0, "5"},
    {"8,1000,b\n", 200, "4,where=3:eq:a"},
    {"8,5,b\n", 0, "100%,where=3:eq:a"},
};

static int append_weightless(size_t row, struct buffer *out)
{
    return buffer_printf(out, "%zu,0,c\n", row + 10);
}

START_TEST(orders_have_the_chances_of_successive_sampling)
{
    struct bed bed = bed_open((struct store_options){0}, "format=csv,header=no,weight=2");
    bed_write(&bed, WRITER_INGEST, "0,1,a\n1,2,a\n");
    bed_write(&bed, WRITER_INGEST, ways[_i].more_rows);
    bed_fill(&bed, NULL, ways[_i].weightless_rows, 2, append_weightless);
    bed_write(&bed, WRITER_INGEST, "2,3,a\n3,4,a\n");
    uint64_t drawn[ORDERS] = {0};
    for (int seed = 0; seed < 6000; seed++) {
        const char *line = seed % 2
                               ? bed_ask(&bed, "sample/%s,distinct,seed=%d", ways[_i].query, seed)
                               : bed_ask(&bed, "sample/%s,distinct", ways[_i].query);
        if (ways[_i].more_rows[0] == '9') {
            ck_holds(*line == '9');
            line = strchr(line, '\n') + 1;
        }
        size_t order = 0;
        for (int place = 0; place < FEW; place++, line = strchr(line, '\n') + 1) {
            ck_holds(*line >= '0' && *line < '0' + FEW && line[1] == ',');
            order = order * FEW + (size_t)(*line - '0');
        }
        ck_holds(!*line);
        drawn[order]++;
    }
    double chances[ORDERS];
    chances_of_orders(_i ? (double[]){1, 2, 3, 4} : (double[]){1, 1, 1, 1}, chances);
    ck_assert(is_fair(drawn, chances, ORDERS));
    bed_close(&bed);
}
END_TEST

START_TEST(every_record_that_has_weight_comes_once)
{
    static uint64_t drawn[ROWS];
    struct bed bed = table_open((struct store_options){0}, ROWS, 3);
    store_query_budget(bed.store)->limit_bytes = 0; /* far less than the data */
    memset(drawn, 0, sizeof drawn);
    bed_ask(&bed, "sample/100%%,distinct,uniform,noheader");
    bed_tally(&bed, drawn, ROWS);
    bed_ask(&bed, "sample/inf,distinct,noheader");
    bed_tally(&bed, drawn, ROWS);
    bed_ask(&bed, "sample/%d,distinct,noheader,where=r:lt:100", ROWS);
    bed_tally(&bed, drawn, ROWS);
    for (size_t row = 0; row < ROWS; row++)
        ck_holds(drawn[row] == (!weight_of_row(row) ? 1 : rarity_of_row(row) < 100 ? 3 : 2));
    bed_close(&bed);
}
END_TEST

/* Each tenth of the output draws evenly on each tenth of the input, across the runs of the sort. */
START_TEST(a_large_shuffle_is_even)
{
    struct bed bed = table_open((struct store_options){0}, ROWS, 2);
    store_query_budget(bed.store)->limit_bytes = 0;
    const char *line = bed_ask(&bed, "sample/100%%,distinct,uniform,noheader,seed=1");
    uint64_t drawn[100] = {0};
    double even[100];
    for (size_t place = 0; place < ROWS; place++, line = strchr(line, '\n') + 1) {
        drawn[place * 10 / ROWS * 10 + strtoul(line, NULL, 10) * 10 / ROWS]++;
        even[place % 100] = 1;
    }
    ck_assert(is_fair(drawn, even, 100));

    /* Sorting only the records that may come first gives the same ones. */
    char *whole = bed_keep(&bed);
    static const char *const shorter[] = {"10", "4096", "11%", "80%"};
    for (size_t i = 0; i < COUNT_OF(shorter); i++) {
        bed_ask(&bed, "sample/%s,distinct,uniform,noheader,seed=1", shorter[i]);
        ck_assert(!strncmp(bed.text.data, whole, bed.text.len));
    }
    free(whole);
    bed_close(&bed);
}
END_TEST

/* Rows 0 to 11 each outweigh all the later ones. */
static int append_steep_row(size_t row, struct buffer *out)
{
    return buffer_printf(out, "%zu 1e%d\n", row, row < 12 ? 15 - 2 * (int)row : -12);
}

START_TEST(heavy_records_cost_few_rejections)
{
    static uint64_t drawn[ROWS];
    struct bed bed = bed_open((struct store_options){0}, "weight=2");
    bed_fill(&bed, NULL, ROWS, 3, append_steep_row);
    bed_ask(&bed, "sample/1000,distinct,seed=1");
    ck_assert_uint_eq(bed_tally(&bed, drawn, ROWS), 1000);
    for (size_t row = 0; row < ROWS; row++)
        ck_holds(row < 12 ? drawn[row] == 1 : drawn[row] <= 1);
    ck_assert_uint_le(bed_statistic(&bed, "rejections_total"), 600);
    bed_close(&bed);
}
END_TEST

static int append_number(size_t row, struct buffer *out)
{
    return buffer_printf(out, "%zu\n", row);
}

START_TEST(the_records_seen_may_outgrow_memory)
{
    static uint64_t drawn[4 * ROWS];
    struct bed bed = bed_open((struct store_options){0}, "format=lines");
    bed_fill(&bed, NULL, COUNT_OF(drawn), 2, append_number);
    bed_ask(&bed, "sample/10000,distinct,seed=1");
    ck_assert_uint_eq(bed_tally(&bed, drawn, COUNT_OF(drawn)), 10000);
    for (size_t row = 0; row < COUNT_OF(drawn); row++)
        ck_holds(drawn[row] <= 1);
    char *roomy = bed_keep(&bed);
    store_query_budget(bed.store)->limit_bytes = 0;
    ck_assert(!strcmp(bed_ask(&bed, "sample/10000,distinct,seed=1"), roomy));
    free(roomy);
    bed_close(&bed);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, orders_have_the_chances_of_successive_sampling, 0, COUNT_OF(ways));
    tcase_add_test(tests, every_record_that_has_weight_comes_once);
    tcase_add_test(tests, a_large_shuffle_is_even);
    tcase_add_test(tests, heavy_records_cost_few_rejections);
    tcase_add_test(tests, the_records_seen_may_outgrow_memory);
}
