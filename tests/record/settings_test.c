#include "record/expect.h"

static const char defaults[] =
    "format=lines\nheader=yes\nkey=none\nweight=none\nunique=no\nmax_records=none\n"
    "on_error=fail\nmissing_weight=none\nencoding=auto\ndelimiter=auto\ndecimal=auto\n"
    "dates=auto\nepoch=auto\ntimezone=UTC\nunterminated=keep\n";

static const char all_changed[] =
    "format=csv\nheader=yes\nkey=a%2Cb:c/d%25:time\nweight=Net price\nunique=yes\n"
    "max_records=18446744073709551615\non_error=skip\nmissing_weight=0.5\nencoding=latin1\n"
    "delimiter=pipe\ndecimal=comma\ndates=dmy\nepoch=us\ntimezone=+05:30\nunterminated=reject\n";

START_TEST(what_is_shown_can_be_written_back)
{
    struct fake_index index;
    ck_ok(fake_open(&index, ""));
    expect_tape(fake_config(&index), defaults);
    ck_ok(fake_configure(&index, all_changed));
    expect_tape(fake_config(&index), all_changed);
    ck_assert(schema_is_unique(index.schema) && schema_is_weighted(index.schema));
    ck_assert_uint_eq(schema_max_records(index.schema), UINT64_MAX);
    ck_assert_int_eq(schema_key_type(index.schema), KEY_TIME);
    ck_ok(fake_configure(&index, defaults));
    expect_tape(fake_config(&index), defaults);
    fake_close(&index);
}
END_TEST

START_TEST(a_file_from_an_editor_is_taken)
{
    struct fake_index index;
    ck_ok(fake_open(&index,
                    "\xef\xbb\xbf# sales, by day\r\n format = CSV \r\n\r\nkey=a:int, unique,"));
    ck_assert_int_eq(schema_format(index.schema), FORMAT_CSV);
    ck_assert(schema_is_unique(index.schema));
    fake_close(&index);
}
END_TEST

START_TEST(a_bad_write_changes_nothing)
{
    static const char *const cases[][2] = {
        {"on_error=skip,colour=red", "unknown setting \"colour\""},
        {"format=xml", "lines, csv, tsv, jsonl"},
        {"format", "format is one of"},
        {"format=csv,format=tsv", "twice"},
        {"key=", "COLUMN:TYPE"},
        {"key=a", "COLUMN:TYPE"},
        {"key=:int", "takes a name"},
        {"key=a:float", "text, int, number, time"},
        {"weight=", "takes a name"},
        {"unique=yes", "needs a key"},
        {"max_records=0", "from 1"},
        {"max_records=18446744073709551616", "from 1"},
        {"missing_weight=-1", "negative"},
        {"encoding=klingon", "no encoding"},
        {"encoding=latin1//IGNORE", "not the name"},
        {"timezone=Mars/Olympus", "no time zone"},
        {"format=lines,key=day:time", "a column is a number"},
        {"format=csv,header=no,weight=0", "a column is a number"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct fake_index index;
        ck_fails(fake_open(&index, cases[i][0]), EINVAL, cases[i][1]);
        expect_tape(fake_config(&index), defaults);
        fake_close(&index);
    }
}
END_TEST

START_TEST(a_column_may_be_named_before_the_format)
{
    struct fake_index index;
    ck_ok(fake_open(&index, "weight=w"));
    ck_fails(ingest(&index, "w\n3\n"), EINVAL, "set format=csv");
    ck_ok(fake_configure(&index, "format=csv"));
    ck_ok(ingest(&index, "w\n3\n"));
    expect_tape(fake_keys_and_weights(&index), "1 3\n");
    fake_close(&index);
}
END_TEST

START_TEST(the_first_record_fixes_settings)
{
    static const char *const refused[] = {"format=tsv",    "header=no",    "key=k:text",
                                          "key=none",      "weight=k",     "unique=yes",
                                          "decimal=comma", "decimal=auto", "timezone=+01:00"};
    struct fake_index index;
    ck_ok(fake_open(&index, "format=csv,key=k:int,weight=w"));
    ck_ok(ingest(&index, "k,w\n1,2.5\n"));
    for (size_t i = 0; i < COUNT_OF(refused); i++)
        ck_fails(fake_configure(&index, refused[i]), EBUSY, "is fixed at");

    struct tape shown = fake_config(&index);
    expect_words(shown.text, "decimal=point");
    ck_ok(fake_configure(&index, shown.text));
    ck_ok(fake_configure(&index, "key=K:int,weight=2"));
    expect_tape(fake_config(&index), shown.text);
    free(shown.text);

    ck_ok(fake_configure(&index, "dates=dmy,on_error=skip,max_records=5,delimiter=tab"));
    ck_fails(fake_configure(&index, "dates=mdy"), EBUSY, "dates");
    ck_assert(slice_is(schema_header(index.schema), "k,w"));
    fake_close(&index);
}
END_TEST

START_TEST(a_header_alone_fixes_nothing)
{
    struct fake_index index;
    ck_ok(fake_open(&index, "format=csv"));
    ck_ok(ingest(&index, "a,b\n"));
    ck_ok(fake_configure(&index, "key=b:int"));
    ck_assert(slice_is(schema_header(index.schema), "a,b"));
    ck_ok(fake_configure(&index, "key=c:int"));
    ck_assert_uint_eq(schema_header(index.schema).len, 0);
    ck_ok(ingest(&index, "c\n7\n"));
    expect_tape(fake_keys_and_weights(&index), "7 1\n");
    fake_close(&index);
}
END_TEST

static void reload(struct fake_index *index)
{
    struct buffer encoded = {0};
    struct schema *loaded;
    ck_ok(schema_encode(index->schema, &encoded));
    for (size_t len = 0; len < 12; len++)
        ck_fails(schema_decode((struct slice){encoded.data, len}, &loaded), EIO, "damaged");
    ck_ok(schema_decode(buffer_slice(&encoded), &loaded));
    schema_release(index->schema);
    index->schema = loaded;
    buffer_free(&encoded);
}

START_TEST(the_stored_form_holds_everything)
{
    struct fake_index index;
    ck_ok(fake_open(&index, "format=csv,weight=w,missing_weight=1"));
    ck_ok(fake_configure(&index, "missing_weight=none"));
    ck_assert(schema_weights_are_cells(index.schema));
    ck_ok(fake_configure(&index, "missing_weight=1"));
    ck_ok(ingest(&index, "\"a,\nb\",w\nx,\n"));
    ck_ok(fake_configure(&index, "missing_weight=none"));
    reload(&index);
    ck_assert(!schema_weights_are_cells(index.schema));
    ck_fails(fake_configure(&index, "weight=none"), EBUSY, "weight");
    ck_ok(ingest(&index, "y,2\n"));
    expect_tape(fake_export(&index), "\"a,\nb\",w\nx,\ny,2\n");
    fake_close(&index);
}
END_TEST

START_TEST(stored_columns_must_fit_the_settings)
{
    struct schema *schema;
    ck_fails(schema_decode(BYTES("\1\0\1\0\1\0\0\0aweight=b"), &schema), EIO, "do not fit");
    ck_fails(schema_decode(BYTES("\1\0\1\0\1\0\0\0aformat=csv,weight=b"), &schema), EIO,
             "do not fit");
    ck_fails(schema_decode(BYTES("\1\0\2\0\1\0\0\0aformat=csv"), &schema), EIO, "2 names");
}
END_TEST

START_TEST(a_zone_that_is_gone_refuses_only_local_times)
{
    struct fake_index index;
    ck_ok(fake_open(&index, ""));
    schema_release(index.schema);
    ck_ok(schema_decode(BYTES("\1\1\0\0\0\0\0\0key=1:time\ntimezone=Lost/City\n"), &index.schema));
    ck_fails(ingest(&index, "2024-01-01T00:00Z\n2024-01-01T00:00\n"), EINVAL, "install tzdata");
    ck_assert_uint_eq(index.count, 1);
    fake_close(&index);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, what_is_shown_can_be_written_back);
    tcase_add_test(tests, a_file_from_an_editor_is_taken);
    tcase_add_test(tests, a_bad_write_changes_nothing);
    tcase_add_test(tests, a_column_may_be_named_before_the_format);
    tcase_add_test(tests, the_first_record_fixes_settings);
    tcase_add_test(tests, a_header_alone_fixes_nothing);
    tcase_add_test(tests, the_stored_form_holds_everything);
    tcase_add_test(tests, stored_columns_must_fit_the_settings);
    tcase_add_test(tests, a_zone_that_is_gone_refuses_only_local_times);
}
