/* The lines of config, delete, reweight, prune and drop, as users write them. */
#include "support/suite.h"
#include "support/workload.h"

#include "index/state.h"

static struct subject subject;
static struct buffer text;

static void set_up(void)
{
    subject_create(&subject, scratch_directory(), FLAVOUR_UNIQUE,
                   (struct store_options){.memory_bytes = STORE_MIN_MEMORY_BYTES, .manual = true});
    ck_ok(subject_write(
        &subject, WRITER_INGEST,
        "0E0,1,1\n0E8,2,2\n\"a,b\",3,3\n\"say \"\"x\"\"\",4,4\n\"two\nlines\",5,5\n"));
}

static void tear_down(void)
{
    ck_ok(subject_close(&subject));
    buffer_free(&text);
}

/* The column p of every record, in order. */
static void expect_payloads(const char *wanted)
{
    ck_ok(subject_read(&subject, 0, QUERY_SCAN, "all,noheader", &text));
    char found[16] = "";
    for (size_t at = 2, count = 0; at < text.len; at++)
        if (text.data[at] == '\n' && text.data[at - 2] == ',')
            found[count++] = text.data[at - 1];
    ck_assert_str_eq(found, wanted);
}

static void expect_shown(int (*show)(struct index *, struct buffer *), const char *words)
{
    text.len = 0;
    ck_ok(show(subject.index, &text));
    ck_ok(buffer_append(&text, "", 1));
    ck_assert_msg(strstr(text.data, words), "no \"%s\" in %s", words, text.data);
}

static int show_stats(struct index *index, struct buffer *out)
{
    return index_show_stats(index, 0, out);
}

START_TEST(keys_are_quoted_as_in_csv_however_the_writes_are_cut)
{
    const char *lines = "\xef\xbb\xbf"
                        "0E0\r\n\n\"a,b\"\n\"two\nlines\"\n\"say \"\"x\"\"\"\nnobody\n";
    struct writer *writer;
    ck_ok(writer_open(subject.index, WRITER_DELETE, &writer));
    for (size_t at = 0, step = _i ? 1 : strlen(lines); lines[at]; at += step)
        ck_ok(writer_write(writer, (struct slice){lines + at, step}));
    ck_ok(writer_flush(writer));
    ck_ok(writer_close(writer));
    expect_payloads("2");
    expect_shown(show_stats, "abtreefs_absent_keys_total 1\n");
}

START_TEST(lines_before_a_bad_one_take_effect_and_none_after)
{
    struct writer *writer;
    ck_ok(writer_open(subject.index, WRITER_DELETE_ID, &writer));
    ck_fails(writer_write(writer, slice_of("1\n99\nthree\n2\n")), EINVAL, "line 3: \"three\"");
    ck_fails(writer_write(writer, slice_of("4\n")), EINVAL, "2 of this writer's lines");
    ck_fails(writer_flush(writer), EINVAL, "line 3");
    ck_fails(writer_close(writer), EINVAL, "line 3");
    expect_payloads("2345");
    expect_shown(index_show_errors, "delete,id: line 3");
}

START_TEST(bad_lines_are_named)
{
    static const struct {
        enum writer_kind file;
        const char *line, *words;
    } cases[] = {
        {WRITER_DELETE, "a,b\n", "one key a line"},
        {WRITER_DELETE, "\"a\"b\n", "after a closing quote"},
        {WRITER_REWEIGHT, "0E0\n", "weight is missing"},
        {WRITER_REWEIGHT, "a,b,1\n", "KEY,WEIGHT"},
        {WRITER_REWEIGHT, "0E0,-1\n", "-1"},
        {WRITER_REWEIGHT_ID, "1,nan\n", "nan"},
        {WRITER_PRUNE, "from=\n", "from"},
        {WRITER_PRUNE, "everything\n", "everything"},
        {WRITER_PRUNE, ",\n", "line 1"},
        {WRITER_PRUNE, "where=nope:eq:1\n", "nope"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        ck_fails(subject_write(&subject, cases[i].file, cases[i].line), EINVAL, cases[i].words);
    ck_fails(subject_write(&subject, WRITER_DROP, "nope\n"), ENOENT, "no snapshot \"nope\"");
    expect_payloads("12345");
}

START_TEST(a_line_without_its_newline_destroys_nothing)
{
    static const enum writer_kind files[] = {WRITER_DELETE, WRITER_REWEIGHT, WRITER_PRUNE,
                                             WRITER_DROP};
    static const char *const lines[] = {"0E0", "0E0,0", "all", "s"};
    struct writer *writer;
    struct snapshot_attributes snapshot;
    ck_ok(index_create_snapshot(subject.index, "s"));
    ck_ok(writer_open(subject.index, files[_i], &writer));
    ck_ok(writer_write(writer, slice_of(lines[_i])));
    ck_assert(writer_is_pending(writer));
    ck_fails(writer_flush(writer), EINVAL, "no newline");
    ck_fails(writer_close(writer), EINVAL, "no newline");
    expect_shown(index_show_errors, "no newline");
    expect_shown(show_stats, "abtreefs_records 5\nabtreefs_weight 15\n");
    ck_ok(index_find_snapshot(subject.index, "s", &snapshot));
}

START_TEST(a_flush_in_mid_line_ends_nothing)
{
    struct writer *writer;
    ck_ok(writer_open(subject.index, WRITER_CONFIG, &writer));
    ck_ok(writer_write(writer, slice_of("max_records=1")));
    ck_ok(writer_flush(writer));
    ck_ok(writer_write(writer, slice_of("0\n")));
    ck_ok(writer_close(writer));
    expect_payloads("12345");
    ck_ok(subject_write(&subject, WRITER_CONFIG, "max_records=2"));
    expect_payloads("45");
}

START_TEST(the_last_weight_for_a_key_counts)
{
    ck_ok(subject_write(&subject, WRITER_REWEIGHT, "0E8,7\n0E0,1e-3\n0E8, 0.5\n"));
    ck_ok(subject_read(&subject, 0, QUERY_SCAN, "2,id", &text));
    ck_assert_str_eq(text.data, "k,w,p,_id\n0E0,1e-3,1,1\n0E8,0.5,2,2\n");
    expect_shown(show_stats, "abtreefs_weight 12.501\n");
}

START_TEST(a_prune_larger_than_memory_allows_goes_in_steps)
{
    enum {
        ROWS = 12000
    };
    for (size_t i = 0; i < ROWS; i++)
        ck_ok(buffer_printf(&text, "%0900zu,1,%zu\n", i, 6 + i % 2));
    ck_ok(subject_write(&subject, WRITER_INGEST, text.data));
    uint64_t commit = subject.index->published_commit;
    ck_ok(subject_write(&subject, WRITER_PRUNE, "where=p:eq:7\n"));
    ck_assert_uint_gt(subject.index->published_commit, commit + 1);
    expect_shown(show_stats, "abtreefs_records 6005\n");
}

START_TEST(errors_keeps_the_latest_lines_and_none_can_be_forged)
{
    for (int i = 0; i < 2 * ERROR_LINES; i++)
        index_report(subject.index, "sample/1\nforged", i ? "later\r\n" : "first");
    expect_shown(index_show_errors, "Z sample/1?forged: later??\n");
    size_t lines = 0;
    for (size_t at = 0; at < text.len; at++)
        lines += text.data[at] == '\n';
    ck_assert_uint_eq(lines, ERROR_LINES);
    ck_assert_ptr_null(strstr(text.data, "first"));
}

void add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, set_up, tear_down);
    tcase_add_loop_test(tests, keys_are_quoted_as_in_csv_however_the_writes_are_cut, 0, 2);
    tcase_add_test(tests, lines_before_a_bad_one_take_effect_and_none_after);
    tcase_add_test(tests, bad_lines_are_named);
    tcase_add_loop_test(tests, a_line_without_its_newline_destroys_nothing, 0, 4);
    tcase_add_test(tests, a_flush_in_mid_line_ends_nothing);
    tcase_add_test(tests, the_last_weight_for_a_key_counts);
    tcase_add_test(tests, a_prune_larger_than_memory_allows_goes_in_steps);
    tcase_add_test(tests, errors_keeps_the_latest_lines_and_none_can_be_forged);
}
