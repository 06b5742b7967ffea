/* The experiments that set the AB-tree beside its baseline: sections 5.2 to 5.5. */
#include "paper.h"

/* The mean time of a query; with no contender, of a Bernoulli scan of the rows up to `end`. */
static double time_queries_ms(const struct scale *scale, const struct workload *on, size_t draws)
{
    struct sampler sampler = sampler_make(0, draws);
    double start = seconds_now(), queries = 0, now;
    do {
        struct key_span span = on->choose_span ? on->choose_span(&sampler.rng) : ALL_KEYS;
        if (on->contender) {
            on->contender->draw(on->tree, &sampler, span, draws);
            sampler_verify(&sampler, span, draws);
        } else {
            double chance = (double)draws / ((double)on->end * on->span_share);
            bernoulli_scan(on->data, on->end, &sampler, span, chance, 8 * draws);
        }
        queries++;
    } while ((now = seconds_now()) < start + scale->seconds);
    sampler_free(&sampler);
    return 1000 * (now - start) / queries;
}

/* Figure 9a. */
void measure_latency(const struct scale *scale, struct table *table)
{
    *table = (struct table){"draws", .series = {"abtree_ms", "baseline_ms", "bernoulli_ms"}};
    struct dataset data = dataset_make(scale->large_records, random_key);
    for (size_t series = 0; series <= CONTENDERS; series++) {
        struct workload on = {.data = &data, .end = data.count, .span_share = 1};
        if (series < CONTENDERS) {
            on.contender = contenders[series];
            on.tree = tree_load(on.contender, &data, data.count);
        }
        for (size_t repeat = 0; repeat < REPEATS; repeat++)
            for (size_t draws = 10; draws <= data.count / 4; draws *= 10)
                row_note(table_row(table, "%zu", draws), series,
                         time_queries_ms(scale, &on, draws));
        if (on.contender)
            on.contender->free(on.tree);
    }
    dataset_free(&data);
}

/* Figure 9b. */
void measure_samplers(const struct scale *scale, struct table *table)
{
    *table = (struct table){"samplers", .series = {"abtree_draws_per_s", "baseline_draws_per_s"}};
    struct dataset data = dataset_make(scale->large_records, random_key);
    for (size_t series = 0; series < CONTENDERS; series++) {
        struct workload load = {contenders[series],
                                tree_load(contenders[series], &data, data.count),
                                .seconds = scale->seconds};
        for (size_t repeat = 0; repeat < REPEATS; repeat++)
            for (load.samplers = 1; load.samplers <= 8; load.samplers *= 2)
                row_note(table_row(table, "%zu", load.samplers), series,
                         workload_run(&load).draws_per_second);
        load.contender->free(load.tree);
    }
    dataset_free(&data);
}

/* Loads half of the data, and times adding more: the rest in batches, or a fifth of it singly. */
static struct outcome grow_fresh_tree(const struct dataset *data, size_t contender, bool singly,
                                      size_t writers, size_t samplers)
{
    size_t half = data->count / 2;
    struct workload load = {contenders[contender],
                            tree_load(contenders[contender], data, half),
                            data,
                            .first = half,
                            .end = half + (singly ? half / 5 : half),
                            .batch_items = singly ? 1 : COMMIT_ITEMS,
                            .writers = writers,
                            .samplers = samplers};
    struct outcome outcome = workload_run(&load);
    load.contender->free(load.tree);
    return outcome;
}

/* Figure 13. */
void measure_inserts(const struct scale *scale, struct table *table)
{
    *table = (struct table){"writers", .series = {"abtree_batched_per_s", "baseline_batched_per_s",
                                                  "abtree_single_per_s", "baseline_single_per_s"}};
    struct dataset data = dataset_make(2 * scale->small_records, random_key);
    for (size_t repeat = 0; repeat < REPEATS; repeat++)
        for (size_t writers = 1; writers <= 8; writers *= 2)
            for (size_t series = 0; series < 2 * CONTENDERS; series++) {
                struct outcome outcome =
                    grow_fresh_tree(&data, series % CONTENDERS, series >= CONTENDERS, writers, 0);
                row_note(table_row(table, "%zu", writers), series, outcome.inserts_per_second);
            }
    dataset_free(&data);
}

/* Figure 14, with one writer. */
void measure_mixed(const struct scale *scale, struct table *table)
{
    *table = (struct table){
        "samplers", .series = {"abtree_batched_inserts_per_s", "abtree_batched_draws_per_s",
                               "baseline_batched_inserts_per_s", "baseline_batched_draws_per_s",
                               "abtree_single_inserts_per_s", "abtree_single_draws_per_s",
                               "baseline_single_inserts_per_s", "baseline_single_draws_per_s"}};
    struct dataset data = dataset_make(2 * scale->small_records, random_key);
    for (size_t repeat = 0; repeat < REPEATS; repeat++)
        for (size_t samplers = 1; samplers <= 4; samplers *= 2)
            for (size_t pair = 0; pair < 2 * CONTENDERS; pair++) {
                struct outcome outcome =
                    grow_fresh_tree(&data, pair % CONTENDERS, pair >= CONTENDERS, 1, samplers);
                struct table_row *row = table_row(table, "%zu", samplers);
                row_note(row, 2 * pair, outcome.inserts_per_second);
                row_note(row, 2 * pair + 1, outcome.draws_per_second);
            }
    dataset_free(&data);
}

/* As lineitem's ship dates: seven years of days. */
enum {
    YEAR_DAYS = 365,
    ALL_DAYS = 7 * YEAR_DAYS,
    RECENT_DAYS = 183,
};

/* The first half is even; of the rest, 99% ship in the last half year. */
static uint64_t ship_date(struct rng *rng, size_t index, size_t count)
{
    bool recent = index >= count / 2 && rng_below(rng, 100) < 99;
    return ALL_DAYS - 1 - (uint64_t)rng_below(rng, recent ? RECENT_DAYS : ALL_DAYS);
}

/* One year; nine in ten lie within the last two. */
static struct key_span some_year(struct rng *rng)
{
    uint64_t ends = rng_below(rng, 10) < 9 ? YEAR_DAYS : ALL_DAYS - YEAR_DAYS;
    uint64_t to = ALL_DAYS - (uint64_t)rng_below(rng, ends + 1);
    return (struct key_span){to - YEAR_DAYS, to};
}

/* Figure 16, with one sampler and one writer. */
void measure_skewed(const struct scale *scale, struct table *table)
{
    *table = (struct table){"phase",
                            .series = {"abtree_query_ms", "baseline_query_ms", "bernoulli_query_ms",
                                       "abtree_inserts_per_s", "baseline_inserts_per_s"}};
    struct dataset data = dataset_make(4 * scale->small_records, ship_date);
    struct table_row *before = table_row(table, "before"), *during = table_row(table, "during"),
                     *after = table_row(table, "after");
    size_t half = data.count / 2;
    for (size_t repeat = 0; repeat < REPEATS; repeat++) {
        for (size_t series = 0; series < CONTENDERS; series++) {
            struct workload load = {contenders[series],
                                    tree_load(contenders[series], &data, half),
                                    &data,
                                    .first = half,
                                    .end = data.count,
                                    .batch_items = COMMIT_ITEMS,
                                    .writers = 1,
                                    .samplers = 1,
                                    .choose_span = some_year};
            row_note(before, series, time_queries_ms(scale, &load, QUERY_DRAWS));
            struct outcome outcome = workload_run(&load);
            row_note(during, series, outcome.query_ms);
            row_note(during, CONTENDERS + 1 + series, outcome.inserts_per_second);
            row_note(after, series, time_queries_ms(scale, &load, QUERY_DRAWS));
            load.contender->free(load.tree);
        }
        struct workload scan = {.data = &data,
                                .end = half,
                                .choose_span = some_year,
                                .span_share = (double)YEAR_DAYS / ALL_DAYS};
        row_note(before, CONTENDERS, time_queries_ms(scale, &scan, QUERY_DRAWS));
        scan.end = data.count;
        row_note(after, CONTENDERS, time_queries_ms(scale, &scan, QUERY_DRAWS));
    }
    dataset_free(&data);
}
