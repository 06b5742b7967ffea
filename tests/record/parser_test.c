#include <pthread.h>

#include "record/expect.h"

static struct fake_index fake;
static struct parser *parser;

static void open_writer(const char *config)
{
    ck_ok(fake_open(&fake, config));
    ck_ok(parser_new(&fake_host, &fake, &parser));
}

static void close_writer(void)
{
    parser_free(parser);
    fake_close(&fake);
}

static int put(const char *bytes)
{
    return parser_write(parser, slice_of(bytes));
}

START_TEST(each_write_commits_its_whole_records_once)
{
    open_writer("format=csv");
    ck_ok(put("a\n1\n2\n3"));
    ck_assert(fake.count == 2 && fake.commits == 1 && fake.settles == 1);
    ck_assert(parser_is_pending(parser));
    ck_ok(put("4"));
    ck_assert_uint_eq(fake.commits, 1);
    ck_ok(put("\r"));
    ck_assert(fake.count == 3 && !parser_is_pending(parser));
    ck_ok(put("\n5"));
    ck_ok(parser_finish(parser));
    ck_assert_str_eq(fake.texts.text, "1\n2\n34\n5\n");
    expect_words(fake.warnings.text, "5: the last record has no newline");
    ck_assert_uint_eq(fake.settles, 1);
    close_writer();
}
END_TEST

START_TEST(a_last_record_without_newline_may_be_refused)
{
    expect_refusal("unterminated=reject", "a\nb", "line 2: the last record, \"b\", has no newline",
                   1);
    expect_export("format=csv,unterminated=reject,on_error=skip", "a,b\n1,2\n3,4", "a,b\n1,2\n");
    expect_export("format=csv,unterminated=reject", "a,b\r1,2\r ", "a,b\n1,2\n");
}
END_TEST

START_TEST(a_failure_says_where_to_resume)
{
    open_writer("format=csv,weight=w");
    ck_ok(put("a,w\n\"x\ny\",1\n"));
    ck_fails(put("\nz,2\nz,bad\nz,3\n"), EINVAL, "line 6: the weight \"bad\"");
    expect_words(failure_message(), "kept 2 records: 5 lines of this writer are in");
    ck_assert_uint_eq(fake.count, 2);
    close_writer();

    open_writer("");
    ck_ok(put("a\nb\nc"));
    fake.commit_status = -ENOSPC;
    ck_fails(put("\nd\n"), ENOSPC, "the disk says no; kept 2 records: 2 lines");
    close_writer();

    open_writer("format=csv,weight=w");
    ck_fails(put("a,w\nx,bad\n"), EINVAL, "0 lines");
    ck_assert_uint_eq(fake.settles, 0);
    close_writer();
}
END_TEST

START_TEST(rejects_can_be_mended_and_ingested)
{
    open_writer("format=csv,weight=w,on_error=skip");
    ck_ok(put("a,w\nx,1\nW;A\r\n\"?\";\"p\nq\"\r\n2;y\r\n"));
    ck_ok(put("?;r\r\n"));
    ck_assert_str_eq(fake.rejects.text, "W;A\r\n\"?\";\"p\nq\"\r\n?;r\r\n");
    for (char *at = fake.rejects.text; (at = strchr(at, '?'));)
        *at = '3';
    ck_ok(ingest(&fake, fake.rejects.text));
    ck_assert_str_eq(fake.texts.text, "x,1\ny,2\n\"p\nq\",3\nr,3\n");
    close_writer();
}
END_TEST

START_TEST(warnings_grow_rare)
{
    open_writer("weight=1,on_error=skip");
    for (int i = 0; i < 1500; i++)
        ck_ok(put("bad\n"));
    ck_ok(parser_finish(parser));
    size_t lines = 0;
    for (size_t i = 0; i < fake.warnings.len; i++)
        lines += fake.warnings.text[i] == '\n';
    ck_assert_uint_eq(lines, 13);
    expect_words(fake.warnings.text, "1500 rows were set aside");
    ck_assert(fake.rejects.len == 6000 && fake.settles == 0);
    close_writer();
}
END_TEST

static void rival_names_columns(struct fake_index *index)
{
    ck_ok(ingest(index, "w;k\n1,5;a\n"));
}

static void rival_changes_weight(struct fake_index *index)
{
    ck_ok(fake_configure(index, "weight=k"));
}

START_TEST(the_loser_of_a_race_reads_its_write_again)
{
    open_writer("format=csv,weight=w,on_error=skip");
    fake.before_settle = rival_names_columns;
    ck_ok(put("k,w\nb,1.234\nc,bad\n"));
    ck_ok(put("d,2\n"));
    expect_tape(fake_export(&fake), "w,k\n\"1,5\",a\n1.234,b\n2,d\n");
    expect_tape(fake_keys_and_weights(&fake), "1 1.5\n2 1234\n3 2\n");
    ck_assert_str_eq(fake.rejects.text, "k,w\nc,bad\n");
    close_writer();

    open_writer("format=csv,weight=w");
    fake.before_settle = rival_names_columns;
    ck_fails(put("w,x\n1,2\n"), EINVAL, "line 1: ");
    close_writer();

    open_writer("format=csv,weight=w");
    fake.before_settle = rival_changes_weight;
    ck_ok(put("k,w\n5,7\n"));
    expect_tape(fake_keys_and_weights(&fake), "1 5\n");
    close_writer();
}
END_TEST

START_TEST(config_may_change_between_writes)
{
    open_writer("");
    ck_ok(put("\"a\","));
    ck_ok(fake_configure(&fake, "format=csv"));
    ck_ok(put("b\n"));
    ck_ok(fake_configure(&fake, "weight=b"));
    ck_ok(put("x,2\ny,"));
    ck_ok(fake_configure(&fake, "missing_weight=3"));
    ck_ok(put("\n"));
    expect_tape(fake_keys_and_weights(&fake), "1 2\n2 3\n");
    close_writer();
}
END_TEST

/* Writes `start`, and then `filler` over and over. Returns how much was taken before the refusal.
 */
static size_t flood(const char *config, const char *start, const char *filler, const char *words)
{
    static char block[4096];
    for (size_t i = 0; i < sizeof block; i++)
        block[i] = filler[i % strlen(filler)];
    open_writer(config);
    ck_ok(put(start));
    size_t taken = 0;
    int status;
    while (!(status = parser_write(parser, (struct slice){block, sizeof block})))
        taken += sizeof block;
    ck_fails(status, EINVAL, words);
    close_writer();
    return taken;
}

START_TEST(an_endless_record_is_refused_at_the_limit)
{
    ck_assert_uint_eq(flood("on_error=skip", "a\n", "x", "line 2: the record is longer"), 16 * MIB);
    ck_assert_uint_eq(flood("format=jsonl", "", "[", "16 MiB"), 16 * MIB);
    ck_assert_uint_le(flood("format=csv", "a\n\"", "1,2\n", "never closed"), 16 * MIB);
}
END_TEST

START_TEST(a_record_of_16_mib_is_taken)
{
    char *line = malloc(RECORD_MAX_BYTES + 2);
    ck_assert_ptr_nonnull(line);
    memset(line, 'x', RECORD_MAX_BYTES + 1);
    line[RECORD_MAX_BYTES + 1] = '\n';
    open_writer("");
    ck_ok(fake_ingest(&fake, (struct slice){line + 1, RECORD_MAX_BYTES + 1}, MIB));
    ck_fails(fake_ingest(&fake, (struct slice){line, RECORD_MAX_BYTES + 2}, MIB), EINVAL, "16 MiB");
    ck_assert_uint_eq(fake.texts.len, RECORD_MAX_BYTES + 1);
    close_writer();
    free(line);
}
END_TEST

static int allocations_left;

static bool refuse_nth(void)
{
    return allocations_left-- == 0;
}

/* Returns whether the fault was reached. */
static bool run_with_fault(const char *config, const char *input, int nth, const char *wanted)
{
    allocations_left = nth;
    mem_fault_hook = refuse_nth;
    int status = fake_open(&fake, config);
    if (!status)
        status = fake_ingest(&fake, slice_of(input), 24);
    mem_fault_hook = NULL;
    ck_assert_int_eq(status, allocations_left < 0 ? -ENOMEM : 0);
    ck_assert(strncmp(fake.texts.text, wanted, status ? fake.texts.len : SIZE_MAX) == 0);
    fake_close(&fake);
    return allocations_left < 0;
}

START_TEST(any_allocation_may_fail)
{
    static const char *const cases[][3] = {
        {"format=csv,key=t:time,weight=w,on_error=skip,encoding=latin1,timezone=+01:00",
         "A title\nt;w;x\n13/01/2024;1,5;\"\xe9\"\"\"\nbad\nx,w,t\ny,2,2024-01-01",
         "13/01/2024,\"1,5\",\"é\"\"\"\n2024-01-01,2,y\n"},
        {"format=tsv,header=no,weight=1", "1\ta\n2\tb\n", "1\ta\n2\tb\n"},
        {"format=jsonl,key=k:text", "{\"\\u006b\":\"\\n\"}\n", "{\"\\u006b\":\"\\n\"}\n"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        int nth = 0;
        while (run_with_fault(cases[i][0], cases[i][1], nth, cases[i][2]))
            nth++;
        ck_assert_int_gt(nth, 5);
    }
}
END_TEST

static void *ingest_large_writes(void *letter)
{
    struct fake_index index;
    struct tape input = {0};
    for (int i = 0; i < 100000; i++)
        tape_append(&input, slice_of(letter));
    bool is_whole = !fake_open(&index, "") && !fake_ingest(&index, tape_slice(input), 100003) &&
                    strcmp(index.texts.text, input.text) == 0;
    fake_close(&index);
    free(input.text);
    return is_whole ? letter : NULL;
}

START_TEST(writers_that_share_buffers_do_not_mix)
{
    static char lines[][16] = {"aaaaaaaaaaaa\n", "bbbbbbb\n", "cccccccccc\n"};
    pthread_t threads[COUNT_OF(lines)];
    for (size_t i = 0; i < COUNT_OF(lines); i++)
        ck_assert_int_eq(pthread_create(&threads[i], NULL, ingest_large_writes, lines[i]), 0);
    for (size_t i = 0; i < COUNT_OF(lines); i++) {
        void *result;
        pthread_join(threads[i], &result);
        ck_assert_ptr_eq(result, lines[i]);
    }
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, each_write_commits_its_whole_records_once);
    tcase_add_test(tests, a_last_record_without_newline_may_be_refused);
    tcase_add_test(tests, a_failure_says_where_to_resume);
    tcase_add_test(tests, rejects_can_be_mended_and_ingested);
    tcase_add_test(tests, warnings_grow_rare);
    tcase_add_test(tests, the_loser_of_a_race_reads_its_write_again);
    tcase_add_test(tests, config_may_change_between_writes);
    tcase_add_test(tests, an_endless_record_is_refused_at_the_limit);
    tcase_add_test(tests, a_record_of_16_mib_is_taken);
    tcase_add_test(tests, any_allocation_may_fail);
    tcase_add_test(tests, writers_that_share_buffers_do_not_mix);
}
