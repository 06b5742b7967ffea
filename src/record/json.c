#include "record/json.h"

#include <stdalign.h>
#include <yajl/yajl_parse.h>

#include "base/failure.h"
#include "base/mem.h"
#include "base/options.h"
#include "record/text.h"

/*
 * yajl cannot be reset and does not survive a failed allocation, so each record gets a new parser
 * on the stack. It needs under 4 KiB: the depth is bounded, no string is decoded, and with the line
 * end in the same chunk no token is ever left over to be buffered.
 */
struct checker {
    size_t depth;
    size_t used_bytes;
    alignas(max_align_t) char arena[16 * KIB];
};

static void *arena_alloc(void *context, size_t bytes)
{
    struct checker *checker = context;
    if (bytes > sizeof checker->arena - checker->used_bytes)
        return NULL;
    void *block = checker->arena + checker->used_bytes;
    checker->used_bytes += (bytes + alignof(max_align_t) - 1) & -alignof(max_align_t);
    return block;
}

static void *arena_resize(void *context, void *old, size_t bytes)
{
    void *block = arena_alloc(context, bytes);
    if (block && old)
        memmove(block, old, bytes);
    return block;
}

static void arena_free(void *context, void *block)
{
    (void)context;
    (void)block;
}

static int on_open(void *context)
{
    return ++((struct checker *)context)->depth <= JSON_MAX_DEPTH;
}

static int on_close(void *context)
{
    ((struct checker *)context)->depth--;
    return true;
}

/* With this callback yajl converts no number, and so refuses none for its size. */
static int on_number(void *context, const char *digits, size_t len)
{
    (void)context;
    (void)digits;
    return len > 0;
}

static int fail_invalid(yajl_handle parser, struct slice line)
{
    const char *cause = (const char *)yajl_get_error(parser, 0, NULL, 0);
    const char *hint = text_trim(line).data[0] == '[' || slice_is(text_trim(line), "{")
                           ? "; JSON Lines has a whole value on each line, as `jq -c '.[]'` "
                             "makes of an array and `jq -c .` of indented values"
                           : "";
    cause = cause ? cause : "";
    return fail(EINVAL, "%s is not valid JSON (%.*s)%s", quote(line.data, line.len).text,
                (int)strcspn(cause, ".\n"), cause, hint);
}

int json_check(struct slice line)
{
    static const yajl_callbacks callbacks = {.yajl_number = on_number,
                                             .yajl_start_map = on_open,
                                             .yajl_end_map = on_close,
                                             .yajl_start_array = on_open,
                                             .yajl_end_array = on_close};
    struct checker checker;
    checker.depth = checker.used_bytes = 0;
    yajl_alloc_funcs memory = {arena_alloc, arena_resize, arena_free, &checker};
    yajl_handle parser = yajl_alloc(&callbacks, &memory, &checker);
    yajl_config(parser, yajl_dont_validate_strings, 1); /* the caller's check is the stricter */
    yajl_status status = yajl_parse(parser, (const unsigned char *)line.data, line.len + 1);
    if (status == yajl_status_ok)
        status = yajl_complete_parse(parser);
    if (status == yajl_status_client_canceled)
        return fail(EINVAL, "the JSON is nested deeper than the limit of %d", JSON_MAX_DEPTH);
    return status == yajl_status_ok ? 0 : fail_invalid(parser, line);
}

static const char *skip_space(const char *at, const char *end)
{
    while (at < end && (uint8_t)*at <= ' ')
        at++;
    return at;
}

/* From a string's opening quote to just after its closing one. */
static const char *skip_string(const char *at, const char *end)
{
    for (at++; (at = memchr(at, '"', (size_t)(end - at))); at++) {
        const char *escapes = at;
        while (escapes[-1] == '\\')
            escapes--;
        if ((at - escapes) % 2 == 0)
            return at + 1;
    }
    return end;
}

static const char *skip_value(const char *at, const char *end)
{
    for (size_t depth = 0; at < end;) {
        char byte = *at;
        bool closes = byte == '}' || byte == ']';
        if (!depth && (closes || byte == ',' || (uint8_t)byte <= ' '))
            break;
        depth += byte == '{' || byte == '[';
        depth -= closes;
        at = byte == '"' ? skip_string(at, end) : at + 1;
        if (!depth && byte == '"')
            break;
    }
    return at;
}

/* Steps through an object or an array. `at` is on the bracket or the comma before the next item. */
struct walk {
    const char *at, *end;
    bool is_object;
    struct slice name; /* quoted */
    struct slice value;
};

static bool walk_start(struct slice text, struct walk *walk)
{
    const char *at = skip_space(text.data, slice_end(text));
    *walk = (struct walk){.at = at, .end = slice_end(text)};
    walk->is_object = at < walk->end && *at == '{';
    return walk->is_object || (at < walk->end && *at == '[');
}

static bool walk_next(struct walk *walk)
{
    const char *end = walk->end;
    if (walk->at == end || *walk->at == '}' || *walk->at == ']')
        return false;
    const char *at = skip_space(walk->at + 1, end);
    if (walk->is_object) {
        if (at == end || *at != '"')
            return false;
        walk->name = slice_between(at, skip_string(at, end));
        at = skip_space(slice_end(walk->name), end);
        at = skip_space(at + (at < end), end);
    }
    walk->value = slice_between(at, skip_value(at, end));
    walk->at = skip_space(slice_end(walk->value), end);
    return walk->value.len > 0;
}

struct search {
    struct buffer *scratch;
    bool ignores_case;
    struct slice found;
};

/* Whether `path` starts with this name; `rest` is what follows it, from its dot on. */
static bool starts_path(struct slice name, struct slice path, bool ignores_case, struct slice *rest)
{
    struct slice front;
    *rest = path;
    if (!slice_take(rest, name.len, &front) || (rest->len && rest->data[0] != '.'))
        return false;
    return ignores_case ? names_match(name, front) : slice_compare(name, front) == 0;
}

/* The path, which is at most a name's length, shrinks at each level and so bounds the recursion. */
static int search_in(struct slice text, struct slice path, struct search *search)
{
    struct walk walk;
    if (!walk_start(text, &walk))
        return 0;
    struct slice digits = path;
    uint64_t index = 0;
    if (!walk.is_object) {
        const char *dot = memchr(path.data, '.', path.len);
        digits.len = dot ? (size_t)(dot - path.data) : path.len;
        if (!parse_u64(digits, &index))
            return 0;
    }
    int status = 0;
    for (uint64_t position = 0; !status && walk_next(&walk); position++) {
        struct slice name = digits;
        struct slice rest;
        if (walk.is_object)
            status = json_cell(walk.name, search->scratch, &name);
        else if (position != index)
            continue;
        if (status || !starts_path(name, path, search->ignores_case, &rest))
            continue;
        if (strip_prefix(&rest, "."))
            status = search_in(walk.value, rest, search);
        else
            search->found = walk.value;
    }
    return status;
}

int json_find(struct slice text, struct slice path, struct buffer *scratch, struct slice *value)
{
    struct search search = {.scratch = scratch};
    int status = search_in(text, path, &search);
    if (!status && !search.found.data) {
        search.ignores_case = true;
        status = search_in(text, path, &search);
    }
    *value = search.found;
    return status;
}

int json_has_member(struct slice text, struct slice name, bool *has)
{
    struct buffer scratch = {0};
    struct walk walk;
    int status = 0;
    *has = false;
    walk_start(text, &walk);
    while (!status && !*has && walk.is_object && walk_next(&walk)) {
        struct slice member;
        status = json_cell(walk.name, &scratch, &member);
        *has = !status && slice_compare(member, name) == 0;
    }
    buffer_free(&scratch);
    return status;
}

/* Takes \uXXXX off `rest` if it is from `low` up to `high`. */
static bool take_unit(struct slice *rest, uint32_t low, uint32_t high, uint32_t *unit)
{
    struct slice text = *rest;
    char hex[5] = "";
    if (!strip_prefix(&text, "\\u") || !slice_read(&text, hex, 4))
        return false;
    *unit = (uint32_t)strtoul(hex, NULL, 16);
    if (*unit < low || *unit >= high)
        return false;
    *rest = text;
    return true;
}

/* `rest` starts with a backslash. Half a surrogate pair becomes the replacement character. */
static uint32_t take_escape(struct slice *rest)
{
    static const char letters[] = "bfnrt";
    uint32_t unit;
    uint32_t second;
    if (!take_unit(rest, 0, 0x10000, &unit)) {
        char escape[2] = "";
        slice_read(rest, escape, min_size(rest->len, 2));
        const char *letter = memchr(letters, escape[1], sizeof letters - 1);
        return (uint8_t)(letter ? "\b\f\n\r\t"[letter - letters] : escape[1]);
    }
    if (unit < 0xd800 || unit >= 0xe000)
        return unit;
    if (unit < 0xdc00 && take_unit(rest, 0xdc00, 0xe000, &second))
        return 0x10000 + ((unit - 0xd800) << 10) + (second - 0xdc00);
    return 0xfffd;
}

int json_cell(struct slice value, struct buffer *scratch, struct slice *cell)
{
    if (value.len < 2 || value.data[0] != '"') {
        *cell = !value.len || slice_is(value, "null") ? slice_of("") : value;
        return 0;
    }
    struct slice rest = *cell = (struct slice){value.data + 1, value.len - 2};
    if (!slice_has(rest, '\\'))
        return 0;
    scratch->len = 0;
    int status = buffer_reserve(scratch, value.len); /* no escape is shorter than its meaning */
    while (!status && rest.len) {
        if (rest.data[0] == '\\')
            scratch->len += utf8_put(take_escape(&rest), scratch->data + scratch->len);
        else
            slice_read(&rest, scratch->data + scratch->len++, 1);
    }
    *cell = buffer_slice(scratch);
    return status;
}

int json_append_string(struct slice content, struct buffer *out)
{
    int status = buffer_append(out, "\"", 1);
    for (size_t i = 0; !status && i < content.len; i++) {
        uint8_t byte = (uint8_t)content.data[i];
        if (byte < ' ')
            status = buffer_printf(out, "\\u%04x", byte);
        else if (byte == '"' || byte == '\\')
            status = buffer_printf(out, "\\%c", byte);
        else
            status = buffer_append(out, &byte, 1);
    }
    return status ? status : buffer_append(out, "\"", 1);
}
