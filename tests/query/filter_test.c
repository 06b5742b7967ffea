#include "support/bed.h"

/* The arrival numbers of what the options select, as in "134". */
static const char *selected(struct bed *bed, const char *options)
{
    static char numbers[16];
    const char *text = bed_ask(bed, "scan/all,noheader,id,%s", options);
    size_t count = 0;
    for (const char *end = text; (end = strchr(end, '\n')); end++)
        numbers[count++] = end[end[-1] == '}' ? -2 : -1];
    numbers[count] = '\0';
    return numbers;
}

static const char *const cases[][2] = {
    {"from=2", "234567"},
    {"to=3", "12"},
    {"from=2,to=4", "23"},
    {"from=2,to=2", ""},
    {"key=5", "5"},
    {"where=name:eq:a%2Cb", "2"},
    {"where= NAME :eq:ab", "1"},
    {"where=2:eq:", "3"},
    {"where=name:ne:ab", "234567"},
    {"where=name:has:b", "124"},
    {"where=name:has:\"", "4"},
    {"where=value:eq:10", "1"},
    {"where=value:ge:10", "127"},
    {"where=value:gt:10", "7"},
    {"where=value:le:10", "123"},
    {"where=value:lt:1e1", "3"},
    {"where=value:lt:2024-03-01", "5"},
    {"where=value:ge:2024-02-29T12:00:00Z", "6"},
    {"where=value:gt:1900-01-01", "56"},
    {"where=value:ge:10,where=name:has:a,from=2", "2"},
};

START_TEST(bounds_and_conditions_select)
{
    struct bed bed = bed_open((struct store_options){0}, "format=csv,key=n:int");
    bed_write(&bed, WRITER_INGEST,
              "n,name,value\n1,ab,10\n2,\"a,b\",10.0\n3,,-9\n4,\"b\"\"\",ten\n5,x,2024-02-29\n"
              "6,x,2024-03-01T00:00:00Z\n7,x,10.000000000000000000000000001\n");
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        ck_assert_msg(!strcmp(selected(&bed, cases[i][0]), cases[i][1]), "%s gave %s", cases[i][0],
                      bed.text.data);
    ck_fails(bed_try(&bed, "scan/all,from=3,to=2"), EINVAL, "comes after");
    ck_fails(bed_try(&bed, "scan/all,from=x"), EINVAL, "x");
    ck_fails(bed_try(&bed, "scan/all,where=colour:eq:x"), EINVAL, "colour");
    ck_fails(bed_try(&bed, "scan/all,where=value:lt:ten"), EINVAL, "plain number");
    ck_assert(strstr(bed_errors(&bed), "scan/all,where=value:lt:ten"));
    bed_close(&bed);
}
END_TEST

START_TEST(a_number_is_a_time_only_in_a_time_key)
{
    struct bed bed = bed_open((struct store_options){0}, "format=csv,key=at:time,epoch=s");
    bed_write(&bed, WRITER_INGEST, "at,size\n1600000000,1600000000\n1700000000,1700000000\n");
    ck_assert_str_eq(selected(&bed, "where=at:gt:2022-01-01"), "2");
    ck_assert_str_eq(selected(&bed, "where=at:lt:1650000000"), "1");
    ck_assert_str_eq(selected(&bed, "where=size:gt:2022-01-01"), "");
    bed_close(&bed);
}
END_TEST

START_TEST(every_format_has_columns)
{
    struct bed bed = bed_open((struct store_options){0}, "format=lines");
    bed_write(&bed, WRITER_INGEST, "GET  /a 200\n POST /b 500\nPUT\n");
    ck_assert_str_eq(selected(&bed, "where=3:ge:400"), "2");
    ck_assert_str_eq(selected(&bed, "where=2:eq:%2Fa"), "1");
    ck_assert_str_eq(selected(&bed, "from=2"), "23");
    bed_close(&bed);

    bed = bed_open((struct store_options){0}, "format=jsonl");
    bed_write(&bed, WRITER_INGEST, "{\"a\":{\"b\":1}}\n{\"a\":{\"b\":\"x\\u0079\"}}\n{}\n");
    ck_assert_str_eq(selected(&bed, "where=a.b:eq:xy"), "2");
    ck_assert_str_eq(selected(&bed, "where=a.b:lt:2"), "1");
    bed_close(&bed);
}
END_TEST

static size_t times_told(struct bed *bed, const char *words)
{
    size_t count = 0;
    for (const char *at = bed_errors(bed); (at = strstr(at, words)); at++)
        count++;
    return count;
}

START_TEST(a_path_that_no_record_has_is_told)
{
    struct bed bed = bed_open((struct store_options){0}, "format=jsonl");
    bed_write(&bed, WRITER_INGEST, "{\"state\":\"keep\"}\n{\"state\":\"old\"}\n{\"note\":null}\n");
    ck_assert_str_eq(selected(&bed, "where=state:eq:old,where=note:eq:"), "2");
    ck_assert_uint_eq(times_told(&bed, "path"), 0);
    ck_assert_str_eq(selected(&bed, "where=stat:eq:keep"), "");
    bed_ask(&bed, "estimate/sum,of=prise");
    bed_ask(&bed, "estimate/count,by=prise");
    bed_ask(&bed, "sample/1,by=prise");
    ck_assert_uint_eq(times_told(&bed, "path \"stat\""), 1);
    ck_assert_uint_eq(times_told(&bed, "path \"prise\""), 3);

    struct writer *writer;
    ck_ok(writer_open(bed.index, WRITER_PRUNE, &writer));
    ck_fails(writer_write(writer, slice_of("where=stat:ne:keep\n")), EINVAL, "path \"stat\"");
    ck_fails(writer_close(writer), EINVAL, "0 of this writer's lines");
    ck_assert_str_eq(selected(&bed, "from=1"), "123");
    bed_write(&bed, WRITER_PRUNE, "from=9,where=stat:ne:keep\nwhere=state:eq:old,where=note:eq:\n");
    ck_assert_str_eq(selected(&bed, "from=1"), "13");
    bed_close(&bed);
}
END_TEST

START_TEST(a_cell_that_reads_two_ways_passes_if_both_do)
{
    struct bed bed = bed_open((struct store_options){0}, "format=csv");
    bed_write(&bed, WRITER_INGEST,
              "day,n\n01/02/2024,\"1,200\"\n01/03/2024,\"1,300\"\n2024-05-05,500\n");
    ck_assert_str_eq(selected(&bed, "where=day:ge:2024-01-01,where=n:gt:1"), "123");
    ck_assert_str_eq(selected(&bed, "where=day:ge:2024-04-01"), "3");
    ck_assert_uint_eq(times_told(&bed, "warning"), 0);
    ck_assert_str_eq(selected(&bed, "where=day:ge:2024-01-15"), "3");
    ck_assert_uint_eq(times_told(&bed, "dates=dmy"), 1);
    ck_assert_str_eq(bed_ask(&bed, "estimate/count,noheader,where=n:gt:100"), "1,1,1,0\n");
    bed_write(&bed, WRITER_PRUNE, "where=n:gt:100\n");
    ck_assert_uint_eq(times_told(&bed, "decimal=point"), 2);
    ck_assert_str_eq(selected(&bed, "from=1"), "12");
    bed_write(&bed, WRITER_INGEST, "12-01-10,1\n");
    ck_assert_str_eq(selected(&bed, "where=day:lt:2011-01-01"), "");
    ck_assert_uint_eq(times_told(&bed, "\"12-01-10\""), 1);
    bed_close(&bed);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, a_path_that_no_record_has_is_told);
    tcase_add_test(tests, a_cell_that_reads_two_ways_passes_if_both_do);
    tcase_add_test(tests, bounds_and_conditions_select);
    tcase_add_test(tests, a_number_is_a_time_only_in_a_time_key);
    tcase_add_test(tests, every_format_has_columns);
}
