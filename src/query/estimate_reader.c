#include "query/estimate_reader.h"

#include <stdio.h>

int reader_open(const struct job *job, struct reader *reader)
{
    const struct spec *spec = job->spec;
    *reader = (struct reader){.job = job};
    int status = filter_open(job->schema, spec, job->remarks, &reader->filter);
    if (!status && spec->of.data)
        status = column_open(job->schema, spec->of, &reader->of);
    if (!status && spec->by.data)
        status = column_open(job->schema, spec->by, &reader->by);
    if (reader->of)
        column_watch(reader->of, &job->remarks->of);
    if (reader->by)
        column_watch(reader->by, &job->remarks->by);
    return status;
}

void reader_close(struct reader *reader)
{
    filter_close(reader->filter);
    column_close(reader->of);
    column_close(reader->by);
}

static int read_number(struct reader *reader, struct slice cell, struct reading *reading)
{
    struct cell_notes *notes = &reader->notes;
    if (!decimal_of_cell(reader->job->schema, cell, &reading->number)) {
        if (!notes->saw_other)
            notes->other = quote(cell.data, cell.len);
        notes->saw_other = true;
        reading->counts = false;
        return 0;
    }
    notes->saw_number = true;
    if (!total_can_hold(&reading->number))
        return fail(ERANGE,
                    "%s has digits over %d places from the point, too far to add up; leave its "
                    "record out with where=",
                    quote(cell.data, cell.len).text, TOTAL_DECIMALS);
    return 0;
}

int reader_read(struct reader *reader, struct slice text, struct reading *reading)
{
    reading->selected = true;
    int status = reader->filter ? filter_match(reader->filter, text, &reading->selected) : 0;
    reading->counts = reading->selected;
    if (status || !reading->selected || !reader->of)
        return status;
    struct slice cell;
    status = column_cell(reader->of, text, &cell);
    if (status)
        return status;
    reading->counts = cell.len > 0;
    return reading->counts && reader_sums(reader) ? read_number(reader, cell, reading) : 0;
}

void reader_take_notes(struct reader *reader, const struct reader *other)
{
    bool saw_number = reader->notes.saw_number || other->notes.saw_number;
    if (!reader->notes.saw_other)
        reader->notes = other->notes;
    reader->notes.saw_number = saw_number;
}

int reader_report(const struct reader *reader)
{
    const struct cell_notes *notes = &reader->notes;
    if (!notes->saw_other)
        return 0;
    struct slice name = column_name(reader->of);
    struct quoted column = quote(name.data, name.len);
    if (!notes->saw_number)
        return fail(EINVAL,
                    "column %s holds no numbers here, but cells such as %s; name another with of=, "
                    "or set decimal in config if they read two ways",
                    column.text, notes->other.text);
    char warning[FAILURE_MESSAGE_BYTES];
    snprintf(warning, sizeof warning,
             "warning: column %s has cells that are not numbers, such as %s, which were left out "
             "as empty ones are; correct them, or set decimal in config if they read two ways",
             column.text, notes->other.text);
    index_report(reader->job->index, reader->job->file, warning);
    return 0;
}
