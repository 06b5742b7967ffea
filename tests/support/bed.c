#include "support/bed.h"

#include <limits.h>
#include <stdarg.h>
#include <stdio.h>

#include "base/options.h"

struct bed bed_open(struct store_options options, const char *config)
{
    struct bed bed = {0};
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/store", scratch_directory());
    options.manual = true;
    ck_ok(store_open(path, &options, &bed.store));
    ck_ok(store_create_index(bed.store, "bed", &(struct access){.mode = 0755}));
    ck_ok(store_find_index(bed.store, "bed", &bed.index));
    ck_ok(index_configure(bed.index, slice_of(config)));
    return bed;
}

void bed_close(struct bed *bed)
{
    ck_assert_uint_eq(store_query_budget(bed->store)->used_bytes, 0);
    buffer_free(&bed->text);
    index_release(bed->index);
    ck_ok(store_close(bed->store));
}

void bed_write(struct bed *bed, enum writer_kind kind, const char *text)
{
    struct writer *writer;
    ck_ok(writer_open(bed->index, kind, &writer));
    ck_ok(writer_write(writer, slice_of(text)));
    ck_ok(writer_close(writer));
}

static const char *terminate(struct buffer *text)
{
    ck_ok(buffer_append(text, "", 1));
    text->len--;
    return text->data;
}

void bed_fill(struct bed *bed, const char *header, size_t count, size_t runs,
              int (*append_row)(size_t number, struct buffer *out))
{
    for (size_t run = 0; run < runs; run++) {
        if (run)
            ck_ok(index_seal(bed->index));
        bed->text.len = 0;
        if (header)
            ck_ok(buffer_printf(&bed->text, "%s\n", header));
        for (size_t row = count * run / runs; row < count * (run + 1) / runs; row++)
            ck_ok(append_row(row, &bed->text));
        bed_write(bed, WRITER_INGEST, terminate(&bed->text));
    }
}

void bed_freeze(struct bed *bed, const char *name)
{
    struct snapshot_attributes snapshot;
    ck_ok(index_create_snapshot(bed->index, name));
    ck_ok(index_find_snapshot(bed->index, name, &snapshot));
    bed->snapshot = snapshot.id;
}

static struct query_request request_for(const struct bed *bed, const char *path)
{
    struct slice name = slice_of(path);
    struct slice directory;
    ck_holds(options_split(&name, '/', &directory));
    enum query_kind kind = slice_is(directory, "sample") ? QUERY_SAMPLE
                           : slice_is(directory, "scan") ? QUERY_SCAN
                                                         : QUERY_ESTIMATE;
    return (struct query_request){bed->index, bed->snapshot, kind, name.data};
}

int bed_start(struct bed *bed, const char *path, const atomic_bool *interrupted,
              struct answer **out)
{
    struct query_request request = request_for(bed, path);
    return query_open(&request, interrupted, out);
}

/* The room is there already: this must not allocate, since allocations may be made to fail. */
static void collect(void *context, struct slice bytes)
{
    struct buffer *appended = context;
    ck_holds(bytes.len < appended->capacity - appended->len);
    memcpy(appended->data + appended->len, bytes.data, bytes.len);
    appended->len += bytes.len;
}

int bed_read(struct answer *answer, uint64_t offset, size_t len, const atomic_bool *interrupted,
             struct buffer *appended)
{
    int status = buffer_reserve(appended, len + 1);
    if (status)
        return status;
    status = answer_read(answer, offset, len, interrupted, collect, appended);
    terminate(appended);
    return status;
}

int bed_try(struct bed *bed, const char *path)
{
    struct query_request request = request_for(bed, path);
    struct answer *answer = NULL;
    bed->text.len = 0;
    int status = query_open(&request, NULL, &answer);
    for (size_t offset = SIZE_MAX; !status && offset != bed->text.len;) {
        offset = bed->text.len;
        status = bed_read(answer, offset, 100000, NULL, &bed->text);
    }
    if (!status && query_shape(request.kind, request.name) == QUERY_FILE)
        ck_holds(answer_size(answer) == bed->text.len);
    answer_close(answer);
    return status;
}

const char *bed_ask(struct bed *bed, const char *path, ...)
{
    char spelled[512];
    va_list arguments;
    va_start(arguments, path);
    vsnprintf(spelled, sizeof spelled, path, arguments);
    va_end(arguments);
    if (bed_try(bed, spelled))
        ck_abort_msg("%s: %s", spelled, failure_message());
    return bed->text.data;
}

char *bed_keep(struct bed *bed)
{
    char *text = bed->text.data;
    bed->text = (struct buffer){0};
    return text;
}

const char *bed_errors(struct bed *bed)
{
    bed->text.len = 0;
    ck_ok(index_show_errors(bed->index, &bed->text));
    return terminate(&bed->text);
}

uint64_t bed_statistic(struct bed *bed, const char *name)
{
    char label[128];
    snprintf(label, sizeof label, "\nabtreefs_%s ", name);
    bed->text.len = 0;
    ck_ok(buffer_append(&bed->text, "\n", 1));
    ck_ok(index_show_stats(bed->index, 0, &bed->text));
    const char *line = strstr(terminate(&bed->text), label);
    ck_holds(line);
    return strtoull(line + strlen(label), NULL, 10);
}

size_t bed_tally(const struct bed *bed, uint64_t *counts, size_t count)
{
    const char *end = bed->text.data + bed->text.len;
    size_t lines = 0;
    for (const char *line = bed->text.data; line < end; lines++) {
        size_t number = 0;
        ck_holds(*line >= '0' && *line <= '9');
        for (; *line >= '0' && *line <= '9'; line++)
            number = 10 * number + (size_t)(*line - '0');
        ck_holds(number < count);
        counts[number]++;
        line = (const char *)memchr(line, '\n', (size_t)(end - line)) + 1;
    }
    return lines;
}
