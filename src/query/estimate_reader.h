/* Finds in a record's text what an estimate asks of it. One thread uses a reader at a time. */
#pragma once

#include "query/estimate_total.h"
#include "query/job.h"
#include "record/cells.h"

/* What the `of` cells have been so far. */
struct cell_notes {
    bool saw_number;
    bool saw_other; /* neither a number nor empty */
    struct quoted other;
};

struct reader {
    const struct job *job;
    struct filter *filter;
    struct column *of, *by; /* or NULL */
    struct cell_notes notes;
};

int reader_open(const struct job *job, struct reader *reader);
void reader_close(struct reader *reader); /* also after a failed open, or if zeroed */

struct reading {
    bool selected;
    bool counts;           /* it is selected, and its `of` cell is not left out */
    struct decimal number; /* if it counts towards a sum or a mean */
};

int reader_read(struct reader *reader, struct slice text, struct reading *reading);

/* Whether the aggregate is a sum or a mean. */
static inline bool reader_sums(const struct reader *reader)
{
    enum aggregate aggregate = reader->job->spec->aggregate;
    return aggregate == AGGREGATE_SUM || aggregate == AGGREGATE_MEAN;
}

/* Adds a reading of a selected record to a total. */
static inline void reader_add(const struct reader *reader, const struct reading *reading,
                              struct total *total)
{
    total->records++;
    total->values += reading->counts;
    if (reading->counts && reader_sums(reader))
        total_add_number(total, &reading->number);
}

void reader_take_notes(struct reader *reader, const struct reader *other);

/* Warns in `errors` of cells that were not numbers. EINVAL if those were the only ones. */
int reader_report(const struct reader *reader);
