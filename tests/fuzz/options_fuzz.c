/* Any text is taken or refused as options, as `config`, as a stored schema and as a query. */
#include "base/options.h"
#include "fuzz/fuzz.h"
#include "query/spec.h"

static void check_refusal(int status)
{
    require(status == 0 || !strchr(failure_message(), '\n'));
}

static void check_grammar(struct slice text)
{
    struct buffer escaped = {0};
    struct buffer plain = {0};
    require(options_escape(text, &escaped) == 0);
    require(options_unescape(buffer_slice(&escaped), &plain) == 0);
    require(slice_compare(buffer_slice(&plain), text) == 0);
    for (struct option_item item; options_next(&text, &item);) {
        uint64_t number;
        check_refusal(options_size(&item, &number));
    }
    buffer_free(&escaped);
    buffer_free(&plain);
}

static void require_shows(const struct schema *schema, struct slice wanted)
{
    struct buffer shown = {0};
    require(schema_show(schema, &shown) == 0);
    require(slice_compare(buffer_slice(&shown), wanted) == 0);
    buffer_free(&shown);
}

/* What is shown can be written back, and what is stored can be loaded. */
static void check_schema(const struct schema *fresh, const struct schema *schema)
{
    struct buffer shown = {0};
    struct buffer encoded = {0};
    struct schema *again;
    require(schema_show(schema, &shown) == 0);
    int status = schema_change(fresh, buffer_slice(&shown), &again);
    require(status == 0 || strstr(failure_message(), "a column is a number"));
    if (!status) {
        require_shows(again, buffer_slice(&shown));
        schema_release(again);
    }
    require(schema_encode(schema, &encoded) == 0);
    require(schema_decode(buffer_slice(&encoded), &again) == 0);
    require_shows(again, buffer_slice(&shown));
    schema_release(again);
    buffer_free(&shown);
    buffer_free(&encoded);
}

static void check_config(struct slice text)
{
    struct schema *fresh;
    struct schema *schema;
    require(schema_default(&fresh) == 0);
    int status = schema_change(fresh, text, &schema);
    require(status == 0 || status == -EINVAL);
    check_refusal(status);
    if (!status) {
        check_schema(fresh, schema);
        schema_release(schema);
    }
    if (schema_decode(text, &schema) == 0)
        schema_release(schema);
    schema_release(fresh);
}

static void check_queries(struct slice text)
{
    static const enum query_kind kinds[] = {QUERY_SAMPLE, QUERY_SCAN, QUERY_ESTIMATE};
    struct spec spec;
    char *name = strndup(text.data, text.len);
    require(name);
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        check_refusal(spec_parse(kinds[i], name, &spec));
        spec_free(&spec);
    }
    check_refusal(spec_parse_selection(text, &spec));
    spec_free(&spec);
    free(name);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct slice text = {(const char *)data, size};
    check_grammar(text);
    check_config(text);
    check_queries(text);
    return 0;
}
