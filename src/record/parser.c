#include "record/parser.h"

#include <inttypes.h>
#include <stdio.h>

#include "record/decoder.h"
#include "record/header.h"
#include "record/points.h"
#include "record/spare.h"

struct parser {
    const struct parser_host *host;
    void *context;
    struct schema *schema; /* that `space.order` was made for; NULL before the first write */
    struct decoder decoder;
    struct buffer carried; /* text that is not yet a whole row */
    struct buffer header;  /* what `progress.header` points to between writes */
    struct progress progress;
    struct workspace space;
};

/* One call of parser_write() or parser_finish(). */
struct turn {
    struct slice text;
    bool is_last;
    bool is_unterminated;
    struct schema *schema;          /* the index's, with a reference */
    struct conventions conventions; /* the schema's, and what earlier passes have found */
    bool surveys;
    bool is_repeat;
    struct failure fault; /* what stopped the pass, though the rows before it go in */
    uint64_t fault_line;
};

int parser_new(const struct parser_host *host, void *context, struct parser **out)
{
    *out = mem_zalloc(sizeof **out);
    if (!*out)
        return fail_memory();
    (*out)->host = host;
    (*out)->context = context;
    return 0;
}

void parser_free(struct parser *parser)
{
    if (!parser)
        return;
    struct workspace *space = &parser->space;
    struct buffer *buffers[] = {&parser->carried, &parser->header,    &space->order,
                                &space->text,     &space->key,        &space->weight,
                                &space->rejects,  &space->batch.rows, &space->warnings};
    for (size_t i = 0; i < COUNT_OF(buffers); i++)
        buffer_free(buffers[i]);
    cell_list_free(&space->cells);
    decoder_free(&parser->decoder);
    schema_release(parser->schema);
    free(parser);
}

/* Until the first record, config may change the format under a writer that is open. */
static void forget_format(struct progress *progress)
{
    *progress = (struct progress){.lines = progress->lines,
                                  .records = progress->records,
                                  .rejects = progress->rejects,
                                  .warned = progress->warned,
                                  .skips_lf = progress->skips_lf};
}

static int start_pass(struct parser *parser, const struct turn *turn, struct pass *pass)
{
    const struct settings *settings = &turn->schema->settings;
    *pass = (struct pass){.schema = schema_retain(turn->schema),
                          .settings = settings,
                          .conventions = turn->conventions,
                          .progress = parser->progress,
                          .space = &parser->space,
                          .rest = turn->text,
                          .is_last = turn->is_last,
                          .is_unterminated = turn->is_unterminated,
                          .encoding = parser->decoder.converts ? parser->decoder.encoding : NULL,
                          .has_bare_dates = settings->has_bare_dates,
                          .surveys = turn->surveys};
    struct workspace *space = pass->space;
    space->batch.count = space->batch.rows.len = space->rejects.len = space->warnings.len = 0;
    if (turn->schema == parser->schema && !turn->is_repeat)
        return 0;
    const struct schema *before = parser->schema;
    if (before && (before->settings.format != settings->format ||
                   before->settings.headerless != settings->headerless ||
                   (before->width && !turn->schema->width && !pass->progress.header.len)))
        forget_format(&pass->progress);
    if (turn->schema != before)
        pass->progress.framer = (struct framer){0};
    int status = settings_check_columns(settings);
    return status ? pass_fatal(pass, status) : header_resume(pass);
}

static int fail_doubt(struct turn *turn, const struct doubt *doubt, const char *cure)
{
    turn->fault_line = doubt->line;
    return fail(EINVAL, "%s reads two ways and nothing else in this write tells which; set %s%s",
                doubt->cell.text, cure,
                doubt->may_lead_with_year
                    ? ", but a date that starts with its year needs all four digits"
                    : "");
}

/*
 * Where the key and the weight leave the decimal mark open, the other cells are asked. But where
 * commas delimit, in logs and in JSON, a lone point is a decimal point unless they say otherwise.
 */
static int resolve_decimal(struct turn *turn, const struct pass *pass)
{
    bool is_table_with_commas = pass->progress.dialect.delimiter == ',';
    bool presumes_point = (!is_table(pass->settings) || is_table_with_commas) &&
                          !strchr(pass->decimal_doubt.cell.text, ',');
    if (presumes_point || pass->marks_seen == 1 << DECIMAL_POINT)
        turn->conventions.decimal = DECIMAL_POINT;
    else if (pass->marks_seen == 1 << DECIMAL_COMMA)
        turn->conventions.decimal = DECIMAL_COMMA;
    else if (!turn->surveys && is_table(pass->settings))
        turn->surveys = true;
    else
        return fail_doubt(turn, &pass->decimal_doubt, "decimal=point or decimal=comma");
    return 0;
}

/* Prepares the turn for another pass, if the write in hand settles what this one doubted. */
static int resolve_doubts(struct turn *turn, const struct pass *pass)
{
    turn->conventions = pass->conventions;
    if (pass->dates_doubt.line && !pass->conventions.dates)
        return fail_doubt(turn, &pass->dates_doubt, "dates=dmy or dates=mdy");
    if (pass->epoch_doubt.line && !pass->conventions.epoch)
        return fail_doubt(turn, &pass->epoch_doubt,
                          "epoch=s, ms, us or ns if it counts from 1970, or else use the type int");
    return pass->decimal_doubt.line && !pass->conventions.decimal ? resolve_decimal(turn, pass) : 0;
}

/* Data may settle a decimal comma only while no stored cell has been read with a point. */
static int weigh_marks(const struct turn *turn, struct pass *pass, uint8_t *points)
{
    uint8_t *mark = &pass->conventions.decimal;
    if (pass->settings->conventions.decimal)
        return 0;
    if (!*mark && pass->marks_seen == 1 << DECIMAL_COMMA && !(*points & POINTS_CERTAIN))
        *mark = DECIMAL_COMMA; /* for the sake of `where` and `of` */
    if (*mark == DECIMAL_COMMA && *points)
        return fail(EINVAL, "this write has decimal commas, but the index has cells like 1.500, "
                            "so far read with a point; set decimal=point and convert the input, "
                            "or set decimal=comma if those points mark thousands");
    if (!*mark && !(*points & POINTS_CERTAIN))
        *points |= points_in(slice_between(turn->text.data, pass->rest.data),
                             pass->settings->format, pass->progress.dialect.delimiter);
    return 0;
}

/* Makes durable what the pass has learned, if anything, in one step. */
static int settle(struct parser *parser, const struct turn *turn, struct pass *pass)
{
    bool has_records = pass->space->batch.count > 0;
    uint8_t points = pass->settings->points;
    int status = has_records ? weigh_marks(turn, pass, &points) : 0;
    if (status)
        return status;
    if (has_records && (!pass->schema->fixed || points != pass->settings->points ||
                        pass->has_bare_dates != pass->settings->has_bare_dates ||
                        !conventions_equal(pass->conventions, pass->settings->conventions))) {
        struct settings settings = *pass->settings;
        struct schema *settled;
        settings.conventions = pass->conventions;
        settings.points = points;
        settings.has_bare_dates = pass->has_bare_dates;
        status = schema_build(&settings, true, pass->schema->width, schema_header(pass->schema),
                              &settled);
        if (status)
            return status;
        schema_release(pass->schema);
        pass->schema = settled;
        pass->settings = &settled->settings;
    }
    return pass->schema == turn->schema
               ? 0
               : parser->host->settle(parser->context, turn->schema, pass->schema);
}

static void take_schema(struct parser *parser, struct turn *turn)
{
    schema_release(turn->schema);
    turn->schema = parser->host->schema(parser->context);
    turn->conventions = turn->schema->settings.conventions;
}

/* Runs passes until one stands. On failure none does, and nothing of this write goes in. */
static int read_text(struct parser *parser, struct turn *turn, struct pass *pass)
{
    for (;; turn->is_repeat = true) {
        schema_release(pass->schema);
        int status = start_pass(parser, turn, pass);
        if (!status)
            status = pass_run(pass);
        if (status && status != -EINVAL)
            return status;
        if (pass->is_in_doubt) {
            if ((status = resolve_doubts(turn, pass)))
                return status;
            continue;
        }
        turn->fault.status = 0;
        if (status) {
            turn->fault_line = pass_line(pass);
            if (!pass->is_fatal)
                failure_set("%s; mend it, or set on_error=skip", failure_message());
            /* A header that brought no record names no columns, so that the next try is free. */
            if (!pass->schema->fixed && !pass->space->batch.count && !pass->space->rejects.len)
                return status;
            failure_save(&turn->fault, status);
        }
        status = settle(parser, turn, pass);
        if (status != -EAGAIN) {
            turn->fault_line = status ? 0 : turn->fault_line;
            return status;
        }
        take_schema(parser, turn);
    }
}

static int store_rejects(struct parser *parser)
{
    struct buffer reverted = {0};
    int status = decoder_revert(&parser->decoder, buffer_slice(&parser->space.rejects), &reverted);
    if (!status)
        status = parser->host->reject(parser->context, buffer_slice(&reverted));
    buffer_free(&reverted);
    return status;
}

static void give_warnings(struct parser *parser)
{
    struct slice rest = buffer_slice(&parser->space.warnings);
    struct slice message;
    uint64_t line;
    while (slice_read(&rest, &line, sizeof line) &&
           slice_take(&rest, strlen(rest.data) + 1, &message))
        parser->host->warn(parser->context, line, message.data);
}

/* Copies out of the text in hand what the next write needs. */
static int carry_over(struct parser *parser, struct pass *pass)
{
    struct slice header = pass->progress.header;
    if (header.len && header.data != parser->header.data) {
        parser->header.len = 0;
        int status = buffer_append(&parser->header, header.data, header.len);
        if (status)
            return status;
        pass->progress.header = buffer_slice(&parser->header);
    }
    struct buffer *carried = &parser->carried;
    if (carried->len &&
        (pass->rest.data == carried->data || carried->capacity <= SMALL_BUFFER_BYTES)) {
        if (pass->rest.data != carried->data)
            memmove(carried->data, pass->rest.data, pass->rest.len);
        carried->len = pass->rest.len;
        return 0;
    }
    struct buffer tail = {0};
    int status = pass->rest.len ? buffer_append(&tail, pass->rest.data, pass->rest.len) : 0;
    spare_return(carried);
    buffer_free(carried);
    *carried = tail;
    return status;
}

/* Rejects go first: if the commit then fails they may come twice, but are never lost. */
static int store(struct parser *parser, struct pass *pass)
{
    const struct batch *batch = &parser->space.batch;
    int status = carry_over(parser, pass);
    if (!status && parser->space.rejects.len)
        status = store_rejects(parser);
    if (!status && batch->count)
        status = parser->host->commit(parser->context, batch);
    if (status)
        return status;
    parser->progress = pass->progress;
    parser->progress.records += batch->count;
    schema_release(parser->schema);
    parser->schema = schema_retain(pass->schema);
    give_warnings(parser);
    return 0;
}

static void shed_buffers(struct workspace *space)
{
    struct buffer *buffers[] = {&space->batch.rows, &space->rejects, &space->text,
                                &space->key,        &space->weight,  &space->cells.unescaped};
    for (size_t i = 0; i < COUNT_OF(buffers); i++)
        spare_return(buffers[i]);
}

static int take_text(struct parser *parser, struct turn *turn)
{
    struct pass pass;
    pass.schema = NULL;
    spare_borrow(&parser->space.batch.rows, turn->text.len + turn->text.len / 4);
    int status = read_text(parser, turn, &pass);
    if (!status && (status = store(parser, &pass)))
        turn->fault_line = 0;
    schema_release(pass.schema);
    shed_buffers(&parser->space);
    return status ? status : failure_restore(&turn->fault);
}

/* Reading UTF-8 as a legacy encoding fails nowhere, and garbles every accent. */
static void warn_if_utf8(struct parser *parser, struct slice bytes)
{
    if (!parser->decoder.converts || parser->decoder.is_marked ||
        parser->progress.warned & WARN_LOOKS_UTF8 || slice_has(bytes, '\0'))
        return;
    size_t valid = utf8_valid_len(bytes);
    size_t ascii = 0;
    while (ascii < valid && !(bytes.data[ascii] & 0x80))
        ascii++;
    if (ascii == valid || valid < bytes.len)
        return;
    parser->progress.warned |= WARN_LOOKS_UTF8;
    parser->host->warn(parser->context, parser->progress.lines + 1,
                       "the input looks like UTF-8, as an export is, but is read as config's "
                       "encoding says; for UTF-8 set encoding=auto");
}

/* Points the turn at the text in hand: the write itself if it can, or else `carried`. */
static int gather_text(struct parser *parser, struct slice bytes, struct turn *turn)
{
    struct buffer *carried = &parser->carried;
    turn->text = bytes;
    if (decoder_is_transparent(&parser->decoder) && !carried->len)
        return 0;
    spare_borrow(carried, carried->len + bytes.len);
    int status = decoder_append(&parser->decoder, turn->schema->settings.encoding, bytes,
                                turn->is_last, carried);
    warn_if_utf8(parser, bytes);
    if (!status && turn->is_last && carried->len) {
        char last = carried->data[carried->len - 1];
        bool is_lines = turn->schema->settings.format == FORMAT_LINES;
        turn->is_unterminated = last != '\n' && (last != '\r' || is_lines);
        status = turn->is_unterminated ? buffer_append(carried, "\n", 1) : 0;
    }
    turn->text = buffer_slice(carried);
    return status;
}

/* Rows that wait for the one below them are not read again until that may be whole. */
static bool is_still_waiting(const struct parser *parser, const struct turn *turn, size_t before)
{
    if (!parser->progress.awaits_row || turn->is_last || turn->text.len > LOOKAHEAD_BYTES)
        return false;
    struct slice fresh = slice_between(turn->text.data + before, slice_end(turn->text));
    return !slice_has(fresh, '\n') && !slice_has(fresh, '\r');
}

static int explain(const struct parser *parser, int status, uint64_t line)
{
    const struct progress *progress = &parser->progress;
    char place[32] = "";
    if (line)
        snprintf(place, sizeof place, "line %" PRIu64 ": ", line);
    /* The next writer knows nothing of this one's delimiter, order of columns or encoding. */
    char advice[80] = "";
    if (progress->header_line && progress->header_line <= progress->lines)
        snprintf(advice, sizeof advice,
                 "; to resume, send the header on line %" PRIu64 " again first",
                 progress->header_line);
    bool needs_mark = progress->lines && parser->decoder.is_marked && parser->decoder.converts;
    return fail(
        -status, "%s%.450s; kept %" PRIu64 " record%s: %" PRIu64 " line%s of this writer %s in%s%s",
        place, failure_message(), progress->records, progress->records == 1 ? "" : "s",
        progress->lines, progress->lines == 1 ? "" : "s", progress->lines == 1 ? "is" : "are",
        advice, needs_mark ? "; convert to UTF-8 before cutting" : "");
}

static int take_turn(struct parser *parser, struct slice bytes, bool is_last)
{
    struct turn turn = {.is_last = is_last};
    size_t before = parser->carried.len;
    take_schema(parser, &turn);
    int status = gather_text(parser, bytes, &turn);
    if (!status && turn.text.len && !is_still_waiting(parser, &turn, before))
        status = take_text(parser, &turn);
    schema_release(turn.schema);
    if (!status)
        return 0;
    spare_return(&parser->carried);
    return explain(parser, status, status == -EINVAL ? turn.fault_line : 0);
}

int parser_write(struct parser *parser, struct slice bytes)
{
    return bytes.len ? take_turn(parser, bytes, false) : 0;
}

static bool holds_text(const struct parser *parser)
{
    return parser->carried.len || parser->decoder.held.len;
}

int parser_finish(struct parser *parser)
{
    struct progress *progress = &parser->progress;
    int status =
        holds_text(parser) || parser->decoder.converts ? take_turn(parser, slice_of(""), true) : 0;
    if (!status && progress->rejects > REJECTS_TOLD) {
        char message[128];
        snprintf(message, sizeof message,
                 "in all, %" PRIu64 " rows were set aside in rejects and %" PRIu64 " went in",
                 progress->rejects, progress->records);
        parser->host->warn(parser->context, progress->lines, message);
    }
    return status;
}

static int pretend_settle(void *context, struct schema *from, struct schema *to)
{
    (void)context, (void)from, (void)to;
    return 0;
}

static int pretend_commit(void *context, const struct batch *batch)
{
    (void)context, (void)batch;
    return 0;
}

static int pretend_reject(void *context, struct slice lines)
{
    (void)context, (void)lines;
    return 0;
}

static void pretend_warn(void *context, uint64_t line, const char *message)
{
    (void)context, (void)line, (void)message;
}

int parser_try_finish(const struct parser *parser)
{
    if (!holds_text(parser))
        return 0;
    const struct parser_host host = {parser->host->schema, pretend_settle, pretend_commit,
                                     pretend_reject, pretend_warn};
    const struct buffer *order = &parser->space.order;
    struct parser *copy;
    int status = parser_new(&host, parser->context, &copy);
    if (status)
        return status;
    copy->schema = parser->schema ? schema_retain(parser->schema) : NULL;
    copy->progress = parser->progress;
    if (!(status = decoder_copy(&parser->decoder, &copy->decoder)) &&
        !(status = buffer_append(&copy->carried, parser->carried.data, parser->carried.len)) &&
        !(status = buffer_append(&copy->space.order, order->data, order->len)))
        status = parser_finish(copy);
    parser_free(copy);
    return status;
}

bool parser_is_quoting(const struct parser *parser)
{
    return framer_is_quoting(&parser->progress.framer);
}

bool parser_is_pending(const struct parser *parser)
{
    return holds_text(parser) || parser->progress.rejects > REJECTS_TOLD;
}
