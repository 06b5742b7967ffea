#include <malloc.h>

#include "index/span_batch.h"
#include "support/model_runs.h"
#include "support/refusal.h"
#include "support/suite.h"

enum {
    MOST_TARGETS = 4000
};

static struct budget budget = {.limit_bytes = 64 * MIB};

static int scan_and_check(const struct span *span, const struct model_span *expected, bool bulk)
{
    struct span_cursor *cursor = NULL;
    int status = span_cursor_open(span, bulk, &cursor);
    size_t seen = 0;
    for (size_t count = 1; !status && count;) {
        const struct record *records;
        status = span_cursor_next(cursor, &records, &count);
        for (size_t i = 0; !status && i < count; i++)
            ck_holds(seen < expected->count &&
                     model_agrees(&records[i], expected->records[seen++]));
    }
    if (!status) {
        const struct record *records;
        size_t count;
        ck_ok(span_cursor_next(cursor, &records, &count));
        ck_holds(seen == expected->count && count == 0);
    }
    span_cursor_close(cursor);
    return status;
}

/* Any offset, or one at the very edge of a record or of the span. */
static weight_t choose_offset(struct model_runs *model, const struct model_span *expected,
                              enum measure measure)
{
    weight_t total = tally_along(expected->before[expected->count], measure);
    size_t kind = model_below(model, 40);
    if (kind < 2)
        return kind ? total - 1 : 0;
    if (kind < 24)
        return rng_below(&model->rng, total);
    weight_t edge = tally_along(expected->before[model_below(model, expected->count)], measure);
    return (edge + total - kind % 2) % total;
}

static int select_and_check(struct model_runs *model, const struct span *span,
                            const struct model_span *expected, enum measure measure,
                            const struct span_directory *directory, size_t count)
{
    static struct target targets[2 * MOST_TARGETS];
    static weight_t offsets[MOST_TARGETS];
    for (uint32_t i = 0; i < count; i++) {
        offsets[i] = choose_offset(model, expected, measure);
        targets[i] = (struct target){offsets[i], i};
    }
    struct picks picks = {0};
    int status = picks_reset(&picks, count, true, 1024 * MIB);
    struct span_batch batch = {measure, targets, targets + count, count, &picks, NULL};
    if (!status)
        status = directory ? span_directory_select(directory, &batch)
                           : span_select(span, measure, targets, count, &picks);
    for (size_t i = 0; !status && i < count; i++) {
        struct record record = picks_record(&picks, i);
        ck_holds(model_agrees(&record, model_select(expected, measure, offsets[i])));
    }
    picks_free(&picks);
    return status;
}

static void check_selection(struct model_runs *model, const struct span *span,
                            const struct model_span *expected, enum measure measure)
{
    static const size_t counts[] = {0, 1, 2, 3, 10, 40, 300, MOST_TARGETS};
    for (size_t i = 0; i < COUNT_OF(counts); i++)
        ck_ok(select_and_check(model, span, expected, measure, NULL, counts[i]));

    const struct span_directory *directory = NULL;
    ck_ok(span_directory_make(span, measure, &budget, NULL, &directory));
    ck_holds(directory && directory == span_directory_find(span, measure));
    ck_ok(select_and_check(model, span, expected, measure, directory, MOST_TARGETS));

    for (int round = 0; round < 8; round++) {
        char key[KEY_MAX_BYTES];
        struct place place;
        weight_t offset = choose_offset(model, expected, measure);
        ck_ok(span_locate(span, measure, offset, key, &place));
        ck_holds(place.key.data == key);
        ck_holds(place_compare(place, model_select(expected, measure, offset)->place) == 0);
    }
}

/* Picking every offset once must give each record as often as it is long. */
static void check_picks(const struct model_runs *model, const struct span *span,
                        const struct model_span *expected, enum measure measure)
{
    size_t count = (size_t)tally_along(span_total(span), measure);
    struct target *targets = calloc(2 * count, sizeof *targets);
    size_t *drawn = calloc(model->count + 1, sizeof *drawn);
    if (!targets || !drawn)
        abort();
    for (uint32_t i = 0; i < count; i++)
        targets[i] = (struct target){i * 1000003ULL % count, i};
    struct picks picks = {0};
    ck_ok(picks_reset(&picks, count, true, 1024 * MIB));
    ck_ok(span_pick_batch(
        span, &(struct span_batch){measure, targets, targets + count, count, &picks, NULL}));
    for (size_t i = 0; i < count; i++)
        drawn[picks_record(&picks, i).place.arrival]++;
    for (size_t i = 0; i < expected->count; i++)
        ck_holds(drawn[expected->records[i]->place.arrival] ==
                 (measure == BY_WEIGHT ? expected->records[i]->weight : 1));
    picks_free(&picks);
    free(targets);
    free(drawn);
}

static void check_span(struct model_runs *model, const struct span *span, const struct range *range)
{
    struct model_span expected = model_span(model, range);
    ck_holds(tally_equal(span_total(span), expected.before[expected.count]));
    ck_ok(scan_and_check(span, &expected, model_below(model, 2)));
    for (enum measure measure = BY_WEIGHT; measure <= BY_COUNT; measure++) {
        weight_t total = tally_along(span_total(span), measure);
        if (total)
            check_selection(model, span, &expected, measure);
        if (total && total < 100000)
            check_picks(model, span, &expected, measure);
    }
    model_span_free(&expected);
}

static struct span *open_span(const struct model_runs *model, struct range range)
{
    struct span *span = NULL;
    ck_ok(span_open(model->runs, model->run_count, &range, &span));
    return span;
}

START_TEST(any_range_of_any_runs_is_the_sorted_array)
{
    struct model_runs model;
    model_runs_make_any(&model, (uint64_t)_i);
    struct range range = {0};
    for (int round = 0; round < 4; round++, range = model_any_range(&model)) {
        struct span *span = open_span(&model, range);
        check_span(&model, span, &range);
        span_close(span);
    }
    model_runs_free(&model);
}
END_TEST

/* Long enough to be cut many times over, and for a directory to be made in pieces. */
START_TEST(a_long_span_is_the_sorted_array)
{
    struct model_runs model;
    struct model_shape shape = {.records = _i ? 70000 : 300000,
                                .runs = 4,
                                .keys = _i == 2 ? KEYS_CLUMPED : KEYS_RANDOM,
                                .weights = _i ? WEIGHTS_WILD : WEIGHTS_WHOLE};
    model_runs_make(&model, &shape, (uint64_t)_i);
    model_kill(&model, 500, 30);
    struct span *span = open_span(&model, (struct range){0});
    check_span(&model, span, &(struct range){0});
    span_close(span);
    model_runs_free(&model);
}
END_TEST

static size_t heap_bytes(void)
{
    struct mallinfo2 heap = mallinfo2();
    return heap.uordblks + heap.hblkhd;
}

START_TEST(a_merge_holds_few_long_texts_at_once)
{
    struct model_runs model;
    struct model_shape shape = {.records = 36,
                                .runs = 16,
                                .keys = _i == 1 ? KEYS_NONE : KEYS_LONG,
                                .long_text_bytes = MIB,
                                .long_text_every = (size_t)_i / 2 + 1,
                                .partitions_only = true};
    model_runs_make(&model, &shape, 1);
    model_kill(&model, 3, 1);
    struct span *span = open_span(&model, (struct range){0});
    struct model_span expected = model_span(&model, &(struct range){0});
    size_t before_bytes = heap_bytes();
    struct span_cursor *cursor = NULL;
    ck_ok(span_cursor_open(span, false, &cursor));
    for (size_t count = 1; count;) {
        const struct record *records;
        ck_ok(span_cursor_next(cursor, &records, &count));
        ck_assert_uint_lt(heap_bytes(), before_bytes + 4 * MIB);
    }
    span_cursor_close(cursor);
    ck_ok(scan_and_check(span, &expected, true));
    ck_ok(select_and_check(&model, span, &expected, BY_COUNT, NULL, 8));
    model_span_free(&expected);
    span_close(span);
    model_runs_free(&model);
}
END_TEST

START_TEST(no_runs_make_an_empty_span)
{
    struct model_runs model;
    model_runs_make(&model, &(struct model_shape){.runs = (size_t)_i}, 1);
    struct range everything = {0};
    struct span *span = open_span(&model, everything);
    ck_ok(span_exclude(span, &everything, 1));
    check_span(&model, span, &everything);
    span_close(span);
    model_runs_free(&model);
}
END_TEST

START_TEST(exclusions_stay_in_one_span_and_those_narrowed_from_it)
{
    struct model_runs model;
    model_runs_make_any(&model, (uint64_t)_i);
    struct range outer = {.from = model.records[model.count / 10].record.place};
    struct span *untouched = open_span(&model, outer);
    struct span *span = NULL;
    ck_ok(span_narrow(untouched, &(struct range){0}, &span));
    struct model_span before = model_span(&model, &outer);
    for (size_t round = 0; round < 2; round++) {
        size_t count;
        struct range *ranges = model_ranges(&model, round ? 3 : 200, round ? 900 : 1, &count);
        check_span(&model, span, &outer);
        ck_ok(span_exclude(span, ranges, count));
        ck_holds(budget.used_bytes == 0);
        model_mark_dead(&model, SIZE_MAX, ranges, count);
        free(ranges);
    }
    check_span(&model, span, &outer);
    ck_ok(scan_and_check(untouched, &before, false));

    struct range inner = model_any_range(&model);
    struct span *narrow = NULL;
    ck_ok(span_narrow(span, &inner, &narrow));
    span_close(span);
    span_close(untouched);
    if (place_compare(inner.from, outer.from) < 0)
        inner.from = outer.from;
    check_span(&model, narrow, &inner);
    span_close(narrow);
    model_span_free(&before);
    model_runs_free(&model);
}
END_TEST

static int use_every_call(struct model_runs *model, const struct range *excluded,
                          const struct model_span *expected)
{
    struct span *span = NULL;
    struct span *narrow = NULL;
    const struct span_directory *directory = NULL;
    int status = span_open(model->runs, model->run_count, &(struct range){0}, &span);
    if (!status)
        status = span_narrow(span, &(struct range){0}, &narrow);
    if (!status) {
        status = span_exclude(narrow, excluded, 1);
        ck_holds(!status || tally_equal(span_total(narrow), span_total(span)));
    }
    if (!status)
        status = scan_and_check(narrow, expected, true);
    if (!status)
        status = select_and_check(model, narrow, expected, BY_WEIGHT, NULL, 5);
    if (!status)
        status = span_directory_make(narrow, BY_WEIGHT, &budget, NULL, &directory);
    if (!status)
        status = select_and_check(model, narrow, expected, BY_WEIGHT, directory, 50);
    span_close(narrow);
    span_close(span);
    return status;
}

START_TEST(a_failed_allocation_is_an_error)
{
    struct model_runs model;
    struct model_shape shape = {.records = 3000, .runs = 4, .weights = WEIGHTS_WHOLE};
    model_runs_make(&model, &shape, 2);
    model_kill(&model, 100, 3);
    struct range excluded = {model.records[100].record.place, model.records[200].record.place,
                             true};
    model_mark_dead(&model, SIZE_MAX, &excluded, 1);
    struct model_span expected = model_span(&model, &(struct range){0});
    for (long nth = 0;; nth++) {
        refuse_allocation(nth);
        int status = use_every_call(&model, &excluded, &expected);
        if (!was_allocation_refused()) {
            ck_ok(status);
            break;
        }
        ck_fails(status, ENOMEM, "memory");
        ck_holds(budget.used_bytes == 0);
    }
    model_span_free(&expected);
    model_runs_free(&model);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, any_range_of_any_runs_is_the_sorted_array, 0, 60);
    tcase_add_loop_test(tests, a_long_span_is_the_sorted_array, 0, 3);
    tcase_add_loop_test(tests, a_merge_holds_few_long_texts_at_once, 0, 3);
    tcase_add_loop_test(tests, no_runs_make_an_empty_span, 0, 3);
    tcase_add_loop_test(tests, exclusions_stay_in_one_span_and_those_narrowed_from_it, 60, 74);
    tcase_add_test(tests, a_failed_allocation_is_an_error);
}
