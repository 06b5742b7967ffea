#include "query/query.h"

#include <pthread.h>

#include "query/estimate.h"
#include "query/sample.h"
#include "query/scan.h"
#include "query/stream.h"

/* It has one of a result, a scan and a stream. Only the last two keep a view. */
struct answer {
    struct result *result;
    pthread_mutex_t lock;
    struct scan *scan;          /* lock */
    struct stream *stream;      /* lock */
    struct selection selection; /* lock */
    struct remarks remarks;     /* lock */
    struct spec spec;
    struct buffer file;
};

struct naming {
    uint64_t snapshot;
    struct buffer *file;
};

static int name_snapshot(void *context, const struct listed *snapshot)
{
    const struct naming *naming = context;
    if (snapshot->id != naming->snapshot)
        return 0;
    return buffer_printf(naming->file, "snapshot/%s/", snapshot->name);
}

/* The path within the index, for `errors`. */
static int name_file(const struct query_request *request, struct buffer *file)
{
    static const char *const directories[] = {
        [QUERY_SAMPLE] = "sample", [QUERY_SCAN] = "scan", [QUERY_ESTIMATE] = "estimate"};
    struct naming naming = {request->snapshot, file};
    int status =
        request->snapshot ? index_list_snapshots(request->index, name_snapshot, &naming) : 0;
    if (!status)
        status = buffer_printf(file, "%s/%s", directories[request->kind], request->name);
    return status ? status : buffer_append(file, "", 1);
}

static int draw_whole(const struct selection *selection, struct result *result)
{
    const struct job *job = &selection->job;
    struct sink sink = {.job = job,
                        .result = result,
                        .limit_bytes = store_options(index_store(job->index))->max_result_bytes};
    struct sample *sample = NULL;
    int status = sink_put_header(&sink);
    if (!status)
        status = sample_open(selection, &sink, &sample);
    if (!status)
        status = sample_run(sample, UINT64_MAX);
    sample_close(sample);
    buffer_free(&sink.lines);
    return status;
}

static int make_file(struct answer *answer, enum query_kind kind)
{
    struct selection *selection = &answer->selection;
    const struct job *job = &selection->job;
    int status = result_new(job->budget, job->scratch_directory, &answer->result);
    if (status)
        return status;
    if (kind == QUERY_SAMPLE)
        status = draw_whole(selection, answer->result);
    else if (kind == QUERY_SCAN)
        status = scan_open(selection, &answer->result, &answer->scan);
    else
        status = estimate_run(job, answer->result);
    if (status || answer->scan)
        return status;
    selection_release(selection);
    return result_finish(answer->result);
}

static int make_answer(struct answer *answer, const struct query_request *request)
{
    const struct spec *spec = &answer->spec;
    int status = spec_parse(request->kind, request->name, &answer->spec);
    if (status)
        return status;
    if (spec->amount == AMOUNT_ALL && spec->seeded && !request->snapshot)
        return fail(EINVAL, "inf follows the newest data, so no seed can repeat it; read it in a "
                            "snapshot, or ask for a number with stream");
    status = selection_take(&answer->selection);
    if (status)
        return status;
    return spec->stream ? stream_open(&answer->selection, &answer->stream)
                        : make_file(answer, request->kind);
}

static void report(const struct job *job, int status)
{
    if (status == -EINTR)
        return;
    struct failure failure;
    failure_save(&failure, status);
    index_report(job->index, job->file, failure.message);
    failure_restore(&failure);
}

int query_open(const struct query_request *request, const atomic_bool *interrupted,
               struct answer **out)
{
    struct answer *answer = mem_alloc(sizeof *answer);
    if (!answer)
        return fail_memory();
    struct store *store = index_store(request->index);
    *answer = (struct answer){.lock = PTHREAD_MUTEX_INITIALIZER};
    struct job *job = &answer->selection.job;
    *job = (struct job){.index = index_retain(request->index),
                        .spec = &answer->spec,
                        .remarks = &answer->remarks,
                        .budget = store_query_budget(store),
                        .scratch_directory = store_options(store)->scratch_directory,
                        .interrupted = interrupted};
    answer->selection.snapshot = request->snapshot;
    int status = name_file(request, &answer->file);
    job->file = status ? request->name : answer->file.data;
    if (!status)
        status = make_answer(answer, request);
    job->interrupted = NULL;
    remarks_report(job->remarks, job->spec, job->index, job->file);
    if (status) {
        report(job, status);
        answer_close(answer);
        return status;
    }
    *out = answer;
    return 0;
}

void answer_close(struct answer *answer)
{
    if (!answer)
        return;
    stream_close(answer->stream);
    scan_close(answer->scan);
    result_free(answer->result);
    selection_release(&answer->selection);
    index_release(answer->selection.job.index);
    spec_free(&answer->spec);
    buffer_free(&answer->file);
    pthread_mutex_destroy(&answer->lock);
    free(answer);
}

uint64_t answer_size(const struct answer *answer)
{
    if (answer->scan)
        return scan_size(answer->scan);
    return answer->result ? result_size(answer->result) : 0;
}

static int read_result(const struct answer *answer, uint64_t offset, size_t len,
                       void (*deliver)(void *context, struct slice bytes), void *context)
{
    struct result_reader reader = {.result = answer->result};
    struct slice bytes;
    int status = result_read(&reader, offset, len, &bytes);
    if (status)
        report(&answer->selection.job, status);
    else
        deliver(context, bytes);
    result_reader_free(&reader);
    return status;
}

int answer_read(struct answer *answer, uint64_t offset, size_t len, const atomic_bool *interrupted,
                void (*deliver)(void *context, struct slice bytes), void *context)
{
    struct slice bytes = {"", 0};
    if (!answer->stream)
        len = offset < answer_size(answer) ? min_size(len, answer_size(answer) - offset) : 0;
    if (!len) {
        deliver(context, bytes);
        return 0;
    }
    if (answer->result)
        return read_result(answer, offset, len, deliver, context);
    struct job *job = &answer->selection.job;
    pthread_mutex_lock(&answer->lock);
    job->interrupted = interrupted;
    int status = answer->scan ? scan_read(answer->scan, offset, len, &bytes)
                              : stream_read(answer->stream, len, &bytes);
    job->interrupted = NULL;
    remarks_report(job->remarks, job->spec, job->index, job->file);
    if (!status)
        deliver(context, bytes);
    else if (answer->scan)
        report(job, status);
    if (answer->scan)
        scan_end_read(answer->scan);
    pthread_mutex_unlock(&answer->lock);
    return status;
}
