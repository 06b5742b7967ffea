#include "query/estimate_table.h"

#include <inttypes.h>

void table_free(struct table *table)
{
    sorter_free(table->sorter);
    buffer_free(&table->group);
    buffer_free(&table->row);
    buffer_free(&table->number);
}

static int add_cell(struct table *table, struct slice cell)
{
    int status = cell.len ? cells_quote(FORMAT_CSV, cell, &table->row) : 0;
    return status ? status : buffer_append(&table->row, ",", 1);
}

static int start_row(struct table *table, struct slice group)
{
    table->row.len = 0;
    return table->reader->by ? add_cell(table, group) : 0;
}

static int put_row(struct table *table)
{
    if (table->sorter)
        return sorter_add(table->sorter, buffer_slice(&table->group), buffer_slice(&table->row));
    return result_append(table->result, table->row.data, table->row.len);
}

int table_begin_sorting(struct table *table)
{
    return sorter_new(table->reader->job, &table->sorter);
}

int table_end_sorting(struct table *table)
{
    int status = 0;
    for (bool found = true; !status && found;) {
        struct slice group, row;
        status = job_check_interrupt(table->reader->job);
        if (!status)
            status = sorter_next(table->sorter, &group, &row, &found);
        if (!status && found)
            status = result_append(table->result, row.data, row.len);
    }
    return status;
}

int table_put_header(struct table *table)
{
    const struct column *by = table->reader->by;
    int status = start_row(table, by ? column_name(by) : (struct slice){0});
    if (!status)
        status = buffer_printf(&table->row, "estimate,low,high,draws\n");
    return status ? status : put_row(table);
}

int table_put_cells(struct table *table, struct slice estimate, struct slice low, struct slice high,
                    uint64_t draws)
{
    const struct slice cells[] = {estimate, low, high};
    int status = start_row(table, buffer_slice(&table->group));
    for (size_t i = 0; !status && i < COUNT_OF(cells); i++)
        status = add_cell(table, cells[i]);
    if (!status)
        status = buffer_printf(&table->row, "%" PRIu64 "\n", draws);
    return status ? status : put_row(table);
}

int table_put_total(struct table *table, const struct total *total)
{
    enum aggregate aggregate = table->reader->job->spec->aggregate;
    int status = 0;
    table->number.len = 0;
    if (aggregate == AGGREGATE_COUNT)
        status = buffer_printf(&table->number, "%" PRIu64, total->values);
    else if (total->values && aggregate == AGGREGATE_SUM)
        status = total_format_sum(total, &table->number);
    else if (total->values)
        status = total_format_mean(total, &table->number);
    return status ? status : table_put_exact(table, buffer_slice(&table->number));
}

int table_put_interval(struct table *table, const struct interval *interval, uint64_t draws)
{
    int decimals = interval->decimals;
    int status = start_row(table, buffer_slice(&table->group));
    if (!status)
        status =
            buffer_printf(&table->row, "%.*f,%.*f,%.*f,%" PRIu64 "\n", decimals, interval->estimate,
                          decimals, interval->low, decimals, interval->high, draws);
    return status ? status : put_row(table);
}
