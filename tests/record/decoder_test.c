#include "record/expect.h"
#include "record/text.h"

START_TEST(a_byte_order_mark_names_the_encoding)
{
    const char *wanted = "a\né\n😀\n";
    expect_export_of("",
                     BYTES("\xff\xfe"
                           "a\0\r\0\n\0\xe9\0\n\0\xff\xfe\x3d\xd8\x00\xde"),
                     wanted);
    expect_export_of("format=csv", BYTES("\xfe\xff\0a\0\n\0\xe9\0\n\xd8\x3d\xde\x00"), wanted);
    expect_export_of("", BYTES("\xff\xfe\0\0\xe9\0\0\0"), "é\n");
    expect_export_of("", BYTES("\0\0\xfe\xff\0\0\0\xe9"), "é\n");
    expect_export("encoding=latin1", UTF8_BOM "é\n", "é\n");
    expect_export("", "\xef\xbb", "\xef\xbb\n");
}
END_TEST

START_TEST(a_named_encoding_is_converted)
{
    expect_export("format=csv,encoding=windows-1252", "a;b\n\x80;\xe9\n", "a,b\n€,é\n");
    /* The second byte of this character is a pipe in ASCII. */
    expect_export("format=csv,encoding=SJIS", "a|b\n\x83\x7c|x\n", "a,b\nポ,x\n");
    expect_export_of("encoding=UTF-16BE", BYTES("\0a\0\n"), "a\n");
    expect_export("encoding=cp1255", "a\n\xe0", "a\nא\n");
    expect_export("encoding=utf-8", "\xe9\n", "\xe9\n");
}
END_TEST

START_TEST(bytes_of_another_encoding_are_bad)
{
    static const char *const invalid[] = {"a\n\xe9\n", "a\n\xc0\x80\n", "a\n\xed\xa0\x80\n",
                                          "a\n\xf4\x90\x80\x80\n", "a\n\xe2\x82\n"};
    for (size_t i = 0; i < COUNT_OF(invalid); i++)
        expect_refusal("format=csv", invalid[i], "is not UTF-8; set encoding", 0);
    expect_refusal("format=jsonl", "\"\xe9\"\n", "is not UTF-8", 0);
    expect_refusal("encoding=cp1252", "a\nb\x81\n", "line 2: the text after \"b\"", 1);
    expect_refusal_of("",
                      BYTES("\xff\xfe"
                            "a\0\n\0b"),
                      "UTF-16LE", 1);
    expect_export_of("on_error=skip", BYTES("\xff\xfe\x00\xd8\n\0b\0\n\0"), "b\n");
    expect_refusal_of("format=csv,on_error=skip", BYTES("a\0,\0b\0\n\0"), "encoding=UTF-16LE", 0);
}
END_TEST

START_TEST(rejects_stay_in_the_named_encoding)
{
    struct fake_index index;
    ck_ok(fake_open(&index, "format=csv,weight=w,on_error=skip,encoding=cp1252"));
    ck_ok(ingest(&index, "\xe9;w\n\x80;x\n\x81;1\nb;2\n"));
    ck_assert_str_eq(index.rejects.text, "\xe9;w\n\x80;x\n\x81;1\n");
    ck_assert_ptr_null(strstr(index.warnings.text, "looks like UTF-8"));
    ck_ok(ingest(&index, "é,1\n"));
    expect_words(index.warnings.text, "looks like UTF-8");
    fake_close(&index);
}
END_TEST

START_TEST(binary_files_are_refused_by_name)
{
    const struct {
        struct slice start;
        const char *name;
    } files[] = {{BYTES("\x1f\x8b\x08\0\n"), "gzip"},
                 {BYTES("PK\3\4\x14\0\n"), "zip"},
                 {BYTES("\x28\xb5\x2f\xfd\n"), "zstd"},
                 {BYTES("\xfd\x37zXZ\0\n"), "xz"},
                 {BYTES("BZh91AY&SY\xc1\xc0\x80\xe2\0\n"), "bzip2"},
                 {BYTES("PAR1\x15\4\n"), "Parquet"},
                 {BYTES("SQLite format 3\0\n"), "SQLite"}};
    for (size_t i = 0; i < COUNT_OF(files); i++) {
        struct fake_index index;
        ck_ok(fake_open(&index, "on_error=skip"));
        ck_fails(fake_ingest(&index, files[i].start, 1), EINVAL, files[i].name);
        fake_close(&index);
        expect_refusal_of("format=csv,encoding=latin1", files[i].start, files[i].name, 0);
    }
    expect_refusal_of("format=jsonl,on_error=skip", BYTES("\x90\0\1\0\2\3\4\n"), "binary", 0);
    expect_export("", "PAR1\nPK\n", "PAR1\nPK\n");
    expect_export("", "BZh", "BZh\n");
    expect_refusal("", "%PDF-1.7\n%\xe2\xe3\xcf\xd3\n1 0 obj\n", "PDF", 0);
    expect_export("", "%PDF-1.4 x\né\n", "%PDF-1.4 x\né\n");
    expect_export("", "BZh91AY&SY\n", "BZh91AY&SY\n");
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, a_byte_order_mark_names_the_encoding);
    tcase_add_test(tests, a_named_encoding_is_converted);
    tcase_add_test(tests, bytes_of_another_encoding_are_bad);
    tcase_add_test(tests, rejects_stay_in_the_named_encoding);
    tcase_add_test(tests, binary_files_are_refused_by_name);
}
