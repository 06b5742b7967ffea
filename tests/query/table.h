/* The rows that the tests of samples draw from. Each is a function of its number, which comes
 * first. */
#pragma once

#include "support/bed.h"

#define TABLE_CONFIG "format=csv,key=k:int,weight=w"
#define TABLE_HEADER "n,k,w,g,r"

/* Keys 0 to 19 have many rows each, and the rest few. */
static inline size_t key_of_row(size_t row)
{
    return row % 2 ? row * 7 / 2 % 20 : 20 + row * 7919 % 997;
}

static inline size_t weight_of_row(size_t row)
{
    return row * 31 % 11;
}

static inline size_t group_of_row(size_t row)
{
    return row % 12;
}

/* `where=r:lt:X` selects X rows in a thousand. */
static inline size_t rarity_of_row(size_t row)
{
    return row * 13 % 1000;
}

static inline int append_table_row(size_t row, struct buffer *out)
{
    return buffer_printf(out, "%zu,%zu,%zu,%zu,%zu\n", row, key_of_row(row), weight_of_row(row),
                         group_of_row(row), rarity_of_row(row));
}

static inline struct bed table_open(struct store_options options, size_t rows, size_t runs)
{
    struct bed bed = bed_open(options, TABLE_CONFIG);
    bed_fill(&bed, TABLE_HEADER, rows, runs, append_table_row);
    return bed;
}

static inline int compare_rows(const void *a, const void *b)
{
    size_t left = *(const size_t *)a;
    size_t right = *(const size_t *)b;
    if (key_of_row(left) != key_of_row(right))
        return key_of_row(left) < key_of_row(right) ? -1 : 1;
    return (left > right) - (left < right);
}

/* The rows' numbers in the index's order. */
static inline void table_order(size_t *order, size_t rows)
{
    for (size_t row = 0; row < rows; row++)
        order[row] = row;
    qsort(order, rows, sizeof *order, compare_rows);
}
