#include "query/filter.h"

#include "base/failure.h"
#include "record/cells.h"

struct test {
    struct column *column;
    enum comparison comparison;
    struct slice text;
    bool is_time;
    bool numbers_are_times; /* only where the index says so: in a time key */
    struct decimal number;
    instant_t instant;
};

struct filter {
    struct schema *schema;
    struct remarks *remarks;
    size_t count;
    struct test tests[]; /* then their texts */
};

int bounds_of_spec(const struct schema *schema, const struct spec *spec, struct bounds *bounds)
{
    struct range *range = &bounds->range;
    *range = (struct range){0};
    if (spec->key.data)
        return key_range(schema, spec->key, &bounds->from_storage, range);
    struct range from = {0};
    struct range to = {0};
    int status = spec->from.data ? key_range(schema, spec->from, &bounds->from_storage, &from) : 0;
    if (!status && spec->to.data)
        status = key_range(schema, spec->to, &bounds->to_storage, &to);
    if (status)
        return status;
    *range = (struct range){from.from, to.from, spec->to.data != NULL};
    if (spec->from.data && spec->to.data && place_compare(range->from, range->to) > 0)
        return fail(EINVAL, "from=%s comes after to=%s; swap them",
                    quote(spec->from.data, spec->from.len).text,
                    quote(spec->to.data, spec->to.len).text);
    return 0;
}

static bool compares_text(enum comparison comparison)
{
    return comparison == COMPARE_EQ || comparison == COMPARE_NE || comparison == COMPARE_HAS;
}

static int open_test(struct schema *schema, struct slice column, struct test *test)
{
    int status = column_open(schema, column, &test->column);
    if (status || compares_text(test->comparison) || decimal_parse(test->text, &test->number))
        return status;
    test->is_time = true;
    test->numbers_are_times = column_is_key(test->column) && schema_key_type(schema) == KEY_TIME;
    if (!instant_parse(schema, test->text, &test->instant))
        return fail(EINVAL,
                    "where cannot order by %s; lt, le, gt and ge take a plain number or an "
                    "ISO 8601 date",
                    quote(test->text.data, test->text.len).text);
    return 0;
}

int filter_open(struct schema *schema, const struct spec *spec, struct remarks *remarks,
                struct filter **out)
{
    size_t count = spec->condition_count;
    *out = NULL;
    if (!count)
        return 0;
    struct filter *filter =
        mem_zalloc(sizeof *filter + count * sizeof *filter->tests + spec->storage.len);
    if (!filter)
        return fail_memory();
    filter->schema = schema_retain(schema);
    filter->remarks = remarks;
    char *texts = (char *)(filter->tests + count);
    int status = 0;
    while (!status && filter->count < count) {
        const struct condition *condition = &spec->conditions[filter->count];
        struct test *test = &filter->tests[filter->count++];
        test->comparison = condition->comparison;
        test->text = (struct slice){texts, condition->value.len};
        texts = mempcpy(texts, condition->value.data, condition->value.len);
        status = open_test(schema, condition->column, test);
        if (!status)
            column_watch(test->column, &remarks->conditions[filter->count - 1]);
    }
    if (status)
        filter_close(filter);
    else
        *out = filter;
    return status;
}

void filter_close(struct filter *filter)
{
    if (!filter)
        return;
    for (size_t i = 0; i < filter->count; i++)
        column_close(filter->tests[i].column);
    schema_release(filter->schema);
    free(filter);
}

static bool accepts(const struct test *test, int order)
{
    if (order == 0)
        return test->comparison == COMPARE_LE || test->comparison == COMPARE_GE;
    return (order < 0) == (test->comparison == COMPARE_LT || test->comparison == COMPARE_LE);
}

static bool accepts_number(const struct test *test, const struct decimal *number)
{
    return accepts(test, decimal_compare(number, &test->number));
}

static bool accepts_instant(const struct test *test, instant_t instant)
{
    return accepts(test, (instant > test->instant) - (instant < test->instant));
}

/* Here and for times, a cell that reads two ways passes if both readings do. */
static bool passes_as_number(const struct filter *filter, const struct test *test,
                             struct slice cell)
{
    struct decimal numbers[2];
    if (decimal_of_cell(filter->schema, cell, numbers))
        return accepts_number(test, numbers);
    if (!decimals_of_cell(filter->schema, cell, numbers))
        return false;
    int accepted = accepts_number(test, &numbers[0]) + accepts_number(test, &numbers[1]);
    if (accepted == 1)
        remarks_note_cell(&filter->remarks->number, cell);
    return accepted == 2;
}

static bool passes_as_time(const struct filter *filter, const struct test *test, struct slice cell)
{
    struct decimal number;
    instant_t instants[2];
    if (!test->numbers_are_times && decimal_of_cell(filter->schema, cell, &number))
        return false;
    if (instant_of_cell(filter->schema, cell, instants))
        return accepts_instant(test, instants[0]);
    int readings = instants_of_cell(filter->schema, cell, instants);
    int accepted =
        readings > 0 ? accepts_instant(test, instants[0]) + accepts_instant(test, instants[1]) : 0;
    if (readings < 0 || accepted == 1)
        remarks_note_cell(&filter->remarks->date, cell);
    return accepted == 2;
}

static bool passes(const struct filter *filter, const struct test *test, struct slice cell)
{
    struct slice text = test->text;
    if (test->comparison == COMPARE_HAS)
        return cell.len >= text.len && memmem(cell.data, cell.len, text.data, text.len);
    if (compares_text(test->comparison)) {
        bool is_equal = cell.len == text.len && slice_compare(cell, text) == 0;
        return is_equal == (test->comparison == COMPARE_EQ);
    }
    return test->is_time ? passes_as_time(filter, test, cell)
                         : passes_as_number(filter, test, cell);
}

int filter_match(struct filter *filter, struct slice text, bool *matches)
{
    *matches = true;
    for (size_t i = 0; filter && i < filter->count; i++) {
        const struct test *test = &filter->tests[i];
        /* A path is looked for until it is found, in records that have already failed too. */
        if (!*matches && !column_is_unfound(test->column))
            continue;
        struct slice cell;
        int status = column_cell(test->column, text, &cell);
        *matches = *matches && !status && passes(filter, test, cell);
        if (status)
            return status;
    }
    return 0;
}

bool filter_lacks_path(const struct filter *filter)
{
    for (size_t i = 0; filter && i < filter->count; i++)
        if (column_is_unfound(filter->tests[i].column))
            return true;
    return false;
}
