#include "query/spec.h"

#include "base/failure.h"
#include "base/options.h"

enum {
    FOR_SAMPLE = 1 << QUERY_SAMPLE,
    FOR_SCAN = 1 << QUERY_SCAN,
    FOR_ESTIMATE = 1 << QUERY_ESTIMATE,
    FOR_PRUNE = FOR_ESTIMATE << 1,
    FOR_QUERIES = FOR_SAMPLE | FOR_SCAN | FOR_ESTIMATE,
    FOR_ALL = FOR_QUERIES | FOR_PRUNE,
    DEFAULT_DRAWS = 10000,
};

enum option {
    OPTION_ALL,
    OPTION_FROM,
    OPTION_TO,
    OPTION_KEY,
    OPTION_WHERE,
    OPTION_NOHEADER,
    OPTION_STREAM,
    OPTION_SEED,
    OPTION_UNIFORM,
    OPTION_DISTINCT,
    OPTION_PROB,
    OPTION_ID,
    OPTION_BY,
    OPTION_OF,
    OPTION_Q,
    OPTION_N,
    OPTION_ERROR,
    OPTION_EXACT,
    OPTION_CONFIDENCE,
};

static const struct {
    const char *name;
    unsigned uses;
    enum {
        BARE,
        VALUED,
        EITHER
    } form;
} options[] = {
    [OPTION_ALL] = {"all", FOR_PRUNE, BARE},
    [OPTION_FROM] = {"from", FOR_ALL, VALUED},
    [OPTION_TO] = {"to", FOR_ALL, VALUED},
    [OPTION_KEY] = {"key", FOR_ALL, VALUED},
    [OPTION_WHERE] = {"where", FOR_ALL, VALUED},
    [OPTION_NOHEADER] = {"noheader", FOR_QUERIES, BARE},
    [OPTION_STREAM] = {"stream", FOR_SAMPLE, BARE},
    [OPTION_SEED] = {"seed", FOR_SAMPLE | FOR_ESTIMATE, VALUED},
    [OPTION_UNIFORM] = {"uniform", FOR_SAMPLE, BARE},
    [OPTION_DISTINCT] = {"distinct", FOR_SAMPLE, BARE},
    [OPTION_PROB] = {"prob", FOR_SAMPLE, EITHER},
    [OPTION_ID] = {"id", FOR_SAMPLE | FOR_SCAN, EITHER},
    [OPTION_BY] = {"by", FOR_SAMPLE | FOR_ESTIMATE, VALUED},
    [OPTION_OF] = {"of", FOR_ESTIMATE, VALUED},
    [OPTION_Q] = {"q", FOR_ESTIMATE, VALUED},
    [OPTION_N] = {"n", FOR_ESTIMATE, VALUED},
    [OPTION_ERROR] = {"error", FOR_ESTIMATE, VALUED},
    [OPTION_EXACT] = {"exact", FOR_ESTIMATE, BARE},
    [OPTION_CONFIDENCE] = {"confidence", FOR_ESTIMATE, VALUED},
};

static const struct {
    enum option one, other;
} contradictions[] = {
    {OPTION_KEY, OPTION_FROM}, {OPTION_KEY, OPTION_TO},      {OPTION_PROB, OPTION_DISTINCT},
    {OPTION_EXACT, OPTION_N},  {OPTION_EXACT, OPTION_ERROR}, {OPTION_ALL, OPTION_FROM},
    {OPTION_ALL, OPTION_TO},   {OPTION_ALL, OPTION_KEY},     {OPTION_ALL, OPTION_WHERE},
};

static const char *const aggregates[] = {"count", "sum", "mean", "quantile"};
static const char *const comparisons[] = {"eq", "ne", "has", "lt", "le", "gt", "ge"};

/* The word's position, or `count`. */
static size_t find_word(struct slice word, const char *const *words, size_t count)
{
    size_t at = 0;
    while (at < count && !slice_is(word, words[at]))
        at++;
    return at;
}

static bool is_made_of(struct slice text, const char *allowed)
{
    for (size_t i = 0; i < text.len; i++)
        if (!text.data[i] || !strchr(allowed, text.data[i]))
            return false;
    return text.len > 0;
}

static bool strip_percent(struct slice *text)
{
    bool has_percent = text->len && text->data[text->len - 1] == '%';
    text->len -= has_percent;
    return has_percent;
}

/* Reads what comes before the first comma. False if that names no file. */
static bool read_head(enum query_kind kind, struct slice head, struct spec *spec)
{
    if (kind == QUERY_ESTIMATE) {
        size_t aggregate = find_word(head, aggregates, COUNT_OF(aggregates));
        spec->aggregate = (enum aggregate)aggregate;
        return aggregate < COUNT_OF(aggregates);
    }
    spec->count = UINT64_MAX;
    if (slice_is(head, kind == QUERY_SCAN ? "all" : "inf")) {
        spec->amount = AMOUNT_ALL;
        spec->stream = kind == QUERY_SAMPLE;
        return true;
    }
    if (kind == QUERY_SAMPLE && strip_percent(&head)) {
        spec->amount = AMOUNT_PERCENT;
        return is_made_of(head, "0123456789.") && decimal_parse(head, &spec->percent);
    }
    spec->amount = AMOUNT_COUNT;
    return parse_u64(head, &spec->count) || is_made_of(head, "0123456789");
}

enum query_shape query_shape(enum query_kind kind, const char *name)
{
    struct spec spec = {0};
    struct slice rest = slice_of(name);
    struct slice head;
    options_split(&rest, ',', &head);
    if (!read_head(kind, head, &spec))
        return QUERY_UNKNOWN;
    for (struct option_item item; kind == QUERY_SAMPLE && options_next(&rest, &item);)
        spec.stream |= slice_is(item.name, options[OPTION_STREAM].name);
    return spec.stream ? QUERY_STREAM : QUERY_FILE;
}

/* The storage has room for the whole name from the start, so earlier slices stay valid. */
static int keep(struct spec *spec, struct slice escaped, struct slice *kept)
{
    size_t at = spec->storage.len;
    int status = options_unescape(escaped, &spec->storage);
    *kept = (struct slice){spec->storage.data + at, spec->storage.len - at};
    return status;
}

static int add_condition(struct spec *spec, struct slice text)
{
    if (spec->condition_count == SPEC_MAX_CONDITIONS)
        return fail(EINVAL, "where may be given at most %d times", SPEC_MAX_CONDITIONS);
    struct slice value = text;
    struct slice column;
    struct slice word;
    if (!options_split(&value, ':', &column) || !options_split(&value, ':', &word) || !column.len)
        return fail(EINVAL, "where takes COLUMN:OP:VALUE, not %s", quote(text.data, text.len).text);
    size_t comparison = find_word(word, comparisons, COUNT_OF(comparisons));
    if (comparison == COUNT_OF(comparisons))
        return fail(EINVAL, "where has no comparison %s; use eq, ne, has, lt, le, gt or ge",
                    quote(word.data, word.len).text);
    if (!value.len && comparison != COMPARE_EQ && comparison != COMPARE_NE)
        return fail(EINVAL, "the value in where=%s is empty; only eq and ne take an empty one",
                    quote(text.data, text.len).text);
    struct condition *condition = &spec->conditions[spec->condition_count++];
    condition->comparison = (enum comparison)comparison;
    int status = keep(spec, column, &condition->column);
    return status ? status : keep(spec, value, &condition->value);
}

static int refuse_value(enum option option, const char *wanted, struct slice value)
{
    return fail(EINVAL, "%s takes %s, not %s", options[option].name, wanted,
                quote(value.data, value.len).text);
}

static int set_quantile(struct spec *spec, struct slice value)
{
    static const struct decimal one = {.exponent = 1, .digit_count = 1, .digits = {1}};
    struct decimal *q = &spec->quantile;
    if (!decimal_parse(value, q) || (q->negative && q->digit_count) || decimal_compare(q, &one) > 0)
        return refuse_value(OPTION_Q, "a number from 0 to 1", value);
    return 0;
}

/* 0 if it is no number. */
static double number_in(struct slice text)
{
    struct decimal number;
    return decimal_parse(text, &number) ? decimal_to_double(&number) : 0;
}

static int set_error(struct spec *spec, struct slice value)
{
    struct slice number = value;
    spec->error_is_relative = strip_percent(&number);
    spec->error = number_in(number) / (spec->error_is_relative ? 100 : 1);
    if (spec->error <= 0 || __builtin_isinf(spec->error))
        return refuse_value(OPTION_ERROR, "a positive number, as in 5 or 1%", value);
    return 0;
}

static int set_option(struct spec *spec, enum option option, struct slice value)
{
    bool *const flags[COUNT_OF(options)] = {
        [OPTION_NOHEADER] = &spec->noheader, [OPTION_STREAM] = &spec->stream,
        [OPTION_UNIFORM] = &spec->uniform,   [OPTION_DISTINCT] = &spec->distinct,
        [OPTION_EXACT] = &spec->exact,       [OPTION_SEED] = &spec->seeded,
        [OPTION_N] = &spec->draws_given};
    struct slice *const texts[COUNT_OF(options)] = {[OPTION_FROM] = &spec->from,
                                                    [OPTION_TO] = &spec->to,
                                                    [OPTION_KEY] = &spec->key,
                                                    [OPTION_BY] = &spec->by,
                                                    [OPTION_OF] = &spec->of};
    if (flags[option])
        *flags[option] = true;
    if (texts[option])
        *texts[option] = value;
    switch (option) {
    case OPTION_ID:
        spec->id_name = value.len ? value : slice_of("_id");
        return 0;
    case OPTION_PROB:
        spec->prob_name = value.len ? value : slice_of("_prob");
        return 0;
    case OPTION_SEED:
        if (!parse_u64(value, &spec->seed))
            return refuse_value(option, "a whole number from 0 to 18446744073709551615", value);
        return 0;
    case OPTION_N:
        if (!parse_u64(value, &spec->least_draws) || !spec->least_draws)
            return refuse_value(option, "a whole number of draws, from 1", value);
        return 0;
    case OPTION_CONFIDENCE:
        spec->confidence = number_in(value);
        if (spec->confidence <= 0 || spec->confidence >= 1)
            return refuse_value(option, "a number between 0 and 1, as in 0.95", value);
        return 0;
    case OPTION_Q:
        return set_quantile(spec, value);
    case OPTION_ERROR:
        return set_error(spec, value);
    default:
        return 0;
    }
}

static int refuse_option(unsigned use, struct slice name, bool is_known)
{
    static const char *const users[] = {"sample", "scan", "estimate", "prune"};
    char list[200];
    char *end = list;
    for (size_t i = 0; i < COUNT_OF(options); i++)
        if (options[i].uses & use)
            end = stpcpy(stpcpy(end, end == list ? "" : ", "), options[i].name);
    return fail(EINVAL, "%s option %s; %s takes %s", is_known ? "inapplicable" : "unknown",
                quote(name.data, name.len).text, users[__builtin_ctz(use)], list);
}

static int read_option(struct spec *spec, unsigned use, const struct option_item *item, bool *given)
{
    size_t option = 0;
    while (option < COUNT_OF(options) && !slice_is(item->name, options[option].name))
        option++;
    if (option == COUNT_OF(options) || !(options[option].uses & use))
        return refuse_option(use, item->name, option < COUNT_OF(options));
    const char *name = options[option].name;
    if (given[option] && option != OPTION_WHERE)
        return fail(EINVAL, "%s is given twice", name);
    given[option] = true;
    if (item->has_value && options[option].form == BARE)
        return fail(EINVAL, "%s takes no value", name);
    if (!item->value.len && (item->has_value || options[option].form == VALUED))
        return fail(EINVAL, "the value of %s is empty; give one, or leave the option out", name);
    if (option == OPTION_WHERE)
        return add_condition(spec, item->value);
    struct slice value;
    int status = keep(spec, item->value, &value);
    return status ? status : set_option(spec, (enum option)option, value);
}

static int read_options(struct spec *spec, unsigned use, struct slice rest, bool *given)
{
    int status = buffer_reserve(&spec->storage, rest.len);
    for (struct option_item item; !status && options_next(&rest, &item);)
        status = read_option(spec, use, &item, given);
    for (size_t i = 0; !status && i < COUNT_OF(contradictions); i++)
        if (given[contradictions[i].one] && given[contradictions[i].other])
            return fail(EINVAL, "%s and %s contradict each other; give one of them",
                        options[contradictions[i].one].name, options[contradictions[i].other].name);
    return status;
}

static int check_estimate(const struct spec *spec, const bool *given)
{
    bool is_quantile = spec->aggregate == AGGREGATE_QUANTILE;
    if (is_quantile && given[OPTION_OF])
        return fail(EINVAL, "a quantile is of the key; leave out of=");
    if (!is_quantile && given[OPTION_Q])
        return fail(EINVAL, "q is for estimate/quantile only");
    if (!is_quantile && spec->aggregate != AGGREGATE_COUNT && !given[OPTION_OF])
        return fail(EINVAL, "%s needs a column; add of=COLUMN", aggregates[spec->aggregate]);
    return 0;
}

int spec_parse(enum query_kind kind, const char *name, struct spec *spec)
{
    *spec = (struct spec){.quantile = {.digit_count = 1, .digits = {5}},
                          .least_draws = DEFAULT_DRAWS,
                          .confidence = 0.95};
    struct slice rest = slice_of(name);
    struct slice head;
    options_split(&rest, ',', &head);
    if (!read_head(kind, head, spec))
        return fail(ENOENT, "there is no query %s", quote(head.data, head.len).text);
    bool given[COUNT_OF(options)] = {0};
    int status = read_options(spec, 1U << kind, rest, given);
    if (status)
        return status;
    if (kind == QUERY_ESTIMATE)
        return check_estimate(spec, given);
    if (spec->amount == AMOUNT_ALL && given[OPTION_BY])
        return fail(EINVAL, "inf with by would never leave the first group; ask for a number");
    if (given[OPTION_ID] && slice_compare(spec->id_name, spec->prob_name) == 0)
        return fail(EINVAL, "id and prob have the same name; give each its own");
    return 0;
}

int spec_parse_selection(struct slice line, struct spec *spec)
{
    *spec = (struct spec){.amount = AMOUNT_ALL, .count = UINT64_MAX};
    bool given[COUNT_OF(options)] = {0};
    int status = read_options(spec, FOR_PRUNE, line, given);
    if (!status && !memchr(given, true, sizeof given))
        return fail(EINVAL, "the line selects nothing; write from, to, key, where or all");
    return status;
}

void spec_free(struct spec *spec)
{
    buffer_free(&spec->storage);
}

/* Long multiplication, so that 7% of 100 is 7 and not 8. */
uint64_t spec_amount(const struct spec *spec, uint64_t selected)
{
    if (spec->amount != AMOUNT_PERCENT)
        return spec->count;
    const struct decimal *percent = &spec->percent;
    int64_t digits = percent->digit_count;
    int64_t whole_digits = (int64_t)percent->exponent - 2;
    unsigned __int128 whole = 0;
    for (int64_t i = 0; i < whole_digits && whole <= UINT64_MAX; i++)
        whole = whole * 10 + (unsigned __int128)selected * (i < digits ? percent->digits[i] : 0);
    unsigned __int128 carry = 0;
    bool has_remainder = false;
    for (int64_t i = digits - 1; i >= whole_digits; i--) {
        carry += (unsigned __int128)selected * (i >= 0 ? percent->digits[i] : 0);
        has_remainder |= carry % 10 != 0;
        carry /= 10;
    }
    whole += carry + has_remainder;
    return whole > UINT64_MAX ? UINT64_MAX : (uint64_t)whole;
}
