/*
 * The sorter is given (value, record) for each selected record. But of a key that has many records
 * it is given the first few, and then a note to look for that group in the tree.
 */
#include "query/groups.h"

#include "query/sorter.h"
#include "record/cells.h"

enum {
    SMALL_GROUP_RECORDS = 64 /* reading this many costs less than finding a key's ends */
};

/* A note is this, which starts no packed record, and then the key. */
static const struct packed_head note_head = {0};

struct groups {
    const struct job *job;
    struct filter *filter;
    struct column *column;
    struct sorter *sorter;
    struct buffer payload;
    struct buffer value;

    struct buffer key; /* under `by` on the key: the latest, and how many records had it */
    uint64_t key_records;

    bool has_next; /* the sorter's pair that no group has taken yet */
    struct slice next_value, next_payload;
    bool is_loading;
    struct pool *pool;
    struct span *span;
};

static int replace(struct buffer *buffer, struct slice bytes)
{
    buffer->len = 0;
    return buffer_append(buffer, bytes.data, bytes.len);
}

static int add_if_selected(void *context, const struct record *record)
{
    struct groups *groups = context;
    bool matches;
    int status = filter_match(groups->filter, record->text, &matches);
    if (status || !matches)
        return status;
    struct slice value = buffer_slice(&groups->value);
    if (!groups->key_records)
        status = column_cell(groups->column, record->text, &value);
    if (!status)
        status = record_pack(record, &groups->payload);
    return status ? status : sorter_add(groups->sorter, value, buffer_slice(&groups->payload));
}

static bool is_by_time_key(const struct groups *groups)
{
    return column_is_key(groups->column) && schema_key_type(groups->job->schema) == KEY_TIME;
}

/* A time has many spellings, so its value is its key, whose byte order is the order of time. */
static int start_key(struct groups *groups, struct place place)
{
    groups->key_records = groups->value.len = 0;
    int status = replace(&groups->key, place.key);
    if (status)
        return status;
    return is_by_time_key(groups) ? replace(&groups->value, place.key)
                                  : key_format(groups->job->schema, place, &groups->value);
}

static int add_to_key(void *context, const struct record *record)
{
    struct groups *groups = context;
    int status = 0;
    if (!groups->key_records || slice_compare(record->place.key, buffer_slice(&groups->key)))
        status = start_key(groups, record->place);
    if (status)
        return status;
    return ++groups->key_records > SMALL_GROUP_RECORDS ? JOB_STOP : add_if_selected(groups, record);
}

static int add_note(struct groups *groups)
{
    struct buffer *note = &groups->payload;
    int status = replace(note, (struct slice){(const char *)&note_head, sizeof note_head});
    if (!status)
        status = buffer_append(note, groups->key.data, groups->key.len);
    return status ? status
                  : sorter_add(groups->sorter, buffer_slice(&groups->value), buffer_slice(note));
}

static int add_keys(struct groups *groups)
{
    const struct job *job = groups->job;
    int status = job_walk(job, job->span, add_to_key, groups);
    while (status == JOB_STOP) {
        struct range after = {.from = range_of_key(buffer_slice(&groups->key)).to};
        struct span *rest = NULL;
        status = add_note(groups);
        if (!status)
            status = span_narrow(job->span, &after, &rest);
        if (!status)
            status = job_walk(job, rest, add_to_key, groups);
        span_close(rest);
    }
    return status;
}

static int advance(struct groups *groups)
{
    return sorter_next(groups->sorter, &groups->next_value, &groups->next_payload,
                       &groups->has_next);
}

int groups_open(const struct job *job, struct filter *filter, struct groups **out)
{
    struct groups *groups = mem_alloc(sizeof *groups);
    if (!groups)
        return fail_memory();
    *groups = (struct groups){.job = job, .filter = filter};
    int status = column_open(job->schema, job->spec->by, &groups->column);
    if (!status) {
        column_watch(groups->column, &job->remarks->by);
        status = sorter_new(job, &groups->sorter);
    }
    if (!status)
        status = pool_new(job, &groups->pool);
    if (!status)
        status = column_is_key(groups->column) ? add_keys(groups)
                                               : job_walk(job, job->span, add_if_selected, groups);
    if (!status)
        status = advance(groups);
    if (status)
        groups_close(groups);
    else
        *out = groups;
    return status;
}

void groups_close(struct groups *groups)
{
    if (!groups)
        return;
    span_close(groups->span);
    pool_free(groups->pool);
    sorter_free(groups->sorter);
    column_close(groups->column);
    buffer_free(&groups->payload);
    buffer_free(&groups->value);
    buffer_free(&groups->key);
    free(groups);
}

static int load_payload(struct groups *groups, struct slice payload)
{
    struct slice key = payload;
    struct slice head;
    if (slice_take(&key, sizeof note_head, &head) && !memcmp(head.data, &note_head, head.len)) {
        struct range range = range_of_key(key);
        return span_narrow(groups->job->span, &range, &groups->span);
    }
    struct record record;
    int status = record_unpack(payload, &record);
    return status ? status : pool_add(groups->pool, &record);
}

int groups_next(struct groups *groups, struct group *group, bool *found)
{
    int status = 0;
    *found = groups->has_next;
    if (!*found)
        return 0;
    if (!groups->is_loading) {
        span_close(groups->span);
        groups->span = NULL;
        pool_clear(groups->pool);
        groups->is_loading = true;
        status = replace(&groups->value, groups->next_value);
    }
    struct slice value = buffer_slice(&groups->value);
    while (!status && groups->has_next && slice_compare(groups->next_value, value) == 0) {
        status = job_check_interrupt(groups->job);
        if (!status)
            status = load_payload(groups, groups->next_payload);
        if (!status)
            status = advance(groups);
    }
    if (status)
        return status;
    groups->is_loading = false;
    *group = (struct group){value, groups->span, groups->pool};
    return pool_finish(groups->pool);
}

struct quoted groups_quote(const struct groups *groups)
{
    struct slice value = buffer_slice(&groups->value);
    struct buffer spelled = {0};
    if (is_by_time_key(groups) &&
        !key_format(groups->job->schema, (struct place){value, 0}, &spelled))
        value = buffer_slice(&spelled);
    struct quoted quoted = quote(value.data, value.len);
    buffer_free(&spelled);
    return quoted;
}
