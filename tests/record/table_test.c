#include <stdio.h>

#include "record/cells.h"
#include "record/expect.h"
#include "record/json.h"
#include "record/text.h"

START_TEST(rows_come_out_with_the_least_quoting)
{
    expect_export("format=csv",
                  "\"a\",\"b\"\r\n\"1\",\"x,\"\"y\"\"\"\r\n\"\",\"p\r\nq\"\r\n 007 ,1e3",
                  "a,b\n1,\"x,\"\"y\"\"\"\n,\"p\r\nq\"\n 007 ,1e3\n");
    expect_export("format=csv", "a;b\r1,5;\"x;y\"\r", "a,b\n\"1,5\",x;y\n");
    expect_export("format=csv", "a,b\n5\" disk,\"Weird Al\" Y\n \"x,y\" ,z\n",
                  "a,b\n\"5\"\" disk\",\"\"\"Weird Al\"\" Y\"\n\"x,y\",z\n");
    expect_export("format=csv", "a,b\n\"" UTF8_BOM "x\",y\n", "a,b\n\"" UTF8_BOM "x\",y\n");
    expect_export("format=tsv", "a\tb\n5\" disk\tx,y\n\"p\tq\"\t\"\"\"r\"\n \"s\t\\t\n",
                  "a\tb\n5\" disk\tx,y\n\"p\tq\"\t\"\"\"r\"\n \"s\t\\t\n");
}
END_TEST

START_TEST(empty_rows_are_skipped)
{
    expect_export("format=csv", "\n;;\na,b\n\n \t\n,\n,,,\n\"\",\"\"\n,1\n\r\n", "a,b\n,1\n");
    expect_export("format=csv", "a\n\"\"\n \nx\n", "a\nx\n");
}
END_TEST

START_TEST(a_row_of_another_width_is_bad)
{
    expect_refusal("format=csv", "a,b\n\"1\n\",2\n3\n", "line 4: the row \"3\" has 1 cell where",
                   1);
    expect_refusal("format=csv", "a,b\n1,2,\n", "has 3 cells", 0);
    expect_refusal("format=csv", "a,b,\n1,2,\n1,2,3\n", "has no name", 1);
    expect_refusal("format=csv,header=no", "1,2\n3,4,5\n", "has 3 cells", 1);
}
END_TEST

START_TEST(a_stray_quote_swallows_no_rows)
{
    expect_refusal("format=csv", "a,b\n1,x\n2,\"y\n3,z\n", "line 3: a quote", 1);
    expect_refusal("format=csv", "a,b\n1,\"x\n2,y\n3,\"z\"\n", "line 2: a quote", 0);
    expect_export("format=csv,on_error=skip", "a,b\n1,\"x\n2,y\n3,\"z\"\n4,\"\n5,v\n",
                  "a,b\n2,y\n3,z\n5,v\n");
}
END_TEST

START_TEST(without_a_header_columns_have_numbers)
{
    expect_export("format=csv,header=no", "a;b,c\na;b,c\n", "a;b,c\na;b,c\n");
    expect_export("format=csv,header=no,delimiter=pipe", "a|b,c\n", "a,\"b,c\"\n");
    expect_keys("format=tsv,header=no,key=2:int,weight=1", "5\t6\n", "6 5\n");
    expect_export("format=csv,header=no,key=2:int,on_error=skip", "title\nx,y,z\n5,6\n", "5,6\n");
    expect_refusal("format=csv,header=no,key=3:int", "5,6\n", "from 1 to 2", 0);
}
END_TEST

static struct tape wide_table(size_t width)
{
    struct tape table = {0};
    for (size_t i = 0; i < 2 * width; i++) {
        char cell[32];
        snprintf(cell, sizeof cell, "%c%zu%c", i < width ? 'c' : '1', i,
                 (i + 1) % width ? ',' : '\n');
        tape_append(&table, slice_of(cell));
    }
    return table;
}

START_TEST(there_may_be_4096_columns)
{
    struct tape table = wide_table(4096);
    expect_keys("format=csv,key=c4095:int", table.text, "18191 1\n");
    free(table.text);
    table = wide_table(4097);
    expect_refusal("format=csv,on_error=skip", table.text, "4,096 columns", 0);
    free(table.text);
}
END_TEST

static void expect_cells_as_in(const struct fake_index *index, struct slice json)
{
    struct buffer scratch = {0};
    const struct row *row = (const struct row *)index->rows.text;
    for (size_t i = 0; i <= index->count; i++) {
        char path[64];
        struct column *column;
        struct slice wanted;
        struct slice cell;
        snprintf(path, sizeof path, "%zu", i);
        ck_ok(json_find(json, slice_of(path), &scratch, &wanted));
        if (!wanted.data && i == 0) /* a lone row is given as an object */
            wanted = json;
        ck_assert_int_eq(wanted.data != NULL, i < index->count);
        if (i == index->count)
            break;
        struct slice object = wanted;
        for (int number = 1; snprintf(path, sizeof path, "%d", number),
                 column_open(index->schema, slice_of(path), &column) == 0;
             number++) {
            ck_ok(json_find(object, column_name(column), &scratch, &wanted));
            ck_assert_ptr_nonnull(wanted.data);
            ck_ok(json_cell(wanted, &scratch, &wanted));
            ck_ok(column_cell(column, row_text(row), &cell));
            ck_assert(slice_compare(cell, wanted) == 0);
            column_close(column);
        }
        row = row_after(row);
    }
    buffer_free(&scratch);
}

START_TEST(csv_spectrum_gives_its_cells)
{
    static const char *const names[] = {"comma_in_quotes",
                                        "empty",
                                        "empty_crlf",
                                        "escaped_quotes",
                                        "json",
                                        "newlines",
                                        "newlines_crlf",
                                        "quotes_and_newlines",
                                        "simple",
                                        "simple_crlf",
                                        "utf8"};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        char path[64];
        struct tape csv;
        struct tape json;
        snprintf(path, sizeof path, "csv-spectrum/csvs/%s.csv", names[i]);
        if (!read_test_data(path, &csv))
            return;
        snprintf(path, sizeof path, "csv-spectrum/json/%s.json", names[i]);
        ck_assert(read_test_data(path, &json));
        for (size_t piece_bytes = 1; piece_bytes <= csv.len; piece_bytes++) {
            struct fake_index index;
            ck_ok(fake_open(&index, "format=csv"));
            ck_ok(fake_ingest(&index, tape_slice(csv), piece_bytes));
            expect_cells_as_in(&index, tape_slice(json));
            fake_close(&index);
        }
        free(csv.text);
        free(json.text);
    }
}
END_TEST

START_TEST(cities_stop_at_their_footnotes)
{
    struct tape cities;
    struct fake_index strict;
    struct fake_index lenient;
    struct fake_index rejects;
    if (!read_test_data("cities.csv", &cities))
        return;
    ck_ok(fake_open(&strict, "format=csv,key=Year:int,weight=Value"));
    ck_fails(fake_ingest(&strict, tape_slice(cities), MIB), EINVAL, "line 17062: ");
    expect_words(failure_message(), "17059 records: 17061 lines");
    struct weight_text total = weight_format(strict.weight);
    ck_assert_str_eq(total.text, "7241546014.1849088894");

    ck_ok(fake_open(&lenient, "format=csv,key=Year:int,weight=Value,on_error=skip"));
    ck_ok(fake_ingest(&lenient, tape_slice(cities), 61));
    ck_assert(slice_compare(tape_slice(strict.rows), tape_slice(lenient.rows)) == 0);
    ck_ok(fake_open(&rejects, "format=csv"));
    ck_ok(ingest(&rejects, lenient.rejects.text));
    ck_assert_uint_eq(rejects.count, 164);
    fake_close(&strict);
    fake_close(&lenient);
    fake_close(&rejects);
    free(cities.text);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, rows_come_out_with_the_least_quoting);
    tcase_add_test(tests, empty_rows_are_skipped);
    tcase_add_test(tests, a_row_of_another_width_is_bad);
    tcase_add_test(tests, a_stray_quote_swallows_no_rows);
    tcase_add_test(tests, without_a_header_columns_have_numbers);
    tcase_add_test(tests, there_may_be_4096_columns);
    tcase_add_test(tests, csv_spectrum_gives_its_cells);
    tcase_add_test(tests, cities_stop_at_their_footnotes);
}
