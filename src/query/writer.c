#include "query/writer.h"

#include <inttypes.h>
#include <limits.h>

#include "base/failure.h"
#include "index/commit.h"
#include "query/edit.h"
#include "record/parser.h"

#define LINE_MAX_BYTES (64 * KIB)

struct writer {
    struct index *index;
    enum writer_kind kind;
    struct failure failure; /* the first, which every later call repeats */
    struct parser *parser;  /* for `ingest`; the others are read line by line: */
    struct buffer pending;
    uint64_t lines_done;
};

static const char *const file_names[] = {
    [WRITER_CONFIG] = "config",     [WRITER_INGEST] = "ingest",
    [WRITER_DELETE] = "delete",     [WRITER_DELETE_ID] = "delete,id",
    [WRITER_REWEIGHT] = "reweight", [WRITER_REWEIGHT_ID] = "reweight,id",
    [WRITER_PRUNE] = "prune",       [WRITER_DROP] = "drop",
};

static struct schema *host_schema(void *context)
{
    return index_schema(context);
}

static int host_settle(void *context, struct schema *from, struct schema *to)
{
    return index_settle(context, from, to);
}

static int host_commit(void *context, const struct batch *batch)
{
    return index_append(context, batch);
}

static int host_reject(void *context, struct slice lines)
{
    return index_append_rejects(context, lines);
}

static void host_warn(void *context, uint64_t line, const char *message)
{
    struct failure earlier;
    failure_save(&earlier, -1);
    failure_set("line %" PRIu64 ": warning: %s", line, message);
    index_report(context, file_names[WRITER_INGEST], failure_message());
    failure_restore(&earlier);
}

static const struct parser_host host = {host_schema, host_settle, host_commit, host_reject,
                                        host_warn};

int writer_open(struct index *index, enum writer_kind kind, struct writer **out)
{
    struct writer *writer = mem_zalloc(sizeof *writer);
    int status = writer ? 0 : fail_memory();
    if (!status && kind == WRITER_INGEST)
        status = parser_new(&host, index, &writer->parser);
    if (status) {
        index_report(index, file_names[kind], failure_message());
        free(writer);
        return status;
    }
    writer->index = index_retain(index);
    writer->kind = kind;
    *out = writer;
    return 0;
}

static bool takes_keys(const struct writer *writer)
{
    return writer->kind == WRITER_DELETE || writer->kind == WRITER_REWEIGHT;
}

/* Takes a whole line off `rest`, less its end. A key in quotes may hold line ends of its own. */
static bool take_line(const struct writer *writer, struct slice *rest, struct slice *line)
{
    static const char byte_order_mark[] = "\xef\xbb\xbf";
    size_t start = rest->len >= 3 && memcmp(rest->data, byte_order_mark, 3) == 0 ? 3 : 0;
    bool may_quote = takes_keys(writer) && rest->len > start && rest->data[start] == '"';
    bool quoted = false;
    for (size_t at = start; at < rest->len; at++) {
        quoted ^= may_quote && rest->data[at] == '"';
        if (rest->data[at] == '\n' && !quoted) {
            size_t end = at > start && rest->data[at - 1] == '\r' ? at - 1 : at;
            *line = (struct slice){rest->data + start, end - start};
            *rest = (struct slice){rest->data + at + 1, rest->len - at - 1};
            return true;
        }
    }
    return false;
}

static int fail_at_line(const struct writer *writer, uint64_t line, int status)
{
    failure_set("line %" PRIu64 ": %s; %" PRIu64 " of this writer's lines took effect", line,
                failure_message(), writer->lines_done);
    return status;
}

static int run_edits(struct writer *writer, struct slice lines)
{
    struct edit *edit;
    int status = edit_begin(writer->index, writer->kind, &edit);
    if (status)
        return fail_at_line(writer, writer->lines_done + 1, status);
    uint64_t added = 0;
    for (struct slice line; !status && take_line(writer, &lines, &line); added += !status)
        status = line.len ? edit_add_line(edit, line) : 0;

    /* As in `ingest`, the lines before a bad one take effect. */
    struct failure bad_line;
    failure_save(&bad_line, status);
    if ((!status || status == -EINVAL) && !(status = edit_commit(edit))) {
        writer->lines_done += added;
        status = failure_restore(&bad_line);
    } else if (edit_has_committed(edit)) {
        failure_set("%s; the lines from here on were applied in part, so write them again",
                    failure_message());
    }
    edit_end(edit);
    return status ? fail_at_line(writer, writer->lines_done + 1, status) : 0;
}

static int run_drops(struct writer *writer, struct slice lines)
{
    for (struct slice line; take_line(writer, &lines, &line); writer->lines_done++) {
        char name[NAME_MAX + 1] = "";
        int status = 0;
        if (line.len >= sizeof name || memchr(line.data, 0, line.len))
            status = fail(ENOENT, "there is no snapshot %s", quote(line.data, line.len).text);
        else if (line.len)
            status = index_drop_snapshot(writer->index, memcpy(name, line.data, line.len));
        if (status)
            return fail_at_line(writer, writer->lines_done + 1, status);
    }
    return 0;
}

static int write_lines(struct writer *writer, struct slice bytes)
{
    struct buffer *pending = &writer->pending;
    int status = buffer_append(pending, bytes.data, bytes.len);
    if (status)
        return fail_at_line(writer, writer->lines_done + 1, status);
    struct slice rest = buffer_slice(pending);
    for (struct slice line; take_line(writer, &rest, &line);)
        ;
    struct slice whole = {pending->data, pending->len - rest.len};
    if (whole.len && writer->kind == WRITER_CONFIG)
        status = index_configure(writer->index, whole);
    else if (whole.len)
        status = writer->kind == WRITER_DROP ? run_drops(writer, whole) : run_edits(writer, whole);
    if (!status && rest.len > LINE_MAX_BYTES)
        status = fail_at_line(writer, writer->lines_done + 1,
                              fail(EINVAL, "the line is longer than 64 KiB, or a quote is open"));
    memmove(pending->data, rest.data, rest.len);
    pending->len = rest.len;
    return status;
}

static int conclude(struct writer *writer, int status)
{
    if (!status && store_options(index_store(writer->index))->sync &&
        (status = index_sync(writer->index)))
        failure_set("%s; all of this writer's whole lines are in, but the last write's may not "
                    "survive power loss",
                    failure_message());
    if (status) {
        failure_save(&writer->failure, status);
        index_report(writer->index, file_names[writer->kind], failure_message());
    }
    return status;
}

int writer_write(struct writer *writer, struct slice bytes)
{
    if (writer->failure.status)
        return failure_restore(&writer->failure);
    struct store *store = index_store(writer->index);
    store_begin_write(store, bytes.len);
    int status = writer->parser ? parser_write(writer->parser, bytes) : write_lines(writer, bytes);
    store_end_write(store, bytes.len);
    return conclude(writer, status);
}

static int refuse_unterminated(const struct writer *writer)
{
    return fail_at_line(writer, writer->lines_done + 1,
                        fail(EINVAL,
                             "%s has no newline, so it may be cut short and was not acted on",
                             quote(writer->pending.data, writer->pending.len).text));
}

/* Whether a last line of `config` would be accepted, since close(2) is the only place to say. */
static int try_config(const struct writer *writer)
{
    struct schema *schema = index_schema(writer->index);
    struct schema *changed = NULL;
    int status = schema_change(schema, buffer_slice(&writer->pending), &changed);
    schema_release(changed);
    schema_release(schema);
    return status;
}

int writer_flush(struct writer *writer)
{
    if (writer->failure.status || !writer->pending.len)
        return failure_restore(&writer->failure);
    return writer->kind == WRITER_CONFIG ? try_config(writer) : refuse_unterminated(writer);
}

int writer_check_end(const struct writer *writer, bool is_likely)
{
    if (writer->failure.status || !writer->parser)
        return 0;
    return is_likely || parser_is_quoting(writer->parser) ? parser_try_finish(writer->parser) : 0;
}

bool writer_is_pending(const struct writer *writer)
{
    if (writer->failure.status)
        return false;
    return writer->parser ? parser_is_pending(writer->parser) : writer->pending.len > 0;
}

void writer_abandon(struct writer *writer)
{
    failure_save(&writer->failure, fail(ECANCELED, "the writer was cut off"));
}

static int finish(struct writer *writer)
{
    if (writer->parser)
        return parser_finish(writer->parser);
    if (!writer->pending.len)
        return 0;
    return writer->kind == WRITER_CONFIG
               ? index_configure(writer->index, buffer_slice(&writer->pending))
               : refuse_unterminated(writer);
}

int writer_close(struct writer *writer)
{
    int status = writer->failure.status ? failure_restore(&writer->failure)
                                        : conclude(writer, finish(writer));
    parser_free(writer->parser);
    buffer_free(&writer->pending);
    index_release(writer->index);
    free(writer);
    return status;
}
