#include "query/stream.h"

#include "query/sample.h"

enum {
    FIRST_DRAWS = 16,
    GROWTH = 8,
    LEAST_BATCH_BYTES = 4 * KIB,
    MOST_BATCH_BYTES = 4 * MIB,
    RECORDS_PER_DRAW = 16, /* a batch that needs a scan is made long enough to be worth it */
};

struct stream {
    struct selection *selection;
    bool follows_index; /* each batch has a view of its own */
    struct sample *sample;
    struct sink sink; /* its result is the batch */
    struct result_reader reader;
    uint64_t read_bytes; /* of the batch */
    uint64_t batch_draws;
    uint64_t least_draws;
    uint64_t line_bytes; /* lately */
    bool is_unfinished;  /* the batch, after EINTR */
    bool has_ended;
    struct failure failure;
};

static void release_view(struct stream *stream)
{
    sample_close(stream->sample);
    stream->sample = NULL;
    selection_release(stream->selection);
}

void stream_close(struct stream *stream)
{
    if (!stream)
        return;
    sample_close(stream->sample);
    result_reader_free(&stream->reader);
    result_free(stream->sink.result);
    buffer_free(&stream->sink.lines);
    free(stream);
}

/* Adds to the batch, which an interrupted call may have begun. */
static int make_batch(struct stream *stream)
{
    struct selection *selection = stream->selection;
    struct sink *sink = &stream->sink;
    uint64_t draws_before = sink->draws;
    int status = selection->view ? 0 : selection_take(selection);
    if (!status && !stream->sample)
        status = sample_open(selection, sink, &stream->sample);
    if (!status)
        status = sample_run(stream->sample, stream->batch_draws);
    if (!status) {
        stream->has_ended = sample_is_done(stream->sample);
        stream->line_bytes =
            result_size(sink->result) / max_size(sink->draws - draws_before, 1) + 1;
        stream->least_draws = sample_has_scanned(stream->sample)
                                  ? span_total(selection->span).count / RECORDS_PER_DRAW
                                  : 0;
        status = result_finish(sink->result);
    }
    if (stream->follows_index || stream->has_ended)
        release_view(stream);
    return status;
}

int stream_open(struct selection *selection, struct stream **out)
{
    const struct job *job = &selection->job;
    const struct spec *spec = job->spec;
    struct stream *stream = mem_alloc(sizeof *stream);
    if (!stream)
        return fail_memory();
    *stream = (struct stream){.selection = selection,
                              .follows_index = spec->amount == AMOUNT_ALL && !spec->distinct &&
                                               !selection->snapshot,
                              .sink = {.job = job, .limit_bytes = UINT64_MAX},
                              .batch_draws = FIRST_DRAWS};
    int status = result_new(job->budget, job->scratch_directory, &stream->sink.result);
    stream->reader.result = stream->sink.result;
    if (!status)
        status = sink_put_header(&stream->sink);
    if (!status)
        status = make_batch(stream);
    if (status)
        stream_close(stream);
    else
        *out = stream;
    return status;
}

/* Batches start small, for a reader that soon stops. Those of the newest data stay near a read. */
static void size_batch(struct stream *stream, size_t read_len)
{
    const struct budget *budget = stream->selection->job.budget;
    size_t free_bytes = budget->limit_bytes - min_size(budget->used_bytes, budget->limit_bytes);
    size_t most_bytes = max_size(min_size(MOST_BATCH_BYTES, free_bytes / 16), LEAST_BATCH_BYTES);
    uint64_t draws = stream->batch_draws * GROWTH;
    if (stream->follows_index)
        draws =
            max_size(min_size(draws, max_size(read_len, LEAST_BATCH_BYTES) / stream->line_bytes),
                     stream->least_draws);
    stream->batch_draws = max_size(min_size(draws, most_bytes / stream->line_bytes), 1);
}

static int refill(struct stream *stream, size_t read_len)
{
    if (stream->read_bytes) {
        result_clear(stream->sink.result);
        result_reader_free(&stream->reader);
        stream->read_bytes = 0;
        size_batch(stream, read_len);
    }
    return make_batch(stream);
}

int stream_read(struct stream *stream, size_t len, struct slice *bytes)
{
    const struct result *batch = stream->sink.result;
    if (stream->failure.status)
        return failure_restore(&stream->failure);
    int status = 0;
    if (!stream->has_ended && (stream->read_bytes == result_size(batch) || stream->is_unfinished))
        status = refill(stream, len);
    stream->is_unfinished = status != 0;
    if (!status)
        status = result_read(&stream->reader, stream->read_bytes,
                             min_size(len, result_size(batch) - stream->read_bytes), bytes);
    if (!status) {
        stream->read_bytes += bytes->len;
    } else if (status != -EINTR) {
        const struct job *job = &stream->selection->job;
        failure_save(&stream->failure, status);
        index_report(job->index, job->file, stream->failure.message);
        release_view(stream);
    }
    return status;
}
