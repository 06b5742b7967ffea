#include "record/decoder.h"

#include <stdio.h>

#include "base/failure.h"

#define BYTES(literal)                                                                             \
    {                                                                                              \
        literal, sizeof(literal) - 1                                                               \
    }

/* None holds a newline, so that waiting for the rest of one never holds back a record. */
static const struct signature {
    struct slice start;
    const char *encoding; /* NULL if it is not text */
    const char *complaint;
} signatures[] = {
    {BYTES("\xff\xfe\0\0"), "UTF-32LE", NULL},
    {BYTES("\0\0\xfe\xff"), "UTF-32BE", NULL},
    {BYTES("\xff\xfe"), "UTF-16LE", NULL},
    {BYTES("\xfe\xff"), "UTF-16BE", NULL},
    {BYTES(UTF8_BOM), "", NULL},
    {BYTES("\x1f\x8b"), NULL, "gzip data; pipe it through zcat"},
    {BYTES("\x1f\x9d"), NULL, "compress data; pipe it through zcat"},
    {BYTES("\x28\xb5\x2f\xfd"), NULL, "zstd data; pipe it through zstdcat"},
    {BYTES("\xfd\x37zXZ\0"), NULL, "xz data; pipe it through xzcat"},
    {BYTES("BZh?1AY&SY"), NULL, "bzip2 data; pipe it through bzcat"},
    {BYTES("\x04\x22\x4d\x18"), NULL, "lz4 data; pipe it through lz4cat"},
    {BYTES("PK\3\4"), NULL, "a zip archive or an xlsx workbook; use unzip -p, or save it as CSV"},
    {BYTES("PK\5\6"), NULL, "an empty zip archive"},
    {BYTES("7z\xbc\xaf\x27\x1c"), NULL, "a 7z archive; unpack it"},
    {BYTES("Rar!\x1a\x07"), NULL, "a RAR archive; unpack it"},
    {BYTES("\xd0\xcf\x11\xe0"), NULL, "an xls workbook or other Office file; save it as CSV"},
    {BYTES("PAR1\x15"), NULL, "a Parquet file; export it as CSV or JSON Lines"},
    {BYTES("ARROW1\0\0"), NULL, "an Arrow file; export it as CSV or JSON Lines"},
    {BYTES("Obj\1"), NULL, "an Avro file; export it as CSV or JSON Lines"},
    {BYTES("\x89HDF"), NULL, "an HDF5 file; export it as CSV or JSON Lines"},
    {BYTES("\x93NUMPY"), NULL, "a NumPy array; export it as CSV"},
    {BYTES("SQLite format 3\0"), NULL, "an SQLite database; export it with sqlite3 -csv -header"},
    {BYTES("%PDF-?.?"), NULL, "a PDF document"},
    {BYTES("\x89PNG"), NULL, "a PNG image"},
    {BYTES("\xff\xd8\xff"), NULL, "a JPEG image"},
    {BYTES("\177ELF"), NULL, "an ELF program"},
};

/* Whether the two agree as far as both go. A ? in a signature stands for a digit. */
static bool agrees(struct slice start, struct slice bytes)
{
    for (size_t i = 0; i < start.len && i < bytes.len; i++)
        if (start.data[i] == '?' ? !is_digit(bytes.data[i]) : start.data[i] != bytes.data[i])
            return false;
    return true;
}

static int open_converter(const char *to, const char *from, const char *name, iconv_t *out)
{
    *out = iconv_open(to, from);
    if ((intptr_t)*out != -1)
        return 0;
    if (errno != EINVAL)
        return fail(ENOMEM, "cannot load the encoding %s: %s", name, strerror(errno));
    return fail(EINVAL, "there is no encoding %s; `iconv -l` lists them", quote_string(name).text);
}

/* Beside slashes, which ask iconv to drop or guess, this bars names that mean the locale's own. */
int encoding_check(const char *name)
{
    for (const char *at = name; *at; at++)
        if (!is_letter(*at) && !is_digit(*at) && (at == name || !strchr("-_.:", *at)))
            return fail(EINVAL, "%s is not the name of an encoding, as windows-1252 is",
                        quote_string(name).text);
    iconv_t converter;
    int status = open_converter("UTF-8", name, name, &converter);
    if (!status)
        iconv_close(converter);
    return status;
}

static bool is_utf8(const char *encoding)
{
    struct slice name = slice_of(encoding);
    return !name.len || names_match(name, slice_of("UTF-8")) || names_match(name, slice_of("UTF8"));
}

enum {
    EVIDENCE_BYTES = 64,
    TAR_MAGIC_AT = 257,
    TAR_MAGIC_END = TAR_MAGIC_AT + 8,
};

/* A line of text may well begin with a signature that is all printable. */
static bool is_printable(struct slice start)
{
    for (size_t i = 0; i < start.len; i++)
        if ((uint8_t)start.data[i] < ' ' || (uint8_t)start.data[i] > '~')
            return false;
    return true;
}

static bool starts_as_binary(struct slice bytes)
{
    bytes.len = min_size(bytes.len, EVIDENCE_BYTES);
    /* The last three bytes may be the start of a character. */
    return slice_has(bytes, '\0') || utf8_valid_len(bytes) + 3 < bytes.len;
}

static bool is_tar(struct slice bytes)
{
    return bytes.len >= TAR_MAGIC_END && (memcmp(bytes.data + TAR_MAGIC_AT, "ustar", 6) == 0 ||
                                          memcmp(bytes.data + TAR_MAGIC_AT, "ustar  ", 8) == 0);
}

/* More evidence is waited for only while that holds back no record. */
static bool awaits_evidence(const char *encoding, struct slice bytes)
{
    return bytes.len < TAR_MAGIC_END && is_utf8(encoding) && !slice_has(bytes, '\n') &&
           !slice_has(bytes, '\r');
}

static int decide(struct decoder *decoder, const char *encoding, struct slice bytes, bool is_last)
{
    for (size_t i = 0; i < COUNT_OF(signatures); i++) {
        const struct signature *signature = &signatures[i];
        bool is_whole = bytes.len >= signature->start.len;
        if (!agrees(signature->start, bytes) || (!is_whole && is_last))
            continue;
        if (!is_whole)
            return 0;
        if (is_printable(signature->start) && !starts_as_binary(bytes))
            continue;
        if (!signature->encoding)
            return fail(EINVAL, "the input is not text but %s", signature->complaint);
        decoder->is_marked = is_utf8(encoding) || !signature->encoding[0];
        encoding = signature->encoding;
        break;
    }
    if (!decoder->is_marked && is_tar(bytes))
        return fail(EINVAL, "the input is not text but a tar archive; pipe it through tar -xO");
    if (!is_last && !decoder->is_marked && awaits_evidence(encoding, bytes))
        return 0;
    if (!is_utf8(encoding)) {
        int status = open_converter("UTF-8", encoding, encoding, &decoder->to_utf8);
        if (status)
            return status;
        decoder->converts = true;
        snprintf(decoder->encoding, sizeof decoder->encoding, "%s", encoding);
    }
    decoder->is_decided = true;
    return 0;
}

/* Converts as much of `rest` as it can. `cause` is then 0, EILSEQ or EINVAL, as iconv gives them.
 */
static int convert(iconv_t converter, struct slice *rest, struct buffer *out, int *cause)
{
    do {
        int status = buffer_reserve(out, rest->len + rest->len / 2 + 64);
        if (status)
            return status;
        char *from = (char *)rest->data;
        char *to = out->data + out->len;
        size_t room = out->capacity - out->len;
        *cause = iconv(converter, &from, &rest->len, &to, &room) == (size_t)-1 ? errno : 0;
        rest->data = from;
        out->len = (size_t)(to - out->data);
    } while (*cause == E2BIG);
    return 0;
}

/* How many bytes to pass over after an error, so that the next character is read in step. */
static size_t unit_bytes(const char *encoding)
{
    if (strcasestr(encoding, "UTF") || strcasestr(encoding, "UCS"))
        return strstr(encoding, "32") || strchr(encoding, '4') ? 4
               : strpbrk(encoding, "12")                       ? 2
                                                               : 1;
    return 1;
}

/* Leaves in `rest` the start of a character that the next bytes may complete. */
static int decode(struct decoder *decoder, struct slice *rest, bool is_last, struct buffer *text)
{
    int status = 0;
    int cause = 0;
    while (!status && rest->len) {
        status = convert(decoder->to_utf8, rest, text, &cause);
        if (status || !cause || (cause == EINVAL && !is_last))
            break;
        uint8_t byte;
        for (size_t i = unit_bytes(decoder->encoding); !status && i && slice_read(rest, &byte, 1);
             i--)
            status = buffer_printf(text, "%c%02x", UNDECODABLE_MARK, byte);
    }
    /* Some encodings hold a letter back in case an accent follows. */
    return !status && is_last ? convert(decoder->to_utf8, &(struct slice){0}, text, &cause)
                              : status;
}

int decoder_append(struct decoder *decoder, const char *encoding, struct slice bytes, bool is_last,
                   struct buffer *text)
{
    struct buffer joined = decoder->held;
    decoder->held = (struct buffer){0};
    int status = 0;
    if (joined.len) {
        status = buffer_append(&joined, bytes.data, bytes.len);
        bytes = buffer_slice(&joined);
    }
    if (!status && !decoder->is_decided)
        status = decide(decoder, encoding, bytes, is_last);
    if (!status && decoder->converts)
        status = decode(decoder, &bytes, is_last, text);
    bool holds = decoder->converts || !decoder->is_decided;
    if (!status && bytes.len)
        status = buffer_append(holds ? &decoder->held : text, bytes.data, bytes.len);
    buffer_free(&joined);
    return status;
}

/* What stopped the conversion back is a mark, or else a character to pass on as it is. */
static int revert_byte(struct slice *text, struct buffer *out)
{
    char marked[4] = "";
    bool is_mark = text->data[0] == UNDECODABLE_MARK && text->len >= 3;
    slice_read(text, marked, is_mark ? 3 : 1);
    if (is_mark)
        marked[0] = (char)strtoul(marked + 1, NULL, 16);
    return buffer_append(out, marked, 1);
}

int decoder_revert(const struct decoder *decoder, struct slice text, struct buffer *out)
{
    if (!decoder->converts || decoder->is_marked)
        return buffer_append(out, text.data, text.len);
    iconv_t converter;
    int status = open_converter(decoder->encoding, "UTF-8", decoder->encoding, &converter);
    if (status)
        return status;
    while (!status && text.len) {
        int cause;
        status = convert(converter, &text, out, &cause);
        if (!status && text.len)
            status = revert_byte(&text, out);
    }
    iconv_close(converter);
    return status;
}

int decoder_copy(const struct decoder *decoder, struct decoder *copy)
{
    iconv_t converter = NULL;
    const char *encoding = decoder->encoding;
    int status = decoder->converts ? open_converter("UTF-8", encoding, encoding, &converter) : 0;
    if (status)
        return status;
    *copy = *decoder;
    copy->to_utf8 = converter;
    copy->held = (struct buffer){0};
    return buffer_append(&copy->held, decoder->held.data, decoder->held.len);
}

void decoder_free(struct decoder *decoder)
{
    if (decoder->converts)
        iconv_close(decoder->to_utf8);
    buffer_free(&decoder->held);
}
