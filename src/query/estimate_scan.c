#include "query/estimate_scan.h"

#include "base/parallel.h"
#include "query/estimate_groups.h"

enum {
    PIECE_LEAST_RECORDS = 8192, /* fewer take less time than starting a thread */
    CACHE_LINE_BYTES = 64,
};

struct piece {
    _Alignas(CACHE_LINE_BYTES) struct reader reader;
    struct group_table *groups; /* or NULL, and then: */
    struct total total;
    const atomic_bool *abandoned;
};

struct reduction {
    const struct job *job;
    const struct span *span;
    struct group_sink *sink; /* or NULL */
    atomic_bool abandoned;   /* a piece has failed */
    size_t piece_count;
    struct piece pieces[PARALLEL_MAX_WORKERS];
};

static int add_record(void *context, const struct record *record)
{
    struct piece *piece = context;
    if (atomic_load_explicit(piece->abandoned, memory_order_relaxed))
        return JOB_STOP;
    struct reading reading;
    int status = reader_read(&piece->reader, record->text, &reading);
    if (status || !reading.selected)
        return status;
    struct total *total = &piece->total;
    if (piece->groups) {
        struct slice name;
        status = column_cell(piece->reader.by, record->text, &name);
        if (!status)
            status = group_table_find(piece->groups, name, &total);
    }
    if (!status)
        reader_add(&piece->reader, &reading, total);
    return status;
}

/* Piece `number` of `count`, which hold equally many records. */
static int open_piece(const struct span *span, size_t number, size_t count, struct span **out)
{
    weight_t records = span_total(span).count;
    struct key_bytes from, to;
    struct range range = {.has_end = number + 1 < count};
    int status = 0;
    if (number)
        status = span_locate(span, BY_COUNT, records * number / count, from.data, &range.from);
    if (!status && range.has_end)
        status = span_locate(span, BY_COUNT, records * (number + 1) / count, to.data, &range.to);
    return status ? status : span_narrow(span, &range, out);
}

static int add_up_piece(void *context, size_t number)
{
    struct reduction *reduction = context;
    struct piece *piece = &reduction->pieces[number];
    struct span *part = NULL;
    piece->abandoned = &reduction->abandoned;
    int status = reader_open(reduction->job, &piece->reader);
    if (!status && reduction->sink)
        status = group_table_new(reduction->job->budget, reduction->sink, &piece->groups);
    if (!status && reduction->piece_count > 1)
        status = open_piece(reduction->span, number, reduction->piece_count, &part);
    if (!status)
        status = job_walk(reduction->job, part ? part : reduction->span, add_record, piece);
    if (!status && piece->groups)
        status = group_table_flush(piece->groups);
    span_close(part);
    group_table_free(piece->groups);
    reader_close(&piece->reader);
    if (status)
        reduction->abandoned = true;
    return status == JOB_STOP ? 0 : status;
}

static int reduce(struct reader *reader, const struct span *span, struct group_sink *sink,
                  struct total *total)
{
    struct reduction reduction = {.job = reader->job, .span = span, .sink = sink};
    size_t worthwhile = span_total(span).count / PIECE_LEAST_RECORDS;
    reduction.piece_count = worthwhile > 1 ? min_size(worthwhile, parallel_width()) : 1;
    int status = parallel_run(reduction.piece_count, add_up_piece, &reduction);
    for (size_t i = 0; !status && i < reduction.piece_count; i++) {
        reader_take_notes(reader, &reduction.pieces[i].reader);
        if (total)
            total_merge(total, &reduction.pieces[i].total);
    }
    return status;
}

int add_up_span(struct reader *reader, const struct span *span, struct total *total)
{
    return reduce(reader, span, NULL, total);
}

int add_up_groups(struct reader *reader, const struct span *span, struct sorter *sorter)
{
    struct group_sink sink = {PTHREAD_MUTEX_INITIALIZER, sorter};
    int status = reduce(reader, span, &sink, NULL);
    pthread_mutex_destroy(&sink.lock);
    return status;
}
