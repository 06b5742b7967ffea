#include <math.h>
#include <stdio.h>

#include "query/table.h"
#include "support/fairness.h"

enum {
    ROWS = 6000,
    VALUES = 1100,
    DRAWS = 200,
};

static const struct {
    const char *column;
    size_t (*value_of)(size_t row);
    size_t rarity;
} ways[] = {{"g", group_of_row, 1000},
            {"k", key_of_row, 1000},
            {"g", group_of_row, 100},
            {"k", key_of_row, 100},
            {"r", rarity_of_row, 500}};

struct totals {
    double weights[VALUES];
    size_t records[VALUES];
};

static struct totals totals_of(size_t way)
{
    struct totals totals = {0};
    for (size_t row = 0; row < ROWS; row++) {
        if (rarity_of_row(row) < ways[way].rarity) {
            totals.weights[ways[way].value_of(row)] += (double)weight_of_row(row);
            totals.records[ways[way].value_of(row)]++;
        }
    }
    return totals;
}

static const char *ask_by(struct bed *bed, size_t way, const char *start)
{
    return bed_ask(bed, "sample/%s,noheader,by=%s%s%.0zu", start, ways[way].column,
                   ways[way].rarity < 1000 ? ",where=r:lt:" : "", ways[way].rarity % 1000);
}

START_TEST(each_group_is_drawn_fairly_and_in_byte_order)
{
    static uint64_t drawn[ROWS];
    static double chances[ROWS];
    struct bed bed = table_open((struct store_options){0}, ROWS, 3);
    struct totals totals = totals_of((size_t)_i);
    for (size_t row = 0; row < ROWS; row++) {
        bool can_come = rarity_of_row(row) < ways[_i].rarity && weight_of_row(row);
        chances[row] =
            can_come ? (double)weight_of_row(row) / totals.weights[ways[_i].value_of(row)] : 0;
    }
    size_t draws[VALUES] = {0};
    char last[16] = "";
    for (const char *line = ask_by(&bed, (size_t)_i, "200,prob"); *line;) {
        size_t row = strtoul(line, NULL, 10);
        char value[16];
        snprintf(value, sizeof value, "%zu", ways[_i].value_of(row));
        ck_holds(strcmp(last, value) <= 0);
        memcpy(last, value, sizeof last);
        draws[ways[_i].value_of(row)]++;
        const char *end = strchr(line, '\n');
        const char *comma = memrchr(line, ',', (size_t)(end - line));
        ck_holds(fabs(strtod(comma + 1, NULL) / chances[row] - 1) < 1e-14);
        line = end + 1;
    }
    for (size_t value = 0; value < VALUES; value++)
        ck_holds(draws[value] == (totals.weights[value] > 0 ? DRAWS : 0));
    memset(drawn, 0, sizeof drawn);
    bed_tally(&bed, drawn, ROWS);
    ck_assert(is_fair(drawn, chances, ROWS));
    bed_close(&bed);
}
END_TEST

START_TEST(a_percentage_is_of_each_group)
{
    static uint64_t drawn[ROWS];
    struct bed bed = table_open((struct store_options){0}, ROWS, 3);
    struct totals totals = totals_of((size_t)_i);
    ask_by(&bed, (size_t)_i, "30%,distinct,uniform");
    memset(drawn, 0, sizeof drawn);
    bed_tally(&bed, drawn, ROWS);
    size_t draws[VALUES] = {0};
    for (size_t row = 0; row < ROWS; row++) {
        ck_holds(drawn[row] <= (rarity_of_row(row) < ways[_i].rarity));
        draws[ways[_i].value_of(row)] += drawn[row];
    }
    for (size_t value = 0; value < VALUES; value++)
        ck_holds(draws[value] == (totals.records[value] * 3 + 9) / 10);
    bed_close(&bed);
}
END_TEST

enum {
    POSITIONS = 100
};

/* Every group has the same positions, under a key and under another column. */
static int append_twin_row(size_t row, struct buffer *out)
{
    return buffer_printf(out, "%zu %zu %zu\n", row % POSITIONS, row / POSITIONS, row / POSITIONS);
}

START_TEST(groups_are_drawn_independently)
{
    static const char *const queries[] = {"by=2", "by=3", "by=2,distinct", "by=3,distinct"};
    struct bed bed = bed_open((struct store_options){0}, "key=2:int");
    bed_fill(&bed, NULL, 1000 * POSITIONS, 2, append_twin_row);
    double even[POSITIONS];
    for (size_t i = 0; i < POSITIONS; i++)
        even[i] = 1;
    for (size_t i = 0; i < COUNT_OF(queries); i++) {
        uint64_t drawn[POSITIONS] = {0};
        bed_ask(&bed, "sample/1,seed=1,%s", queries[i]);
        ck_assert_uint_eq(bed_tally(&bed, drawn, POSITIONS), 1000);
        ck_assert(is_fair(drawn, even, POSITIONS));
        /* Nor do a group's draws depend on which other groups there are. */
        char *all = bed_keep(&bed);
        ck_assert(strstr(all, bed_ask(&bed, "sample/1,seed=1,from=500,to=510,%s", queries[i])));
        free(all);
    }
    bed_close(&bed);
}
END_TEST

START_TEST(a_group_of_weight_0_is_left_out_with_a_warning)
{
    struct bed bed = bed_open((struct store_options){0}, "format=csv,key=at:time,weight=w");
    bed_write(&bed, WRITER_INGEST,
              "at,w,g\n2024-01-02,1,\n2024-01-01T00:00:00.5Z,1,\"b,\"\n2024-01-03,0,a\n"
              "2024-01-01,1,b\n");
    ck_assert_str_eq(bed_ask(&bed, "sample/1,by=g"),
                     "at,w,g\n2024-01-02,1,\n2024-01-01,1,b\n2024-01-01T00:00:00.5Z,1,\"b,\"\n");
    ck_assert(strstr(bed_errors(&bed), "weight 0 are left out: 1 in all"));
    ck_assert_str_eq(bed_ask(&bed, "sample/1,by=at,noheader"),
                     "2024-01-01,1,b\n2024-01-01T00:00:00.5Z,1,\"b,\"\n2024-01-02,1,\n");
    ck_assert(strstr(bed_errors(&bed), "2024-01-03"));
    ck_assert(strstr(bed_ask(&bed, "sample/1,by=g,uniform"), "2024-01-03,0,a\n"));
    ck_fails(bed_try(&bed, "sample/1,by=colour"), EINVAL, "colour");
    bed_close(&bed);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, each_group_is_drawn_fairly_and_in_byte_order, 0, COUNT_OF(ways));
    tcase_add_loop_test(tests, a_percentage_is_of_each_group, 0, COUNT_OF(ways));
    tcase_add_test(tests, groups_are_drawn_independently);
    tcase_add_test(tests, a_group_of_weight_0_is_left_out_with_a_warning);
}
