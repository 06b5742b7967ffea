/* An estimate's output: CSV, a row for each group. */
#pragma once

#include "query/estimate_interval.h"
#include "query/estimate_reader.h"
#include "query/sorter.h"

struct table {
    const struct reader *reader;
    struct result *result;
    struct sorter *sorter; /* or NULL, if the rows are put in their final order */
    struct buffer group;   /* the first cell of the next row, under `by` */
    struct buffer row, number;
};

void table_free(struct table *table);

int table_put_header(struct table *table);

/* The rows put between these two come out in byte order of their groups. */
int table_begin_sorting(struct table *table);
int table_end_sorting(struct table *table);

/* The exact count, sum or mean. As in SQL, a sum or a mean of no values is empty. */
int table_put_total(struct table *table, const struct total *total);

int table_put_interval(struct table *table, const struct interval *interval, uint64_t draws);

int table_put_cells(struct table *table, struct slice estimate, struct slice low, struct slice high,
                    uint64_t draws);

static inline int table_put_exact(struct table *table, struct slice value)
{
    return table_put_cells(table, value, value, value, 0);
}
