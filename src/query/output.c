#include "query/output.h"

#include <stdio.h>

#include "record/cells.h"

enum {
    MOST_FIELDS = 2,
    NUMBER_BYTES = 32,
};

struct fields {
    size_t count;
    const char *options[MOST_FIELDS];
    struct slice names[MOST_FIELDS];
};

static struct fields fields_of(const struct spec *spec)
{
    struct fields fields = {0};
    if (spec->id_name.data) {
        fields.options[fields.count] = "id";
        fields.names[fields.count++] = spec->id_name;
    }
    if (spec->prob_name.data) {
        fields.options[fields.count] = "prob";
        fields.names[fields.count++] = spec->prob_name;
    }
    return fields;
}

static int check_names(const struct schema *schema, const struct fields *fields, struct slice text)
{
    for (size_t i = 0; i < fields->count; i++) {
        struct slice name = fields->names[i];
        bool is_taken;
        int status = cells_has_name(schema, text, name, &is_taken);
        if (status)
            return status;
        if (is_taken)
            return fail(EINVAL, "the data has a field %s already; choose another name with %s=NAME",
                        quote(name.data, name.len).text, fields->options[i]);
    }
    return 0;
}

int output_header(const struct job *job, struct buffer *out)
{
    struct slice header = schema_header(job->schema);
    if (!header.len)
        return 0;
    enum format format = schema_format(job->schema);
    struct fields fields = fields_of(job->spec);
    int status = check_names(job->schema, &fields, header);
    if (status || job->spec->noheader)
        return status;
    status = buffer_append(out, header.data, header.len);
    for (size_t i = 0; !status && i < fields.count; i++) {
        status = buffer_append(out, format == FORMAT_TSV ? "\t" : ",", 1);
        if (!status)
            status = cells_quote(format, fields.names[i], out);
    }
    return status ? status : buffer_append(out, "\n", 1);
}

static struct slice spell_whole(uint64_t number, char room[NUMBER_BYTES])
{
    size_t at = NUMBER_BYTES;
    do
        room[--at] = (char)('0' + number % 10);
    while (number /= 10);
    return (struct slice){room + at, NUMBER_BYTES - at};
}

/* All 15 digits are right, whatever the division rounded. */
static struct slice spell_chance(double chance, char room[NUMBER_BYTES])
{
    return (struct slice){room, (size_t)snprintf(room, NUMBER_BYTES, "%.15g", chance)};
}

int output_extended(const struct job *job, const struct record *record, double chance,
                    struct buffer *out)
{
    struct fields fields = fields_of(job->spec);
    char room[MOST_FIELDS][NUMBER_BYTES];
    struct slice numbers[MOST_FIELDS];
    if (job->spec->id_name.data)
        numbers[0] = spell_whole(record->place.arrival, room[0]);
    if (job->spec->prob_name.data)
        numbers[job->spec->id_name.data != NULL] = spell_chance(chance, room[1]);
    int status = 0;
    if (schema_format(job->schema) == FORMAT_JSONL)
        status = check_names(job->schema, &fields, record->text);
    if (!status)
        status = cells_extend(job->schema, record->text, fields.names, numbers, fields.count, out);
    return status ? status : buffer_append(out, "\n", 1);
}
