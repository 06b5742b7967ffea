#include "support/model_runs.h"
#include "support/refusal.h"
#include "support/suite.h"

struct visit {
    const struct model_runs *model;
    size_t run;
    const struct range *range;
    size_t next;
};

/* The next record that the visit should meet, or NULL. */
static const struct record *expect_next(struct visit *visit)
{
    while (visit->next < visit->model->count) {
        const struct model_record *record = &visit->model->records[visit->next++];
        if (record->run == visit->run && !record->is_dead &&
            range_holds(visit->range, record->record.place))
            return &record->record;
    }
    return NULL;
}

static int check_visited(void *context, size_t range_number, const struct record *record)
{
    ck_holds(range_number == 0);
    const struct record *expected = expect_next(context);
    ck_holds(expected && model_agrees(record, expected));
    return 0;
}

static void check_runs(struct model_runs *model)
{
    for (size_t run = 0; run < model->run_count; run++) {
        struct range range = {0};
        struct visit visit = {model, run, &range, 0};
        struct tally total = {0};
        for (const struct record *record; (record = expect_next(&visit));)
            total = tally_add(total, (struct tally){record->weight, 1});
        ck_holds(tally_equal(run_total(&model->runs[run]), total));
        for (int round = 0; round < 6; round++, range = model_any_range(model)) {
            visit.next = 0;
            ck_ok(run_visit(&model->runs[run], &range, 1,
                            &(struct range_visitor){&visit, check_visited, false}));
            ck_holds(!expect_next(&visit));
        }
    }
}

START_TEST(visits_and_totals_follow_kills)
{
    struct model_runs model;
    model_runs_make_any(&model, (uint64_t)_i);
    check_runs(&model);
    model_kill(&model, model.count / 3, 1);
    model_kill(&model, 1, 1);
    model_kill(&model, 20, 200);
    check_runs(&model);
    model_runs_free(&model);
}
END_TEST

START_TEST(killing_any_range_twice_changes_nothing_more)
{
    struct model_runs model;
    model_runs_make_any(&model, (uint64_t)_i);
    for (size_t i = 0; i < model.run_count; i++) {
        struct run *run = &model.runs[i];
        struct range range = i == 1 ? (struct range){0} : model_any_range(&model);
        for (int round = 0; round < 2; round++) {
            struct ghosts *ghosts = NULL;
            ck_ok(run_kill(run, &range, 1, &ghosts));
            ck_assert((ghosts == run->ghosts) == !model_mark_dead(&model, i, &range, 1));
            ghosts_release(run->ghosts);
            run->ghosts = ghosts;
        }
    }
    check_runs(&model);
    model_runs_free(&model);
}
END_TEST

static int stop_at_third(void *context, size_t range_number, const struct record *record)
{
    ck_holds(range_number == 0);
    (void)record;
    return ++*(int *)context == 3 ? 77 : 0;
}

START_TEST(a_visitor_can_stop)
{
    struct model_runs model;
    model_runs_make(&model, &(struct model_shape){.records = 500, .runs = 1}, (uint64_t)_i);
    int visits = 0;
    ck_assert_int_eq(run_visit(model.runs, &(struct range){0}, 1,
                               &(struct range_visitor){&visits, stop_at_third, false}),
                     77);
    ck_assert_int_eq(visits, 3);
    model_runs_free(&model);
}
END_TEST

START_TEST(a_kill_that_fails_leaves_the_run_as_it_was)
{
    struct model_runs model;
    model_runs_make(&model, &(struct model_shape){.records = 5000, .runs = 1}, (uint64_t)_i);
    model_kill(&model, 300, 2);
    size_t count;
    struct range *ranges = model_ranges(&model, 1200, 1, &count);
    struct ghosts *ghosts = NULL;
    for (long nth = 0;; nth++) {
        refuse_allocation(nth);
        int status = run_kill(model.runs, ranges, count, &ghosts);
        if (!was_allocation_refused())
            break;
        ck_fails(status, ENOMEM, "memory");
    }
    check_runs(&model);
    ghosts_release(model.runs->ghosts);
    model.runs->ghosts = ghosts;
    model_mark_dead(&model, 0, ranges, count);
    check_runs(&model);
    free(ranges);
    model_runs_free(&model);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, visits_and_totals_follow_kills, 0, 18);
    tcase_add_loop_test(tests, killing_any_range_twice_changes_nothing_more, 30, 40);
    tcase_add_loop_test(tests, a_visitor_can_stop, 0, 2);
    tcase_add_loop_test(tests, a_kill_that_fails_leaves_the_run_as_it_was, 0, 2);
}
