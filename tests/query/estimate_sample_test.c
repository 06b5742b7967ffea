/*
 * Coverage, over 1,000 seeds. Cases that need many draws use a fifth as many, and allow for that,
 * unless ABTREEFS_TEST_LONG is set.
 */
#include <math.h>
#include <stdio.h>

#include "base/random.h"
#include "query/estimate_row.h"
#include "support/bed.h"

enum {
    RECORDS = 100000,
    GROUPS = 1000
};

/* Columns: k, the key; g, from 0 to 999 at random; and these. */
enum variable {
    NORMAL,
    LOGNORMAL,
    RELATED, /* the lognormal one times noise */
    SPARSE,  /* 0 but for one in 500 */
    VARIABLES
};

static const char *const names[] = {"normal", "lognormal", "related", "sparse"};
static double values[RECORDS][VARIABLES];
static unsigned groups[RECORDS];

static double random_normal(struct rng *rng)
{
    double radius = sqrt(-2 * log(rng_unit(rng)));
    return radius * cos(2 * M_PI * rng_unit(rng));
}

static int append_row(size_t i, struct buffer *out)
{
    struct rng rng;
    rng_seed(&rng, i);
    double *row = values[i];
    groups[i] = (unsigned)rng_below(&rng, GROUPS);
    row[NORMAL] = 100 + 15 * random_normal(&rng);
    row[LOGNORMAL] = exp(2 * random_normal(&rng));
    row[RELATED] = row[LOGNORMAL] * exp(random_normal(&rng) / 2);
    row[SPARSE] = rng_below(&rng, 500) ? 0 : 1;
    return buffer_printf(out, "%zu,%u,%.6f,%.6f,%.6f,%.0f\n", i, groups[i], row[NORMAL],
                         row[LOGNORMAL], row[RELATED], row[SPARSE]);
}

static struct bed open_data(const char *config)
{
    struct bed bed = bed_open((struct store_options){0}, config);
    bed_fill(&bed, "k,g,normal,lognormal,related,sparse", RECORDS, 1, append_row);
    ck_ok(index_seal(bed.index));
    return bed;
}

#define PLAIN "format=csv,key=k:int"
#define WEIGHTED PLAIN ",weight=related"

static const struct trial {
    const char *config, *aggregate;
    enum variable variable;
    unsigned groups_selected;
    const char *options;
    bool is_slow;
    double most_coverage;
} trials[] = {
    {PLAIN, "mean", NORMAL, GROUPS, "n=30", false, 0.99},
    {PLAIN, "sum", NORMAL, GROUPS, "n=500", false, 0.99},
    {PLAIN, "mean", NORMAL, GROUPS, "", true, 0.99},
    {PLAIN, "mean", NORMAL, GROUPS, "n=30,error=1%", false, 0.99},
    {WEIGHTED, "mean", NORMAL, GROUPS, "n=30", false, 0.99},
    {PLAIN, "count", NORMAL, 300, "n=30", false, 0.99},
    {PLAIN, "count", NORMAL, 20, "n=30", true, 0.99},
    {PLAIN, "count", NORMAL, 999, "n=300", true, 1},
    {PLAIN, "sum", NORMAL, 999, "n=300", true, 1},
    {PLAIN, "mean", NORMAL, 300, "n=30", false, 0.99},
    {PLAIN, "mean", LOGNORMAL, GROUPS, "", true, 1},
    {PLAIN, "sum", LOGNORMAL, GROUPS, "n=100", true, 1},
    {PLAIN, "mean", LOGNORMAL, GROUPS, "error=20%", true, 1},
    {PLAIN, "sum", LOGNORMAL, 500, "n=1000", true, 1},
    {PLAIN, "sum", SPARSE, GROUPS, "n=100", true, 1},
    {WEIGHTED, "sum", LOGNORMAL, GROUPS, "n=100", false, 0.99},
    {WEIGHTED, "mean", LOGNORMAL, 500, "n=100", true, 0.99},
    {WEIGHTED, "mean", RELATED, 500, "n=100", false, 0.99},
};

static double truth_of(const struct trial *trial)
{
    double count = 0, sum = 0;
    for (size_t i = 0; i < RECORDS; i++) {
        count += groups[i] < trial->groups_selected;
        sum += groups[i] < trial->groups_selected ? values[i][trial->variable] : 0;
    }
    return *trial->aggregate == 'c' ? count : *trial->aggregate == 's' ? sum : sum / count;
}

START_TEST(intervals_hold_the_truth)
{
    const struct trial *trial = &trials[_i];
    struct bed bed = open_data(trial->config);
    char where[40] = "";
    if (trial->groups_selected < GROUPS)
        snprintf(where, sizeof where, "where=g:lt:%u", trial->groups_selected);
    double truth = truth_of(trial);
    double rounding = 1e-8 * truth; /* of the six decimals that were ingested */
    bool is_cut = trial->is_slow && !getenv("ABTREEFS_TEST_LONG");
    int seeds = is_cut ? 200 : 1000;
    double held = 0, drawn = 0, draws = 0;
    for (int seed = 0; seed < seeds; seed++) {
        struct estimate_row row = estimate_row_of(
            bed_ask(&bed, "estimate/%s,of=%s,noheader,seed=%d,%s,%s", trial->aggregate,
                    names[trial->variable], seed, trial->options, where));
        ck_holds(row.low <= row.estimate && row.estimate <= row.high);
        held += row.low - rounding <= truth && truth <= row.high + rounding;
        drawn += row.draws > 0;
        draws += row.draws;
    }
    printf("%s of %s [%s] %s %s: covers %.1f%%, %.0f%% from draws, %.0f each\n", trial->aggregate,
           names[trial->variable], trial->config, trial->options, where, 100 * held / seeds,
           100 * drawn / seeds, draws / drawn);
    ck_assert_double_ge(held / seeds, is_cut ? 0.91 : 0.93);
    ck_assert_double_le(held / seeds, is_cut ? trial->most_coverage + 0.005 : trial->most_coverage);
    ck_assert_double_ge(drawn / seeds, 0.5);
    bed_close(&bed);
}
END_TEST

static double width_of(const char *config, const char *name)
{
    struct bed bed = open_data(config);
    struct estimate_row row = estimate_row_of(bed_ask(&bed, "estimate/%s,noheader,seed=1", name));
    bed_close(&bed);
    ck_assert_double_ge(row.draws, 10000);
    return row.high - row.low;
}

START_TEST(weights_are_used_only_where_they_help)
{
    ck_assert_double_lt(width_of(WEIGHTED, "sum,of=lognormal"),
                        width_of(PLAIN, "sum,of=lognormal") / 4);
    ck_assert_double_lt(width_of(WEIGHTED, "sum,of=normal"),
                        width_of(PLAIN, "sum,of=normal") * 1.1);
}
END_TEST

START_TEST(error_and_confidence_set_the_width)
{
    struct bed bed = open_data(PLAIN);
    const char *mean = "mean,of=normal,noheader,seed=3";
    struct estimate_row row = estimate_row_of(bed_ask(&bed, "estimate/%s,error=0.25", mean));
    double needed = pow(1.96 * 15 / 0.25, 2);
    ck_assert(row.high - row.estimate < 0.25 && row.estimate - row.low < 0.25);
    ck_assert(row.draws > needed && row.draws < 1.3 * needed);

    row = estimate_row_of(bed_ask(&bed, "estimate/%s,error=5%%", mean));
    ck_assert_double_eq(row.draws, 2000);
    row = estimate_row_of(bed_ask(&bed, "estimate/%s,error=5%%,n=3000", mean));
    ck_assert_double_eq(row.draws, 3000);
    row = estimate_row_of(bed_ask(&bed, "estimate/%s,error=0.0001%%", mean));
    ck_assert(row.draws == 0 && row.low == row.high);

    struct estimate_row usual = estimate_row_of(bed_ask(&bed, "estimate/%s", mean));
    row = estimate_row_of(bed_ask(&bed, "estimate/%s,confidence=0.99", mean));
    ck_assert_double_eq_tol((row.high - row.low) / (usual.high - usual.low), 2.576 / 1.96, 0.01);
    bed_close(&bed);
}
END_TEST

START_TEST(quantile_intervals_hold_the_truth)
{
    const double q = _i ? 0.9 : 0.5;
    struct bed bed = open_data(PLAIN);
    const char *name = "quantile,where=g:lt:500,noheader";
    double truth = estimate_row_of(bed_ask(&bed, "estimate/%s,q=%g,exact", name, q)).estimate;
    int held = 0;
    for (int seed = 0; seed < 1000; seed++) {
        struct estimate_row row =
            estimate_row_of(bed_ask(&bed, "estimate/%s,q=%g,n=30,seed=%d", name, q, seed));
        ck_holds(row.draws > 0 && groups[(size_t)row.estimate] < 500);
        held += row.low <= truth && truth <= row.high;
    }
    printf("quantile %g: covers %.1f%%\n", q, held / 10.0);
    ck_assert(held >= 930 && held <= 990);
    struct estimate_row row =
        estimate_row_of(bed_ask(&bed, "estimate/%s,q=%g,error=1000,seed=1", name, q));
    ck_assert(row.draws > 0 && row.high - row.estimate < 1000 && row.estimate - row.low < 1000);
    bed_close(&bed);
}
END_TEST

void add_tests(TCase *tests)
{
    setvbuf(stdout, NULL, _IOLBF, 0);
    tcase_add_loop_test(tests, intervals_hold_the_truth, 0, COUNT_OF(trials));
    tcase_add_test(tests, weights_are_used_only_where_they_help);
    tcase_add_test(tests, error_and_confidence_set_the_width);
    tcase_add_loop_test(tests, quantile_intervals_hold_the_truth, 0, 2);
}
