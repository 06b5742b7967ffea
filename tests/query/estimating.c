#include "query/estimating.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>

#include "query/writer.h"

void estimating_open(struct estimating *subject, const char *config, size_t memory_bytes)
{
    *subject = (struct estimating){0};
    struct store_options options = {.manual = true, .memory_bytes = memory_bytes};
    ck_ok(store_open(scratch_directory(), &options, &subject->store));
    ck_ok(store_create_index(subject->store, "data", &(struct access){.mode = 0700}));
    ck_ok(store_find_index(subject->store, "data", &subject->index));
    ck_ok(index_configure(subject->index, slice_of(config)));
}

void estimating_close(struct estimating *subject)
{
    index_release(subject->index);
    ck_ok(store_close(subject->store));
    buffer_free(&subject->output);
}

void estimating_ingest(struct estimating *subject, struct slice text)
{
    struct writer *writer = NULL;
    ck_ok(writer_open(subject->index, WRITER_INGEST, &writer));
    for (struct slice part; text.len && slice_take(&text, min_size(text.len, 64 * KIB), &part);)
        ck_ok(writer_write(writer, part));
    ck_ok(writer_close(writer));
}

/* Not through mem_*, which a test may be failing. */
static void keep_output(void *context, struct slice bytes)
{
    struct buffer *output = context;
    free(output->data);
    *output = (struct buffer){calloc(bytes.len + 1, 1), bytes.len, bytes.len + 1};
    if (!output->data)
        abort();
    if (bytes.len)
        memcpy(output->data, bytes.data, bytes.len);
}

int estimating_try(struct estimating *subject, const char *name, const atomic_bool *interrupted)
{
    struct query_request request = {subject->index, 0, QUERY_ESTIMATE, name};
    struct answer *answer = NULL;
    int status = query_open(&request, interrupted, &answer);
    if (status)
        return status;
    status = answer_read(answer, 0, answer_size(answer) + 1, NULL, keep_output, &subject->output);
    answer_close(answer);
    return status;
}

const char *estimating_ask(struct estimating *subject, const char *format, ...)
{
    char name[256];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(name, sizeof name, format, arguments);
    va_end(arguments);
    if (estimating_try(subject, name, NULL))
        ck_abort_msg("%s failed: %s", name, failure_message());
    return subject->output.data;
}

struct estimate_row estimate_row_of(const char *line)
{
    double cells[4];
    for (size_t i = 0; i < COUNT_OF(cells); i++) {
        char *end;
        cells[i] = strtod(line, &end);
        ck_holds(end > line && *end == (i + 1 < COUNT_OF(cells) ? ',' : '\n'));
        line = end + 1;
    }
    return (struct estimate_row){cells[0], cells[1], cells[2], cells[3]};
}

double random_normal(struct rng *rng)
{
    double radius = sqrt(-2 * log(rng_unit(rng)));
    return radius * cos(2 * M_PI * rng_unit(rng));
}
