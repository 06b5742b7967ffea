#include "query/job.h"

enum {
    BULK_LEAST_RECORDS = 1 << 16
};

int job_open_cursor(const struct span *span, struct span_cursor **out)
{
    return span_cursor_open(span, span_total(span).count >= BULK_LEAST_RECORDS, out);
}

int job_walk(const struct job *job, const struct span *span,
             int (*visit)(void *context, const struct record *record), void *context)
{
    struct span_cursor *cursor = NULL;
    int status = job_open_cursor(span, &cursor);
    for (size_t count = 1; !status && count;) {
        const struct record *records = NULL;
        status = job_check_interrupt(job);
        if (!status)
            status = span_cursor_next(cursor, &records, &count);
        for (size_t i = 0; !status && i < count; i++)
            status = visit(context, &records[i]);
    }
    span_cursor_close(cursor);
    return status;
}

int selection_take(struct selection *selection)
{
    struct job *job = &selection->job;
    int status = view_open(job->index, selection->snapshot, &selection->view);
    if (status)
        return status;
    job->schema = view_schema(selection->view);
    struct bounds bounds;
    status = bounds_of_spec(job->schema, job->spec, &bounds);
    if (!status)
        status = filter_open(job->schema, job->spec, job->remarks, &selection->filter);
    if (!status)
        status = view_span(selection->view, &bounds.range, &selection->span);
    job->span = selection->span;
    return status;
}

void selection_release(struct selection *selection)
{
    filter_close(selection->filter);
    span_close(selection->span);
    view_close(selection->view);
    selection->filter = NULL;
    selection->job.span = selection->span = NULL;
    selection->job.schema = NULL;
    selection->view = NULL;
}
