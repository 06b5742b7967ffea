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

int filter_open(struct schema *schema, const struct spec *spec, struct filter **out)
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
    char *texts = (char *)(filter->tests + count);
    int status = 0;
    while (!status && filter->count < count) {
        const struct condition *condition = &spec->conditions[filter->count];
        struct test *test = &filter->tests[filter->count++];
        test->comparison = condition->comparison;
        test->text = (struct slice){texts, condition->value.len};
        texts = mempcpy(texts, condition->value.data, condition->value.len);
        status = open_test(schema, condition->column, test);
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

/* False if the cell is of another kind than the test's value. */
static bool order_cell(const struct schema *schema, const struct test *test, struct slice cell,
                       int *order)
{
    struct decimal number;
    bool is_number = !test->numbers_are_times && decimal_of_cell(schema, cell, &number);
    if (!test->is_time) {
        *order = is_number ? decimal_compare(&number, &test->number) : 0;
        return is_number;
    }
    instant_t instant;
    if (is_number || !instant_of_cell(schema, cell, &instant))
        return false;
    *order = (instant > test->instant) - (instant < test->instant);
    return true;
}

static bool passes(const struct schema *schema, const struct test *test, struct slice cell)
{
    struct slice text = test->text;
    if (test->comparison == COMPARE_HAS)
        return cell.len >= text.len && memmem(cell.data, cell.len, text.data, text.len);
    if (compares_text(test->comparison)) {
        bool is_equal = cell.len == text.len && slice_compare(cell, text) == 0;
        return is_equal == (test->comparison == COMPARE_EQ);
    }
    int order;
    if (!order_cell(schema, test, cell, &order))
        return false;
    if (order == 0)
        return test->comparison == COMPARE_LE || test->comparison == COMPARE_GE;
    return (order < 0) == (test->comparison == COMPARE_LT || test->comparison == COMPARE_LE);
}

int filter_match(struct filter *filter, struct slice text, bool *matches)
{
    *matches = true;
    for (size_t i = 0; filter && *matches && i < filter->count; i++) {
        struct slice cell;
        int status = column_cell(filter->tests[i].column, text, &cell);
        *matches = !status && passes(filter->schema, &filter->tests[i], cell);
        if (status)
            return status;
    }
    return 0;
}
