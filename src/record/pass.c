#include "record/pass.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

#include "record/decoder.h"
#include "record/fields.h"
#include "record/header.h"
#include "record/plain.h"
#include "record/table.h"

struct framing pass_framing(const struct pass *pass)
{
    struct framing framing = {pass->settings->format, pass->progress.dialect.delimiter,
                              pass->is_last};
    if (framing.delimiter || !is_table(pass->settings))
        return framing;
    /* Only a name that runs over a line end makes the delimiter matter to a header's end. */
    bool may_span = !pass->schema->width || slice_has(schema_header(pass->schema), '\n');
    if (pass->settings->delimiter || pass->settings->headerless || !may_span)
        framing.delimiter = usual_delimiter(pass->settings);
    return framing;
}

void pass_advance(struct pass *pass, const struct frame *frame)
{
    pass->rest = slice_between(frame->next, slice_end(pass->rest));
    pass->progress.lines += frame->line_count;
    pass->progress.skips_lf = frame->next[-1] == '\r' && !pass->rest.len;
}

static int keep_warning(struct pass *pass, const char *message)
{
    uint64_t line = pass_line(pass);
    int status = buffer_append(&pass->space->warnings, &line, sizeof line);
    if (!status && (status = buffer_append(&pass->space->warnings, message, strlen(message) + 1)))
        pass->space->warnings.len -= sizeof line;
    return status;
}

int pass_warn(struct pass *pass, enum warning kind, const char *format, ...)
{
    if (pass->progress.warned & kind)
        return 0;
    pass->progress.warned |= kind;
    char message[FAILURE_MESSAGE_BYTES];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    return keep_warning(pass, message);
}

static int fail_too_long(struct pass *pass)
{
    return pass_fatal(pass, fail(EINVAL, "the record is longer than the limit of 16 MiB%s",
                                 framer_is_quoting(&pass->progress.framer)
                                     ? "; a quote that opens a cell there is never closed"
                                     : "; check the format, and that lines end in newlines"));
}

/* Text has a NUL now and then; UTF-16 and binary files are full of them. */
static int check_first_row(struct pass *pass, struct slice row)
{
    size_t nuls = 0;
    for (size_t i = 0; i < row.len; i++)
        nuls += !row.data[i];
    if (nuls < 2 || (nuls * 3 < row.len && utf8_valid_len(row) == row.len))
        return 0;
    return pass_fatal(pass, fail(EINVAL, "the input is binary data, or else UTF-16 without a "
                                         "byte-order mark; for that set encoding=UTF-16LE or "
                                         "encoding=UTF-16BE"));
}

int pass_check_row(struct pass *pass, const struct frame *frame)
{
    struct slice row = frame->row;
    bool is_lines = pass->settings->format == FORMAT_LINES;
    if (row.len > RECORD_MAX_BYTES + (is_lines && row.len && row.data[row.len - 1] == '\r'))
        return fail_too_long(pass);
    if (is_lines && !pass->encoding)
        return 0;
    int status = is_lines || pass->progress.has_begun ? 0 : check_first_row(pass, row);
    if (status)
        return status;
    size_t valid = utf8_valid_len(row);
    if (valid < row.len && pass->encoding)
        return fail(EINVAL, "the text after %s is not in the encoding %s; set encoding to its own",
                    quote(row.data, valid).text, pass->encoding);
    if (valid < row.len)
        return fail(EINVAL,
                    "the byte 0x%02x in %s is not UTF-8; set encoding to the file's own, such as "
                    "encoding=windows-1252",
                    (uint8_t)row.data[valid], quote(row.data, row.len).text);
    if (frame->is_misquoted)
        return fail(EINVAL, "a quote in %s opens a cell and is never closed at a cell's end",
                    quote(row.data, row.len).text);
    return 0;
}

static bool is_unterminated(const struct pass *pass, const struct frame *frame)
{
    return pass->is_unterminated && frame->next == slice_end(pass->rest);
}

int pass_check_terminated(const struct pass *pass, const struct frame *frame)
{
    if (!is_unterminated(pass, frame) || !pass->settings->rejects_unterminated)
        return 0;
    return fail(EINVAL, "the last record, %s, has no newline and config has unterminated=reject",
                quote(frame->row.data, frame->row.len).text);
}

static int warn_unterminated(struct pass *pass, struct slice row)
{
    bool has_cr = pass->settings->format == FORMAT_LINES && slice_has(row, '\r');
    return pass_warn(pass, WARN_UNTERMINATED,
                     "the last record has no newline and is kept, though it may be cut short; "
                     "unterminated=reject refuses such a record%s",
                     has_cr ? ". If its CRs are line ends, pipe the input through tr '\\r' '\\n'"
                            : "");
}

static int append_line(struct slice row, bool ends_in_cr, struct buffer *out)
{
    int status = buffer_append(out, row.data, row.len);
    return status ? status : buffer_append(out, ends_in_cr ? "\r\n" : "\n", ends_in_cr ? 2 : 1);
}

/* The first few are told one by one, and then the hundredth, the thousandth and so on. */
static bool is_worth_telling(uint64_t count)
{
    uint64_t round = 100;
    while (round < count && round <= UINT64_MAX / 10)
        round *= 10;
    return count <= REJECTS_TOLD || count == round;
}

static int reject(struct pass *pass, const struct frame *frame)
{
    struct progress *progress = &pass->progress;
    struct buffer *rejects = &pass->space->rejects;
    int status = 0;
    if (is_worth_telling(++progress->rejects)) {
        char message[FAILURE_MESSAGE_BYTES];
        snprintf(message, sizeof message, "%.500s; set aside in rejects (%" PRIu64 " so far)",
                 failure_message(), progress->rejects);
        status = keep_warning(pass, message);
    }
    struct slice header = progress->header.len ? progress->header : schema_header(pass->schema);
    if (!status && header.len && !progress->rejects_have_header)
        status = append_line(header, frame->ends_in_cr, rejects);
    progress->rejects_have_header = true;
    return status ? status : append_line(frame->row, frame->ends_in_cr, rejects);
}

static int take_row(struct pass *pass, const struct frame *frame)
{
    int status = pass_check_row(pass, frame);
    if (status)
        return status;
    if (pass->settings->format == FORMAT_LINES)
        return fields_take_line(pass, frame);
    return pass->settings->format == FORMAT_JSONL ? fields_take_json(pass, frame)
                                                  : table_take_row(pass, frame);
}

/* Takes one row, or none if the text in hand is not enough. */
static int step(struct pass *pass, bool *moved)
{
    struct frame frame;
    *moved = framer_next(&pass->progress.framer, pass_framing(pass), pass->rest, &frame);
    if (!*moved)
        return 0;
    if (header_is_due(pass)) {
        int status = header_take_first(pass, frame);
        *moved = !pass->progress.awaits_row;
        return status ? pass_fatal(pass, status) : 0;
    }
    size_t before = pass->space->batch.count;
    int status = take_row(pass, &frame);
    if (!status && is_unterminated(pass, &frame) && pass->space->batch.count > before)
        status = warn_unterminated(pass, frame.row);
    *moved = !pass->progress.awaits_row;
    if (status == -EINVAL && !pass->is_fatal) {
        /* A pass that is in doubt will be run again, and only looks for what settles it. */
        if (pass->is_in_doubt)
            status = 0;
        else if (pass->settings->skips_errors)
            status = reject(pass, &frame);
    }
    if (!status && *moved)
        pass_advance(pass, &frame);
    return status;
}

int pass_run(struct pass *pass)
{
    struct progress *progress = &pass->progress;
    if (progress->skips_lf && pass->rest.len) {
        strip_prefix(&pass->rest, "\n");
        progress->skips_lf = false;
    }
    progress->awaits_row = false;
    int status = 0;
    for (bool moved = true; !status && moved;) {
        status = plain_take_rows(pass);
        if (!status)
            status = step(pass, &moved);
    }
    return !status && pass->rest.len > RECORD_MAX_BYTES + strlen(UTF8_BOM "\r")
               ? fail_too_long(pass)
               : status;
}
