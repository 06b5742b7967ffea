#include "record/expect.h"

static const char clean[] = "name,n\nx y,1\nz,2\n";

START_TEST(an_ordinary_file_gives_the_clean_one)
{
    static const char *const files[] = {
        "\xef\xbb\xbf\"name\",\"n\"\r\n\"x y\",1\r\n\"z\",2",
        "name;n\rx y;1\rz;2\r",
        "name\tn\nx y\t1\nz\t2\n",
        "name|n\nx y|1\nz|2\n",
        " name ,n \nx y,1\nz,2\n",
        "name, n\nx y, 1\nz, 2\n",
        "name,n,\nx y,1,\nz,2\n",
        "sep=;\nname;n\nx y;1\nz;2\n",
        "\xef\xbb\xbf\"sep=|\"\r\nname|n\nx y|1\nz|2\n",
        "Sales report\nname,n\nx y,1\nz,2\n",
        "Report\n\nname;n\nx y;1\nz;2\n",
        "Report;\n;\nname;n\nx y;1\nz;2\n",
        "Report\n,\nname,n\nx y,1\nz,2\n",
        "Report,\n,\nname,n\nx y,1\nz,2\n",
        "# Exported: 2024-01-31\n# Source: here, there\nname,n\nx y,1\nz,2\n",
        "name,n\nx y,1\n\xef\xbb\xbf\"N\", Name\n2, z\n",
        "name,n\nx y,1\nsep=;\nn;name\n2;z\n",
        "May report\nname,n\nx y,1\nJune report\n\nname,n\nz,2\n",
    };
    for (size_t i = 0; i < COUNT_OF(files); i++) {
        expect_export("format=csv", files[i], clean);
        expect_export("format=csv,key=name:text,weight=N", files[i], clean);
    }
    expect_export("format=csv,weight=n", "Sales, north\nWho,\nname,n\nx y,1\nz,2\n", clean);
    expect_export("format=csv,weight=n,delimiter=semicolon", clean, clean);
}
END_TEST

START_TEST(delimiters_in_a_quoted_name_are_no_evidence)
{
    expect_export("format=csv", "id,\"a|b|c\"\n1,x\n", "id,\"a|b|c\"\n1,x\n");
    expect_export("format=csv", "id;\"a,b,c\"\n1;x\n", "id,\"a,b,c\"\n1,x\n");
    expect_export("format=csv", "id; \"a,b,c\" ; n\n1; x; 2\n", "id,\"a,b,c\",n\n1,x,2\n");
    expect_export("format=csv,key=1:int", "id,\"a\"\";b;c\"\n1,x\n", "id,\"a\"\";b;c\"\n1,x\n");
    expect_export("format=csv", "id\t\"a,b,c\"\n1\tx\n", "id,\"a,b,c\"\n1,x\n");
    expect_export("format=tsv", "id,\"a;b;c\"\n1,x\n", "id\ta;b;c\n1\tx\n");
    expect_export("format=csv", "w\";h\";n\n1;2;3\n", "\"w\"\"\",\"h\"\"\",n\n1,2,3\n");
}
END_TEST

START_TEST(a_header_is_not_taken_for_a_title)
{
    expect_export("format=csv", "full name\nAda Lovelace\nx;y\n", "full name\nAda Lovelace\nx;y\n");
    expect_export("format=csv", "full name\nx;y\n", "full name\nx;y\n");
    expect_export("format=csv", "name\n", "name\n");
    expect_export("format=csv", "name\n;\nx|y\n", "name\n;\nx|y\n");
    expect_export("format=tsv", "name\n,\nx,y\n", "name\n,\nx,y\n");
    expect_export("format=csv", "# x,y\n1,2\n", "\"# x\",y\n1,2\n");
    expect_export("format=csv", "#,name\na,b\n", "#,name\na,b\n");
    expect_export("format=csv", "#\n1\n", "\"#\"\n1\n");
    expect_export("format=tsv", "\"#\"\nb;a\n", "\"#\"\nb;a\n");
    expect_export("format=csv", "#,\"a;b;c\"\nx;y;z,w\n", "#,\"a;b;c\"\nx;y;z,w\n");
    expect_export("format=csv", ",value\na,b\n", ",value\na,b\n");
    expect_export("format=csv", "Name;Price, net\na;b\n", "Name,\"Price, net\"\na,b\n");
    expect_export("format=csv", "\"a;b;c\",d\n1,2\n", "\"a;b;c\",d\n1,2\n");
    expect_export("format=csv", "a;\"b\nc\"\n1;2\n", "a,\"b\nc\"\n1,2\n");
    expect_export("format=csv,delimiter=pipe", "a,b\n1,2\n", "\"a,b\"\n\"1,2\"\n");
    expect_export("format=csv", "sep=;\na,b\n1\na,b\n2\n", "\"a,b\"\n1\n2\n");
    expect_export("format=tsv", "a,b,c\td\n1\t2\n", "a,b,c\td\n1\t2\n");
    expect_refusal("format=csv", ",s\n1,2\ns,s,\n3,4\n", "has 3 cells", 1);
    expect_refusal("format=csv", "full name\nSmith, John\n", "has 2 cells", 0);
}
END_TEST

START_TEST(names_may_repeat_or_be_numbers)
{
    expect_export("format=csv", "a,A,a\n1,2,3\nA,a,a\n4,5,6\n", "a,A,a\n1,2,3\n5,4,6\n");
    expect_keys("format=csv,weight=2020", "2020,2021\n1,2\n2021,2020\n3,4\n", "1 1\n2 4\n");
}
END_TEST

START_TEST(a_missing_column_fails_the_write_and_names_nothing)
{
    struct fake_index index;
    struct parser *parser;
    ck_ok(fake_open(&index, "format=csv,key=day:time,on_error=skip"));
    ck_ok(parser_new(&fake_host, &index, &parser));
    ck_fails(parser_write(parser, slice_of("a,b\n")), EINVAL,
             "no column \"day\" among \"a\", \"b\"");
    parser_free(parser);
    ck_fails(ingest(&index, "value\n1\n2\n"), EINVAL,
             "line 1: there is no column \"day\" among \"value\"");
    ck_fails(ingest(&index, "value\n"), EINVAL, "among \"value\"");
    ck_assert_uint_eq(index.settles, 0);
    fake_close(&index);
}
END_TEST

START_TEST(later_writers_may_send_a_header_or_not)
{
    struct fake_index index;
    ck_ok(fake_open(&index, "format=csv,weight=c"));
    ck_ok(ingest(&index, "a;b;c\n"));
    ck_ok(ingest(&index, "1,2,3\n"));
    ck_ok(ingest(&index, "\t\t\nC\tA\tB\n6\t4\t5\n"));
    ck_ok(ingest(&index, "June report,,\n,,\nb,a,c\n8,7,9\n"));
    ck_ok(ingest(&index, "a,x,0\n"));
    expect_tape(fake_export(&index), "a,b,c\n1,2,3\n4,5,6\n7,8,9\na,x,0\n");
    ck_assert_str_eq(index.warnings.text,
                     "1: \"June report,,\" is taken for a title above the header, and left out\n");
    ck_assert_uint_eq(index.settles, 2);

    ck_fails(ingest(&index, "a,b,d\n1,2,3\n"), EINVAL, "lacks the index's column \"c\"");
    ck_fails(ingest(&index, "a,b,c,d\n1,2,3,4\n"), EINVAL, "more columns");
    ck_fails(ingest(&index, "just words\n"), EINVAL, "has 1 cell");
    ck_ok(fake_configure(&index, "on_error=skip"));
    ck_fails(ingest(&index, "b,a,d\n1,2,3\n"), EINVAL, "lacks");
    ck_assert_uint_eq(index.count, 4);
    ck_ok(ingest(&index, "a,b\n1,2\n"));
    ck_assert_str_eq(index.rejects.text, "a,b\n1,2\n");
    fake_close(&index);
}
END_TEST

static void expect_warning(const char *first, const char *second, const char *words)
{
    struct fake_index index;
    ck_ok(fake_open(&index, "format=csv"));
    ck_ok(ingest(&index, first));
    ck_ok(ingest(&index, second));
    expect_words(index.warnings.text, words);
    fake_close(&index);
}

START_TEST(a_doubtful_row_leaves_a_warning)
{
    expect_warning("1,2\n3,4\n", "", "1: \"1,2\" is taken for the header");
    expect_warning("a,b\nx,1\ny,2\nTotal,3\n", "", "4: \"Total,3\" went in as a record");
    expect_warning("a,b\n", "Title,\na,b\n1,2\n", "2: the rows above this header");
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, an_ordinary_file_gives_the_clean_one);
    tcase_add_test(tests, delimiters_in_a_quoted_name_are_no_evidence);
    tcase_add_test(tests, a_header_is_not_taken_for_a_title);
    tcase_add_test(tests, names_may_repeat_or_be_numbers);
    tcase_add_test(tests, a_missing_column_fails_the_write_and_names_nothing);
    tcase_add_test(tests, later_writers_may_send_a_header_or_not);
    tcase_add_test(tests, a_doubtful_row_leaves_a_warning);
}
