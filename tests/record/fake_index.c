#include "record/fake_index.h"

#include <inttypes.h>
#include <stdio.h>

#include "base/failure.h"
#include "record/key.h"

void tape_append(struct tape *tape, struct slice bytes)
{
    if (tape->len + bytes.len >= tape->capacity) {
        tape->capacity = 2 * (tape->len + bytes.len) + 64;
        char *text = realloc(tape->text, tape->capacity);
        if (!text)
            abort();
        tape->text = text;
    }
    size_t len = bytes.len;
    slice_read(&bytes, tape->text + tape->len, len);
    tape->len += len;
    tape->text[tape->len] = '\0';
}

static void tape_line(struct tape *tape, struct slice line)
{
    tape_append(tape, line);
    tape_append(tape, slice_of("\n"));
}

static struct tape empty_tape(void)
{
    struct tape tape = {0};
    tape_append(&tape, slice_of(""));
    return tape;
}

static struct schema *current_schema(void *context)
{
    return schema_retain(((struct fake_index *)context)->schema);
}

static int settle(void *context, struct schema *from, struct schema *to)
{
    struct fake_index *index = context;
    void (*rival)(struct fake_index *) = index->before_settle;
    index->before_settle = NULL;
    if (rival)
        rival(index);
    if (from != index->schema)
        return fail(EAGAIN, "the schema has changed");
    schema_release(index->schema);
    index->schema = schema_retain(to);
    index->settles++;
    return 0;
}

static int commit(void *context, const struct batch *batch)
{
    struct fake_index *index = context;
    if (index->commit_status)
        return fail(-index->commit_status, "the disk says no");
    const struct row *row = (const struct row *)batch->rows.data;
    for (size_t i = 0; i < batch->count; i++, row = row_after(row)) {
        tape_line(&index->texts, row_text(row));
        index->weight += row_weight(row);
    }
    if (!batch->count || (const char *)row != batch->rows.data + batch->rows.len)
        abort();
    tape_append(&index->rows, buffer_slice(&batch->rows));
    index->count += batch->count;
    index->commits++;
    return 0;
}

static int reject(void *context, struct slice lines)
{
    tape_append(&((struct fake_index *)context)->rejects, lines);
    return 0;
}

static void warn(void *context, uint64_t line, const char *message)
{
    char text[FAILURE_MESSAGE_BYTES + 32];
    snprintf(text, sizeof text, "%" PRIu64 ": %s", line, message);
    tape_line(&((struct fake_index *)context)->warnings, slice_of(text));
}

const struct parser_host fake_host = {current_schema, settle, commit, reject, warn};

int fake_open(struct fake_index *index, const char *config)
{
    *index = (struct fake_index){.rows = empty_tape(),
                                 .texts = empty_tape(),
                                 .rejects = empty_tape(),
                                 .warnings = empty_tape()};
    int status = schema_default(&index->schema);
    return status ? status : fake_configure(index, config);
}

void fake_close(struct fake_index *index)
{
    schema_release(index->schema);
    free(index->rows.text);
    free(index->texts.text);
    free(index->rejects.text);
    free(index->warnings.text);
}

int fake_configure(struct fake_index *index, const char *config)
{
    struct schema *changed;
    int status = schema_change(index->schema, slice_of(config), &changed);
    if (status)
        return status;
    schema_release(index->schema);
    index->schema = changed;
    return 0;
}

/* From a block of its own, so that a sanitizer sees any use beyond the write's end or its return.
 */
static int write_piece(struct parser *parser, struct slice piece)
{
    char *copy = malloc(piece.len);
    if (!copy)
        abort();
    memcpy(copy, piece.data, piece.len);
    int status = parser_write(parser, (struct slice){copy, piece.len});
    free(copy);
    return status;
}

int fake_ingest(struct fake_index *index, struct slice input, size_t piece_bytes)
{
    struct parser *parser = NULL;
    int status = parser_new(&fake_host, index, &parser);
    while (!status && input.len) {
        struct slice piece = {0};
        slice_take(&input, piece_bytes ? min_size(piece_bytes, input.len) : input.len, &piece);
        status = write_piece(parser, piece);
    }
    if (!status)
        status = parser_finish(parser);
    parser_free(parser);
    return status;
}

struct tape fake_export(const struct fake_index *index)
{
    struct tape export = empty_tape();
    if (schema_header(index->schema).len)
        tape_line(&export, schema_header(index->schema));
    tape_append(&export, tape_slice(index->texts));
    return export;
}

struct tape fake_keys_and_weights(const struct fake_index *index)
{
    struct tape tape = empty_tape();
    struct buffer line = {0};
    const struct row *row = (const struct row *)index->rows.text;
    for (size_t i = 0; i < index->count; i++, row = row_after(row)) {
        line.len = 0;
        if (key_format(index->schema, (struct place){row_key(row), i + 1}, &line) ||
            buffer_printf(&line, " %s", weight_format(row_weight(row)).text))
            abort();
        tape_line(&tape, buffer_slice(&line));
    }
    buffer_free(&line);
    return tape;
}

struct tape fake_config(const struct fake_index *index)
{
    struct tape tape = empty_tape();
    struct buffer shown = {0};
    if (schema_show(index->schema, &shown))
        abort();
    tape_append(&tape, buffer_slice(&shown));
    buffer_free(&shown);
    return tape;
}
