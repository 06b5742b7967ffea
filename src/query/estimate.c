/* Chooses how each answer is had (from the tree, from draws, or by reading), and walks the groups.
 */
#include "query/estimate.h"

#include "query/estimate_quantile.h"
#include "query/estimate_sample.h"
#include "query/estimate_scan.h"
#include "query/estimate_table.h"

enum {
    SMALL_GROUP_RECORDS = 128 /* reading this many costs less than finding a key's ends */
};

struct estimation {
    const struct job *job;
    struct reader reader;
    struct source source;
    struct table table;
};

static bool is_quantile(const struct estimation *estimation)
{
    return estimation->job->spec->aggregate == AGGREGATE_QUANTILE;
}

/* Whether a span's count and weight give its total. */
static bool tree_knows(const struct estimation *estimation)
{
    const struct job *job = estimation->job;
    const struct column *of = estimation->reader.of;
    if (job->spec->condition_count)
        return false;
    /* `exact` reads the cells, which may have more than a weight's 12 decimals. */
    return !of ||
           (column_is_weight(of) && schema_weights_are_cells(job->schema) && !job->spec->exact);
}

/* A group that nothing selected is in has no row. Under `by` on the key, a quantile is that key. */
static int put_total(struct estimation *estimation, const struct total *total)
{
    struct table *table = &estimation->table;
    if (estimation->reader.by && !total->records)
        return 0;
    if (is_quantile(estimation))
        return table_put_exact(table, buffer_slice(&table->group));
    return table_put_total(table, total);
}

static int stop_at_selected(void *context, const struct record *record)
{
    struct reading reading;
    int status = reader_read(context, record->text, &reading);
    return status ? status : reading.selected ? JOB_STOP : 0;
}

/* One row, for the whole selection or for one key. */
static int answer_span(struct estimation *estimation, const struct span *span)
{
    struct total total = {0};
    struct interval interval;
    uint64_t draws = 0;
    int status = 0;
    if (tree_knows(estimation)) {
        total.records = total.values = span_total(span).count;
        total_add_weight(&total, span_total(span).weight);
    } else if (is_quantile(estimation)) {
        status = job_walk(estimation->job, span, stop_at_selected, &estimation->reader);
        total.records = status == JOB_STOP;
    } else {
        status = estimate_from_draws(&estimation->source, span, &interval, &draws);
        if (!status && !draws)
            status = add_up_span(&estimation->reader, span, &total);
    }
    if (status < 0)
        return status;
    return draws ? table_put_interval(&estimation->table, &interval, draws)
                 : put_total(estimation, &total);
}

static int answer_quantile(struct estimation *estimation)
{
    struct quantile quantile = {0};
    int status = quantile_find(&estimation->source, estimation->job->span, &quantile);
    struct slice key = quantile.found ? buffer_slice(&quantile.estimate) : (struct slice){0};
    if (!status && quantile.draws)
        status = table_put_cells(&estimation->table, key, buffer_slice(&quantile.low),
                                 buffer_slice(&quantile.high), quantile.draws);
    else if (!status)
        status = table_put_exact(&estimation->table, key);
    quantile_free(&quantile);
    return status;
}

/* Under `by` on the key: small groups are added up in passing, and a large one stops the walk. */
struct key_walk {
    struct estimation *estimation;
    struct key_bytes storage;
    struct slice key;
    uint64_t seen; /* records with that key */
    struct total total;
};

static int start_key(struct key_walk *walk, struct place place)
{
    struct estimation *estimation = walk->estimation;
    int status = walk->seen ? put_total(estimation, &walk->total) : 0;
    if (status)
        return status;
    if (place.key.len)
        memcpy(walk->storage.data, place.key.data, place.key.len);
    walk->key = (struct slice){walk->storage.data, place.key.len};
    walk->seen = 0;
    walk->total = (struct total){0};
    estimation->table.group.len = 0;
    return key_format(estimation->job->schema, place, &estimation->table.group);
}

static int add_to_key(void *context, const struct record *record)
{
    struct key_walk *walk = context;
    struct reader *reader = &walk->estimation->reader;
    int status = 0;
    if (!walk->seen || slice_compare(record->place.key, walk->key))
        status = start_key(walk, record->place);
    if (status)
        return status;
    if (++walk->seen > SMALL_GROUP_RECORDS)
        return JOB_STOP;
    if (tree_knows(walk->estimation)) {
        walk->total.values = ++walk->total.records;
        total_add_weight(&walk->total, record->weight);
        return 0;
    }
    struct reading reading;
    status = reader_read(reader, record->text, &reading);
    if (!status && reading.selected)
        reader_add(reader, &reading, &walk->total);
    return status;
}

static int answer_key(struct estimation *estimation, struct slice key)
{
    struct range range = range_of_key(key);
    struct span *span = NULL;
    int status = span_narrow(estimation->job->span, &range, &span);
    if (!status)
        status = answer_span(estimation, span);
    span_close(span);
    return status;
}

static int answer_each_key(struct estimation *estimation)
{
    const struct job *job = estimation->job;
    struct key_walk walk = {.estimation = estimation};
    int status = job_walk(job, job->span, add_to_key, &walk);
    while (status == JOB_STOP) {
        struct range after = {.from = range_of_key(walk.key).to};
        struct span *rest = NULL;
        walk.seen = 0;
        status = answer_key(estimation, walk.key);
        if (!status)
            status = span_narrow(job->span, &after, &rest);
        if (!status)
            status = job_walk(job, rest, add_to_key, &walk);
        span_close(rest);
    }
    return status || !walk.seen ? status : put_total(estimation, &walk.total);
}

/* Groups come in byte order, as text keys do, so 10 is before 2. Times come in order of time. */
static int answer_by_key(struct estimation *estimation)
{
    enum key_type type = schema_key_type(estimation->job->schema);
    if (type == KEY_TEXT || type == KEY_TIME)
        return answer_each_key(estimation);
    int status = table_begin_sorting(&estimation->table);
    if (!status)
        status = answer_each_key(estimation);
    return status ? status : table_end_sorting(&estimation->table);
}

/*
 * Under `by` on another column, the sorter gives each group's partial totals and then, for a
 * quantile, its keys in order: the sort is stable, and they go in that way.
 */
struct column_walk {
    struct estimation *estimation;
    struct sorter *sorter;
    struct buffer payload;
    struct total total;
    uint64_t keys_seen;
};

/* A key's payload starts with a count of 0 records, which no total has. */
static const uint64_t key_mark = 0;

static int sort_key(void *context, const struct record *record)
{
    struct column_walk *walk = context;
    struct reader *reader = &walk->estimation->reader;
    struct reading reading;
    struct slice group;
    int status = reader_read(reader, record->text, &reading);
    if (status || !reading.selected)
        return status;
    walk->payload.len = 0;
    status = column_cell(reader->by, record->text, &group);
    if (!status)
        status = buffer_append(&walk->payload, &key_mark, sizeof key_mark);
    if (!status)
        status = key_format(reader->job->schema, record->place, &walk->payload);
    return status ? status : sorter_add(walk->sorter, group, buffer_slice(&walk->payload));
}

static int take_payload(struct column_walk *walk, struct slice payload)
{
    struct slice key = payload;
    uint64_t mark;
    if (slice_read(&key, &mark, sizeof mark) && mark == key_mark) {
        const struct decimal *q = &walk->estimation->job->spec->quantile;
        bool is_wanted = walk->keys_seen++ == quantile_rank(q, walk->total.records);
        return is_wanted ? table_put_exact(&walk->estimation->table, key) : 0;
    }
    if (!total_merge_encoded(&walk->total, payload))
        return fail(EIO, "a scratch file came back damaged; check the disk under tmpdir");
    return 0;
}

static int put_sorted_groups(struct column_walk *walk)
{
    struct table *table = &walk->estimation->table;
    int status = 0;
    for (bool found = true; !status && found;) {
        struct slice group = {0}, payload = {0};
        status = job_check_interrupt(walk->estimation->job);
        if (!status)
            status = sorter_next(walk->sorter, &group, &payload, &found);
        if (!status && (!found || slice_compare(group, buffer_slice(&table->group)))) {
            if (walk->total.records && !is_quantile(walk->estimation))
                status = table_put_total(table, &walk->total);
            walk->total = (struct total){0};
            walk->keys_seen = table->group.len = 0;
            if (!status && found)
                status = buffer_append(&table->group, group.data, group.len);
        }
        if (!status && found)
            status = take_payload(walk, payload);
    }
    return status;
}

/* Draws would miss rare groups, and finding them all is a scan, which may as well be exact. */
static int answer_by_column(struct estimation *estimation)
{
    const struct job *job = estimation->job;
    struct column_walk walk = {.estimation = estimation};
    int status = sorter_new(job, &walk.sorter);
    if (!status)
        status = add_up_groups(&estimation->reader, job->span, walk.sorter);
    if (!status && is_quantile(estimation))
        status = job_walk(job, job->span, sort_key, &walk);
    if (!status)
        status = put_sorted_groups(&walk);
    sorter_free(walk.sorter);
    buffer_free(&walk.payload);
    return status;
}

static int answer(struct estimation *estimation)
{
    const struct column *by = estimation->reader.by;
    if (by)
        return column_is_key(by) ? answer_by_key(estimation) : answer_by_column(estimation);
    if (is_quantile(estimation))
        return answer_quantile(estimation);
    return answer_span(estimation, estimation->job->span);
}

int estimate_run(const struct job *job, struct result *result)
{
    struct estimation estimation = {
        .job = job,
        .source = {&estimation.reader, 0, normal_deviations(job->spec->confidence)},
        .table = {.reader = &estimation.reader, .result = result}};
    int status = reader_open(job, &estimation.reader);
    if (!status && !job->spec->noheader)
        status = table_put_header(&estimation.table);
    if (!status)
        status = answer(&estimation);
    if (!status)
        status = reader_report(&estimation.reader);
    table_free(&estimation.table);
    reader_close(&estimation.reader);
    return status;
}
