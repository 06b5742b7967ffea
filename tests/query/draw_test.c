#include "query/draw_team.h"

#include "base/parallel.h"
#include "support/fairness.h"
#include "support/model_runs.h"
#include "support/refusal.h"
#include "support/suite.h"

enum {
    ENOUGH = 55 /* what a taker returns to stop the draws */
};

struct trial {
    struct model_runs model;
    struct model_span expected;
    struct span *span;
    struct budget budget;
    struct draw_plan plan;
    atomic_bool interrupted;
    uint64_t taken;
    uint64_t stop_at;      /* or 0 */
    uint64_t interrupt_at; /* or 0 */
    size_t most_used_bytes;
    size_t longest_batch_bytes;
    uint64_t *drawn; /* by arrival number */
};

/* Takes it from there, once the model is made. */
static void start(struct trial *trial, struct range range)
{
    ck_ok(span_open(trial->model.runs, trial->model.run_count, &range, &trial->span));
    trial->expected = model_span(&trial->model, &range);
    trial->drawn = calloc(trial->model.count + 1, sizeof *trial->drawn);
    trial->budget.limit_bytes = 1024 * MIB;
    trial->plan = (struct draw_plan){.budget = &trial->budget, .interrupted = &trial->interrupted};
}

static void end(struct trial *trial)
{
    span_close(trial->span);
    ck_assert_uint_eq(trial->budget.used_bytes, 0);
    model_span_free(&trial->expected);
    model_runs_free(&trial->model);
    free(trial->drawn);
}

static const struct record *next_seeded(struct trial *trial)
{
    const struct draw_plan *plan = &trial->plan;
    weight_t total = tally_along(trial->expected.before[trial->expected.count], plan->measure);
    weight_t offset = random_seeded_below(plan->seed, plan->first + trial->taken, total);
    return model_select(&trial->expected, plan->measure, offset);
}

static int end_batch(struct trial *trial, size_t bytes)
{
    trial->most_used_bytes = max_size(trial->most_used_bytes, trial->budget.used_bytes);
    trial->longest_batch_bytes = max_size(trial->longest_batch_bytes, bytes);
    if (trial->interrupt_at && trial->taken >= trial->interrupt_at)
        trial->interrupted = true;
    return trial->stop_at && trial->taken >= trial->stop_at ? ENOUGH : 0;
}

static int take_lines(void *context, struct slice lines)
{
    struct trial *trial = context;
    ck_holds(lines.len && (!trial->stop_at || trial->taken < trial->stop_at));
    for (struct slice rest = lines, text = {0}; rest.len; trial->taken++) {
        const char *newline = memchr(rest.data, '\n', rest.len);
        ck_holds(newline && slice_take(&rest, (size_t)(newline - rest.data) + 1, &text));
        text.len--;
        ck_holds(!trial->plan.seeded || !slice_compare(text, next_seeded(trial)->text));
        trial->drawn[strtoul(newline - text.len, NULL, 10)]++;
    }
    return end_batch(trial, lines.len);
}

static int take_picks(void *context, const struct picks *picks)
{
    struct trial *trial = context;
    for (size_t i = 0; i < picks->count; i++, trial->taken++) {
        struct record record = picks_record(picks, i);
        ck_holds(!trial->plan.seeded || model_agrees(&record, next_seeded(trial)));
        trial->drawn[record.place.arrival]++;
    }
    return end_batch(trial, picks->arena.len);
}

static int run(struct trial *trial, uint64_t count, bool as_lines)
{
    trial->plan.count = count;
    trial->taken = 0;
    int status = as_lines ? draw_lines(trial->span, &trial->plan, take_lines, trial)
                          : draw_picks(trial->span, &trial->plan, true, take_picks, trial);
    ck_holds(status || trial->taken == count);
    return status;
}

START_TEST(seeded_draws_are_the_models_for_any_budget)
{
    static const uint64_t counts[] = {0, 1, 100, 1500, 20000};
    static const size_t budgets[] = {0, MIB, 1024 * MIB};
    struct trial trial = {0};
    model_runs_make_any(&trial.model, (uint64_t)_i);
    start(&trial, _i % 4 ? (struct range){0} : model_any_range(&trial.model));
    trial.plan.seeded = true;
    for (size_t i = 0; i < COUNT_OF(counts); i++) {
        trial.plan.measure = model_below(&trial.model, 4) ? BY_WEIGHT : BY_COUNT;
        trial.plan.seed = i * rng_next(&trial.model.rng);
        trial.plan.first = model_below(&trial.model, 3) * 1000003;
        trial.budget.limit_bytes = budgets[model_below(&trial.model, COUNT_OF(budgets))];
        int status = run(&trial, counts[i], model_below(&trial.model, 2));
        if (counts[i] && !tally_along(span_total(trial.span), trial.plan.measure))
            ck_fails(status, ENODATA, "nothing to draw");
        else
            ck_ok(status);
    }
    end(&trial);
}
END_TEST

static void start_plain(struct trial *trial, struct model_shape shape)
{
    *trial = (struct trial){0};
    shape.weights = WEIGHTS_WHOLE;
    model_runs_make(&trial->model, &shape, 1);
    start(trial, (struct range){0});
}

START_TEST(seeded_draws_are_the_models_for_any_team)
{
    struct trial trial;
    start_plain(&trial, (struct model_shape){.records = 20000, .runs = 6});
    trial.plan.seeded = true;
    trial.plan.count = 9001;
    const struct span_directory *directory = NULL;
    ck_ok(span_directory_make(trial.span, BY_WEIGHT, &trial.budget, NULL, &directory));
    for (size_t workers = 1; workers <= 16; workers += 3) {
        struct draw_method method = {workers % 2 ? directory : NULL, workers, 1000 / workers};
        trial.taken = 0;
        ck_ok(draw_in_batches(trial.span, &trial.plan, &method,
                              &(struct draw_sink){false, NULL, take_lines, &trial}));
        ck_assert_uint_eq(trial.taken, 9001);
    }
    end(&trial);
}
END_TEST

START_TEST(many_short_calls_earn_a_directory_where_runs_overlap)
{
    struct trial trial;
    start_plain(&trial, (struct model_shape){.records = 20000,
                                             .runs = 6,
                                             .keys = _i == 1 ? KEYS_ORDERED : KEYS_RANDOM});
    trial.plan.seeded = true;
    trial.budget.limit_bytes = _i == 2 ? 100 * KIB : 10 * MIB;
    for (; trial.plan.first < 4000; trial.plan.first += 100) {
        ck_holds(trial.plan.first > 1000 || !span_directory_find(trial.span, BY_WEIGHT));
        ck_ok(run(&trial, 100, true));
    }
    ck_assert(!span_directory_find(trial.span, BY_WEIGHT) == (_i > 0));
    ck_assert(!trial.budget.used_bytes == (_i > 0));
    end(&trial);
}
END_TEST

static int draw_beside_others(void *context, size_t worker)
{
    const struct trial *shared = context;
    struct trial trial = {.expected = shared->expected, .span = shared->span, .plan = shared->plan};
    trial.plan.seed = worker;
    trial.drawn = calloc(shared->model.count + 1, sizeof *trial.drawn);
    int status = run(&trial, 5000, true);
    free(trial.drawn);
    return status;
}

START_TEST(threads_share_a_span)
{
    struct trial trial;
    start_plain(&trial, (struct model_shape){.records = 20000, .runs = 6});
    trial.plan.seeded = true;
    ck_ok(parallel_run(4, draw_beside_others, &trial));
    end(&trial);
}
END_TEST

static weight_t weigh_by_last_digit(size_t record)
{
    return record % 10 * WEIGHT_ONE;
}

/* These pin the generator, the scaling and the order. No release may change them. */
START_TEST(seeded_draws_never_change)
{
    struct trial trial;
    struct model_shape shape = {.records = 1000,
                                .runs = 1 + 4 * (size_t)_i,
                                .keys = KEYS_NONE,
                                .weigh = weigh_by_last_digit};
    start_plain(&trial, shape);
    static const struct {
        uint64_t seed;
        enum measure measure;
        uint64_t arrivals[6];
    } golden[] = {
        {0, BY_WEIGHT, {405, 674, 328, 797, 684, 880}},
        {7, BY_WEIGHT, {168, 565, 756, 775, 590, 590}},
        {UINT64_MAX, BY_COUNT, {697, 221, 992, 347, 339, 138}},
    };
    trial.plan.seeded = true;
    for (size_t i = 0; i < COUNT_OF(golden); i++) {
        trial.plan.seed = golden[i].seed;
        trial.plan.measure = golden[i].measure;
        for (trial.plan.first = 0; trial.plan.first < 6; trial.plan.first++) {
            uint64_t *drawn = &trial.drawn[golden[i].arrivals[trial.plan.first]];
            *drawn = 0;
            ck_ok(run(&trial, 1, true));
            ck_assert_uint_eq(*drawn, 1);
        }
    }
    end(&trial);
}
END_TEST

/* Tests all that was drawn, and then the first and the last record, each against the rest. */
static bool was_fair(const struct trial *trial)
{
    size_t count = trial->model.count + 1;
    double *weights = calloc(count, sizeof *weights);
    if (!weights)
        abort();
    double total = 0;
    uint64_t draws = 0;
    for (size_t i = 0; i < trial->expected.count; i++) {
        const struct record *record = trial->expected.records[i];
        double weight = trial->plan.measure == BY_WEIGHT ? (double)record->weight : 1;
        weights[record->place.arrival] = weight;
        total += weight;
        draws += trial->drawn[record->place.arrival];
    }
    bool fair = is_fair(trial->drawn, weights, count);
    for (size_t i = 0; i < trial->expected.count; i += trial->expected.count - 1) {
        uint64_t arrival = trial->expected.records[i]->place.arrival;
        uint64_t drawn[] = {trial->drawn[arrival], draws - trial->drawn[arrival]};
        double split[] = {weights[arrival], total - weights[arrival]};
        fair = fair && (weights[arrival] == 0 || is_fair(drawn, split, 2));
    }
    free(weights);
    return fair;
}

/* 0, 1e-9 and 2e-9. */
static weight_t weigh_lightly(size_t record)
{
    return record % 7 ? 1000 + record % 2 * 1000 : 0;
}

static void start_unequal_runs(struct trial *trial, size_t runs)
{
    *trial = (struct trial){0};
    struct model_shape shape = {.records = 600, .runs = runs, .weigh = weigh_lightly};
    model_runs_make(&trial->model, &shape, runs);
    model_kill(&trial->model, 40, 5);
    start(trial, (struct range){trial->model.records[20].record.place,
                                trial->model.records[570].record.place, true});
}

START_TEST(draws_are_fair_across_unequal_runs)
{
    static const size_t runs[] = {1, 2, 13, 64, 150};
    struct trial trial;
    start_unequal_runs(&trial, runs[_i % 5]);
    trial.plan.measure = _i % 3 == 2 ? BY_COUNT : BY_WEIGHT;
    trial.plan.seeded = _i >= 5;
    ck_ok(run(&trial, 300000, _i % 2));
    ck_assert(was_fair(&trial));
    end(&trial);
}
END_TEST

START_TEST(single_draws_are_fair)
{
    struct trial trial;
    start_unequal_runs(&trial, 9);
    for (int i = 0; i < 40000; i++)
        ck_ok(run(&trial, 1, true));
    ck_assert(was_fair(&trial));
    end(&trial);
}
END_TEST

static int take_first_lines(void *context, struct slice lines)
{
    const char *end = lines.data;
    for (int i = 0; i < 50; i++)
        end = (const char *)memchr(end, '\n', lines.len - (size_t)(end - lines.data)) + 1;
    int status = take_lines(context, (struct slice){lines.data, (size_t)(end - lines.data)});
    return status ? status : ENOUGH;
}

START_TEST(the_start_of_a_sample_is_fair)
{
    struct trial trial;
    start_unequal_runs(&trial, 9);
    trial.plan.count = 250;
    for (int i = 0; i < 1500; i++)
        ck_assert_int_eq(draw_lines(trial.span, &trial.plan, take_first_lines, &trial), ENOUGH);
    ck_assert(was_fair(&trial));
    end(&trial);
}
END_TEST

START_TEST(the_fairness_check_catches_biased_samplers)
{
    struct trial trial;
    start_unequal_runs(&trial, 13);
    ck_ok(run(&trial, 300000, true));
    ck_assert(was_fair(&trial));

    /* One in ten draws forgets every run but the first. */
    struct span *whole = trial.span;
    struct range range = {trial.model.records[20].record.place,
                          trial.model.records[570].record.place, true};
    ck_ok(span_open(trial.model.runs, 1, &range, &trial.span));
    ck_ok(run(&trial, 30000, true));
    ck_assert(!was_fair(&trial));
    span_close(trial.span);
    trial.span = whole;

    /* The last record is never drawn. */
    memset(trial.drawn, 0, (trial.model.count + 1) * sizeof *trial.drawn);
    trial.plan.measure = BY_COUNT;
    ck_ok(run(&trial, 300000, true));
    trial.drawn[trial.expected.records[trial.expected.count - 1]->place.arrival] = 0;
    ck_assert(!was_fair(&trial));
    end(&trial);
}
END_TEST

START_TEST(long_records_are_drawn_at_their_rate)
{
    struct trial trial;
    start_plain(&trial,
                (struct model_shape){
                    .records = 40, .runs = 3, .long_text_bytes = 30000, .long_text_every = 5});
    trial.budget.limit_bytes = 0; /* so that most batches overflow */
    trial.plan.measure = BY_COUNT;
    trial.plan.seeded = _i;
    ck_ok(run(&trial, 20000, true));
    ck_assert(was_fair(&trial));
    ck_assert_uint_le(trial.longest_batch_bytes, 128 * KIB);
    end(&trial);
}
END_TEST

START_TEST(the_longest_records_come_one_at_a_time)
{
    struct trial trial;
    start_plain(&trial, (struct model_shape){.records = 8,
                                             .runs = 3,
                                             .long_text_bytes = RECORD_MAX_BYTES,
                                             .long_text_every = 3});
    trial.budget.limit_bytes = 10 * MIB;
    trial.plan.seeded = true;
    ck_ok(run(&trial, 12, _i));
    ck_assert_uint_ge(trial.longest_batch_bytes, RECORD_MAX_BYTES);
    ck_assert_uint_le(trial.longest_batch_bytes, RECORD_MAX_BYTES + KEY_MAX_BYTES);
    ck_assert_uint_le(trial.most_used_bytes, 10 * MIB);
    end(&trial);
}
END_TEST

START_TEST(endless_draws_end_when_told)
{
    struct trial trial;
    start_plain(&trial, (struct model_shape){.records = 5000, .runs = 4});
    trial.plan.seeded = _i;
    trial.budget.limit_bytes = 10 * MIB;
    trial.stop_at = 1;
    ck_assert_int_eq(run(&trial, UINT64_MAX, false), ENOUGH);
    ck_assert_uint_le(trial.taken, 256);
    trial.stop_at = 100000;
    ck_assert_int_eq(run(&trial, UINT64_MAX, true), ENOUGH);
    ck_assert_uint_le(trial.most_used_bytes, 10 * MIB);

    trial.stop_at = 0;
    trial.interrupt_at = 50000;
    ck_fails(run(&trial, UINT64_MAX, true), EINTR, "interrupted");
    ck_fails(run(&trial, 100000, true), EINTR, "interrupted");
    ck_assert_uint_eq(trial.taken, 0);
    end(&trial);
}
END_TEST

START_TEST(a_failed_allocation_is_an_error)
{
    struct trial trial;
    start_plain(&trial, (struct model_shape){.records = 2000, .runs = 3});
    trial.plan.seeded = _i > 0;
    for (long nth = 0;; nth++) {
        span_close(trial.span); /* and its directory */
        ck_ok(span_open(trial.model.runs, trial.model.run_count, &(struct range){0}, &trial.span));
        refuse_allocation(nth);
        int status = run(&trial, _i == 1 ? 600 : 17000, _i != 1);
        if (!was_allocation_refused()) {
            ck_ok(status);
            break;
        }
        ck_fails(status, ENOMEM, "memory");
    }
    end(&trial);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, seeded_draws_are_the_models_for_any_budget, 0, 30);
    tcase_add_test(tests, seeded_draws_are_the_models_for_any_team);
    tcase_add_loop_test(tests, many_short_calls_earn_a_directory_where_runs_overlap, 0, 3);
    tcase_add_test(tests, threads_share_a_span);
    tcase_add_loop_test(tests, seeded_draws_never_change, 0, 2);
    tcase_add_loop_test(tests, draws_are_fair_across_unequal_runs, 0, 8);
    tcase_add_test(tests, single_draws_are_fair);
    tcase_add_test(tests, the_start_of_a_sample_is_fair);
    tcase_add_test(tests, the_fairness_check_catches_biased_samplers);
    tcase_add_loop_test(tests, long_records_are_drawn_at_their_rate, 0, 2);
    tcase_add_loop_test(tests, the_longest_records_come_one_at_a_time, 0, 2);
    tcase_add_loop_test(tests, endless_draws_end_when_told, 0, 2);
    tcase_add_loop_test(tests, a_failed_allocation_is_an_error, 0, 3);
}
