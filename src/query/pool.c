#include "query/pool.h"

enum {
    LEAST_MARK_BYTES = 32 * KIB, /* taken even from an empty budget */
    MOST_MARK_BYTES = 8 * MIB,
    READ_MOST_BYTES = 64 * KIB,
};

int record_pack(const struct record *record, struct buffer *out)
{
    struct slice text = record->text;
    out->len = 0;
    int status = buffer_reserve(out, sizeof(struct packed_head) + text.len);
    if (status)
        return status;
    struct packed_head *head = (struct packed_head *)out->data;
    head->arrival = record->place.arrival;
    head->weight_low = (uint64_t)record->weight;
    head->weight_high = (uint32_t)(record->weight >> 64);
    head->text_len = (uint32_t)text.len;
    if (text.len)
        memcpy(head + 1, text.data, text.len);
    out->len = sizeof *head + text.len;
    return 0;
}

static size_t packed_bytes(const char *packed)
{
    return sizeof(struct packed_head) + ((const struct packed_head *)packed)->text_len;
}

int record_unpack(struct slice packed, struct record *out)
{
    const struct packed_head *head = (const struct packed_head *)packed.data;
    if (packed.len < sizeof *head || packed.len != packed_bytes(packed.data))
        return fail(EIO, "a scratch file came back damaged; check the disk under tmpdir");
    *out = (struct record){{{0}, head->arrival},
                           {(const char *)(head + 1), head->text_len},
                           (weight_t)head->weight_high << 64 | head->weight_low};
    return 0;
}

struct pool_mark {
    weight_t before; /* along the measure */
    uint64_t at;
};

struct pool {
    const struct job *job;
    enum measure measure;
    struct tally total;
    struct result *rows;
    uint64_t row_count;
    struct result_reader reader;
    struct buffer packed;
    struct buffer marks; /* one for every `stride` rows */
    uint64_t stride;     /* a power of two */
    size_t held_bytes;   /* of the budget, for the marks */
};

int pool_new(const struct job *job, struct pool **out)
{
    struct pool *pool = mem_alloc(sizeof *pool);
    if (!pool)
        return fail_memory();
    *pool = (struct pool){.job = job, .measure = spec_measure(job->spec), .stride = 1};
    pool->held_bytes = budget_take_some(job->budget, LEAST_MARK_BYTES, LEAST_MARK_BYTES);
    int status = result_new(job->budget, job->scratch_directory, &pool->rows);
    if (status) {
        pool_free(pool);
        return status;
    }
    pool->reader.result = pool->rows;
    *out = pool;
    return 0;
}

void pool_free(struct pool *pool)
{
    if (!pool)
        return;
    result_reader_free(&pool->reader);
    result_free(pool->rows);
    buffer_free(&pool->packed);
    buffer_free(&pool->marks);
    budget_give(pool->job->budget, pool->held_bytes);
    free(pool);
}

void pool_clear(struct pool *pool)
{
    result_clear(pool->rows);
    result_reader_free(&pool->reader);
    pool->total = (struct tally){0};
    pool->row_count = pool->marks.len = 0;
    pool->stride = 1;
}

struct tally pool_total(const struct pool *pool)
{
    return pool->total;
}

/* Takes more memory for marks, or else keeps every other one. */
static void make_room_for_mark(struct pool *pool)
{
    struct budget *budget = pool->job->budget;
    if (2 * pool->held_bytes <= min_size(MOST_MARK_BYTES, budget->limit_bytes / 8) &&
        budget_take(budget, pool->held_bytes)) {
        pool->held_bytes *= 2;
        return;
    }
    struct pool_mark *marks = (struct pool_mark *)pool->marks.data;
    pool->marks.len /= 2;
    pool->stride *= 2;
    for (size_t i = 0; i < pool->marks.len / sizeof *marks; i++)
        marks[i] = marks[2 * i];
}

int pool_add(struct pool *pool, const struct record *record)
{
    weight_t before = tally_along(pool->total, pool->measure);
    pool->total = tally_add(pool->total, (struct tally){record->weight, 1});
    if (!record_along(record, pool->measure))
        return 0;
    int status = record_pack(record, &pool->packed);
    if (!status && !(pool->row_count++ & (pool->stride - 1))) {
        if (pool->marks.len == pool->held_bytes)
            make_room_for_mark(pool);
        struct pool_mark mark = {before, result_size(pool->rows)};
        status = buffer_append(&pool->marks, &mark, sizeof mark);
    }
    return status ? status : result_append(pool->rows, pool->packed.data, pool->packed.len);
}

int pool_finish(struct pool *pool)
{
    return result_finish(pool->rows);
}

/* Reads the row at `*at`, and moves past it. */
static int read_row(struct pool *pool, uint64_t *at, struct record *record)
{
    struct slice row;
    int status = result_read(&pool->reader, *at, sizeof(struct packed_head), &row);
    if (!status)
        status = result_read(&pool->reader, *at, packed_bytes(row.data), &row);
    if (status)
        return status;
    *at += row.len;
    return record_unpack(row, record);
}

int pool_select(struct pool *pool, weight_t offset, struct record *record)
{
    const struct pool_mark *mark = (const struct pool_mark *)pool->marks.data;
    size_t count = pool->marks.len / sizeof *mark;
    const struct pool_mark *last = mark + count - 1;
    for (; count > 1; count -= count / 2)
        mark += mark[count / 2].before <= offset ? count / 2 : 0;
    uint64_t at = mark->at;
    uint64_t end = mark == last ? result_size(pool->rows) : mark[1].at;
    pool->reader.ahead_bytes = min_size(end - at, READ_MOST_BYTES);
    for (offset -= mark->before;; offset -= record_along(record, pool->measure)) {
        int status = read_row(pool, &at, record);
        if (status || offset < record_along(record, pool->measure))
            return status;
    }
}

int pool_walk(struct pool *pool, int (*visit)(void *context, const struct record *record),
              void *context)
{
    pool->reader.ahead_bytes = READ_MOST_BYTES;
    int status = 0;
    for (uint64_t at = 0; !status && at < result_size(pool->rows);) {
        struct record record;
        status = job_check_interrupt(pool->job);
        if (!status)
            status = read_row(pool, &at, &record);
        if (!status)
            status = visit(context, &record);
    }
    return status;
}
