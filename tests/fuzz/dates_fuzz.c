/* Any cell is read or refused, and a time or a number comes back the same through its key. */
#include "fuzz/fuzz.h"
#include "record/fake_index.h"
#include "record/key.h"
#include "record/moment.h"

static const char *const configs[] = {
    "key=1:time",
    "key=1:time,dates=dmy,epoch=s,timezone=America/New_York",
    "key=1:time,dates=mdy,epoch=ns,timezone=Australia/Lord_Howe",
    "key=1:time,epoch=ms,timezone=-23:59",
    "key=1:number",
    "key=1:number,decimal=comma",
};

static void check_key(const struct schema *schema, struct slice key)
{
    struct buffer spelled = {0};
    struct key_bytes storage;
    struct range range;
    require(key_format(schema, (struct place){key, 1}, &spelled) == 0);
    require(key_range(schema, buffer_slice(&spelled), &storage, &range) == 0);
    require(slice_compare(range.from.key, key) == 0);
    buffer_free(&spelled);
}

static void check_time(const struct schema *schema, struct slice cell)
{
    struct conventions conventions = schema->settings.conventions;
    struct moment moment;
    struct key_bytes key;
    instant_t plain;
    instant_t spelled;
    if (instant_parse(schema, cell, &plain))
        require(instant_of_cell(schema, cell, &spelled) && plain == spelled);
    if (moment_read(cell, schema->zone, &conventions, &moment) != READ_OK)
        return;
    require(moment.seconds >= FIRST_SECOND && moment.seconds < END_SECOND);
    check_key(schema, (struct slice){key.data, key_of_moment(&moment, key.data)});

    /* What a cell settles must not change how that cell reads. */
    struct moment again;
    require(moment_read(cell, schema->zone, &conventions, &again) == READ_OK);
    require(again.seconds == moment.seconds && again.nanos == moment.nanos);
}

static void check_number(const struct schema *schema, struct slice cell)
{
    struct decimal value;
    struct key_bytes key;
    weight_t weight;
    bool raised;
    if (weight_parse(cell, &weight, &raised) == 0)
        require(weight <= WEIGHT_MAX);
    if (decimal_parse(cell, &value)) {
        char *text = strndup(cell.data, cell.len);
        require(text && decimal_to_double(&value) == strtod(text, NULL));
        free(text);
    }
    size_t len = decimal_of_cell(schema, cell, &value) ? key_of_decimal(&value, key.data) : 0;
    if (len)
        check_key(schema, (struct slice){key.data, len});
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct fake_index indexes[COUNT_OF(configs)];
    if (!size)
        return 0;
    size_t choice = data[0] % COUNT_OF(configs);
    if (!indexes[choice].schema)
        require(fake_open(&indexes[choice], configs[choice]) == 0);
    const struct schema *schema = indexes[choice].schema;
    struct slice cell = {(const char *)data + 1, size - 1};
    if (schema_key_type(schema) == KEY_TIME)
        check_time(schema, cell);
    else
        check_number(schema, cell);
    return 0;
}
