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

void add_tests(TCase *tests)
{
    tcase_add_test(tests, bounds_and_conditions_select);
    tcase_add_test(tests, a_number_is_a_time_only_in_a_time_key);
    tcase_add_test(tests, every_format_has_columns);
}
