#include "query/remarks.h"

#include <stdio.h>

#include "record/cells.h"

void remarks_note_cell(struct open_cell *first, struct slice cell)
{
    if (!first->is_seen && !atomic_exchange(&first->is_seen, true))
        first->text = quote(cell.data, cell.len);
}

static void report_path(atomic_uchar *presence, struct slice path, struct index *index,
                        const char *file)
{
    if (*presence != PRESENCE_LACKING)
        return;
    *presence = PRESENCE_FOUND; /* which ends the search, and the warnings */
    char warning[FAILURE_MESSAGE_BYTES];
    snprintf(warning, sizeof warning,
             "warning: none of the records read has the path %s, so it counts as empty; check its "
             "spelling",
             quote(path.data, path.len).text);
    index_report(index, file, warning);
}

static void report_cell(struct open_cell *first, const char *cure, struct index *index,
                        const char *file)
{
    if (!first->is_seen || first->is_told)
        return;
    first->is_told = true;
    char warning[FAILURE_MESSAGE_BYTES];
    snprintf(warning, sizeof warning,
             "warning: where passed over cells that read two ways, such as %s; set %s",
             first->text.text, cure);
    index_report(index, file, warning);
}

void remarks_report(struct remarks *remarks, const struct spec *spec, struct index *index,
                    const char *file)
{
    for (size_t i = 0; i < spec->condition_count; i++)
        report_path(&remarks->conditions[i], spec->conditions[i].column, index, file);
    report_path(&remarks->of, spec->of, index, file);
    report_path(&remarks->by, spec->by, index, file);
    report_cell(&remarks->number, "decimal=point or decimal=comma", index, file);
    report_cell(&remarks->date, "dates=dmy or dates=mdy", index, file);
}

int remarks_check_paths(const struct remarks *remarks, const struct spec *spec)
{
    for (size_t i = 0; i < spec->condition_count; i++) {
        struct slice path = spec->conditions[i].column;
        if (remarks->conditions[i] == PRESENCE_LACKING)
            return fail(EINVAL, "no record in the range has the path %s; check its spelling",
                        quote(path.data, path.len).text);
    }
    return 0;
}
