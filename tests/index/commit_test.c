/* Writers, editors, seals and readers at once. */
#include "support/suite.h"
#include "support/workload.h"

#include <semaphore.h>
#include <stdio.h>
#include <unistd.h>

#include "base/delay.h"
#include "base/parallel.h"
#include "index/state.h"
#include "index/view.h"
#include "query/edit.h"

static struct subject subject;

static const struct store_options busy = {
    .memory_bytes = STORE_MIN_MEMORY_BYTES, .buffer_bytes = STORE_MIN_BUFFER_BYTES, .commit_ms = 5};

static struct tally total(void)
{
    struct view *view;
    ck_ok(view_open(subject.index, 0, &view));
    struct tally tally = view_total(view);
    view_close(view);
    return tally;
}

static void expect_scan(const char *wanted)
{
    struct buffer text = {0};
    ck_ok(subject_read(&subject, 0, QUERY_SCAN, "all,noheader", &text));
    ck_assert_str_eq(text.data, wanted);
    buffer_free(&text);
}

/* Holds the first thread that reaches a delay point. */
static struct {
    const char *name;
    atomic_int arrivals;
    sem_t reached, resume;
    pthread_t thread;
} hold;

static void hold_first(const char *name)
{
    if (strcmp(name, hold.name) != 0)
        return;
    bool first = hold.arrivals++ == 0;
    sem_post(&hold.reached);
    if (first)
        sem_wait(&hold.resume);
}

static void start_and_hold(const char *name, void *(*body)(void *), void *argument)
{
    hold.name = name;
    hold.arrivals = 0;
    sem_init(&hold.reached, 0, 0);
    sem_init(&hold.resume, 0, 0);
    delay_hook = hold_first;
    ck_holds(pthread_create(&hold.thread, NULL, body, argument) == 0);
    sem_wait(&hold.reached);
}

static void resume_and_join(void)
{
    sem_post(&hold.resume);
    pthread_join(hold.thread, NULL);
    delay_hook = NULL;
}

static void *ingest(void *text)
{
    ck_ok(subject_write(&subject, WRITER_INGEST, text));
    return NULL;
}

START_TEST(appends_overlap_and_are_published_in_order)
{
    subject_create(&subject, scratch_directory(), FLAVOUR_PLAIN, busy);
    ingest("0,1,0\n");
    start_and_hold("commit-applied", ingest, "1,1,1\n");
    pthread_t second;
    ck_holds(pthread_create(&second, NULL, ingest, "2,1,2\n") == 0);
    sem_wait(&hold.reached); /* both are in the tree now */
    expect_scan("0,1,0\n");
    resume_and_join();
    pthread_join(second, NULL);
    expect_scan("0,1,0\n1,1,1\n2,1,2\n");
    ck_ok(subject_close(&subject));
}

static ssize_t refuse_once(int fd, const void *bytes, size_t len, off_t offset)
{
    (void)fd, (void)bytes, (void)len, (void)offset;
    io_backend = &io_system;
    errno = ENOSPC;
    return -1;
}

static void *ingest_in_vain(void *text)
{
    ck_fails(subject_write(&subject, WRITER_INGEST, text), ENOSPC, "No space");
    return NULL;
}

START_TEST(an_append_behind_a_failed_one_starts_over)
{
    subject_create(&subject, scratch_directory(), FLAVOUR_PLAIN,
                   (struct store_options){.manual = true});
    ingest("0,1,0\n");
    start_and_hold("commit-applied", ingest_in_vain, "1,1,1\n");
    pthread_t second;
    ck_holds(pthread_create(&second, NULL, ingest, "2,1,2\n") == 0);
    sem_wait(&hold.reached);
    struct io_backend full = io_system;
    full.pwrite = refuse_once;
    io_backend = &full;
    resume_and_join();
    pthread_join(second, NULL);
    expect_scan("0,1,0\n2,1,2\n");
    ck_ok(subject_close(&subject));
    ck_ok(subject_open(&subject));
    expect_scan("0,1,0\n2,1,2\n");
    ck_ok(subject_close(&subject));
}

static void *seal_or_merge(void *merges)
{
    ck_ok(merges ? index_merge(subject.index) : index_seal(subject.index));
    return NULL;
}

START_TEST(deletes_during_a_rewrite_are_carried_over)
{
    subject_create(&subject, scratch_directory(), FLAVOUR_PLAIN,
                   (struct store_options){.manual = true});
    ingest("1,1,1\n3,3,3\n5,5,5\n7,7,7\n");
    if (_i)
        ck_ok(index_seal(subject.index));
    ingest("2,2,2\n4,4,4\n6,6,6\n8,8,8\n");
    if (_i)
        ck_ok(index_seal(subject.index));
    start_and_hold("rewrite-built", seal_or_merge, _i ? &subject : NULL);
    ck_ok(subject_write(&subject, WRITER_DELETE, "1\n"));
    ck_ok(subject_write(&subject, WRITER_REWEIGHT, "2,20\n"));
    ck_ok(subject_write(&subject, WRITER_PRUNE, "from=4,to=8\n"));
    ingest("5,50,9\n");
    resume_and_join();
    for (int round = 0; round < 2; round++) {
        expect_scan("2,20,2\n3,3,3\n5,50,9\n8,8,8\n");
        ck_holds(total().weight == 81 * WEIGHT_ONE);
        ck_ok(subject_close(&subject));
        ck_ok(subject_open(&subject));
    }
    ck_ok(subject_close(&subject));
}

/* Either the edit came first and took neither new row, or second and took both. */
START_TEST(an_edit_never_takes_half_of_a_concurrent_append)
{
    struct edit *edit;
    subject_create(&subject, scratch_directory(), FLAVOUR_PLAIN, busy);
    ingest("2,1,0\n3,1,0\n");
    ck_ok(edit_begin(subject.index, _i ? WRITER_PRUNE : WRITER_DELETE, &edit));
    ck_ok(edit_add_line(edit, slice_of(_i ? "where=k:eq:1" : "1")));
    ck_ok(edit_add_line(edit, slice_of(_i ? "key=2" : "2")));
    ingest("1,1,1\n2,1,1\n");
    ck_ok(edit_commit(edit));
    edit_end(edit);
    expect_scan(_i ? "1,1,1\n2,1,1\n3,1,0\n" : "3,1,0\n");
    ck_ok(subject_close(&subject));
}

enum {
    WRITERS = 6,
    READERS = 2,
    ROWS = 50,
    ROUNDS = 120,
    SHARED_KEYS = 200
};

static atomic_int writers_left;

static void write_rows(size_t worker, size_t round, bool on_shared_keys)
{
    struct buffer text = {0};
    for (size_t row = 0; row < ROWS; row++) {
        size_t key =
            (worker * 7919 + round * 613 + row * 31) % (on_shared_keys ? SHARED_KEYS : 9973);
        ck_ok(buffer_printf(&text, on_shared_keys ? "customer-%05zu,2,%zu\n" : "%zu,2,%zu\n", key,
                            worker));
    }
    ingest(text.data);
    buffer_free(&text);
}

static size_t count_lines(uint64_t snapshot, struct buffer *text)
{
    ck_ok(subject_read(&subject, snapshot, QUERY_SCAN, "all,noheader", text));
    size_t lines = 0;
    for (size_t at = 0; at < text->len; at++)
        lines += text->data[at] == '\n';
    return lines;
}

/* A snapshot taken in the thick of it holds whole writes, and its seeded draws never move. */
static void watch_snapshots(void)
{
    struct buffer first = {0};
    struct buffer again = {0};
    while (writers_left) {
        struct snapshot_attributes snapshot;
        uint64_t least = total().count;
        ck_ok(index_create_snapshot(subject.index, "s"));
        ck_ok(index_find_snapshot(subject.index, "s", &snapshot));
        size_t lines = count_lines(snapshot.id, &first);
        ck_holds(lines % ROWS == 0 && lines >= least);
        ck_ok(subject_read(&subject, snapshot.id, QUERY_SAMPLE, "200,seed=0,id", &first));
        usleep(2000);
        ck_ok(subject_read(&subject, snapshot.id, QUERY_SAMPLE, "200,seed=0,id", &again));
        ck_holds(strcmp(first.data, again.data) == 0);
        ck_ok(index_drop_snapshot(subject.index, "s"));
    }
    buffer_free(&first);
    buffer_free(&again);
}

static int append_or_watch(void *context, size_t worker)
{
    struct buffer text = {0};
    (void)context;
    if (worker == WRITERS) {
        watch_snapshots();
    } else if (worker > WRITERS) {
        while (writers_left) {
            struct tally seen = total();
            ck_holds(seen.count % ROWS == 0 && seen.weight == 2 * WEIGHT_ONE * seen.count);
            ck_holds(count_lines(0, &text) % ROWS == 0);
            ck_ok(subject_write(&subject, WRITER_REWEIGHT, "31,2\n62,2\n613,2\n"));
        }
    } else {
        for (size_t round = 0; round < ROUNDS; round++)
            write_rows(worker, round, false);
        writers_left--;
    }
    buffer_free(&text);
    return 0;
}

START_TEST(readers_see_whole_writes)
{
    subject_create(&subject, scratch_directory(), FLAVOUR_PLAIN, busy);
    write_rows(0, 0, false);
    writers_left = WRITERS;
    ck_ok(parallel_run(WRITERS + READERS, append_or_watch, NULL));
    ck_assert_uint_eq(total().count, (WRITERS * ROUNDS + 1) * (uint64_t)ROWS);
    ck_assert_uint_gt(subject.index->seals, 8);
    ck_ok(subject_close(&subject));
    ck_assert_uint_eq(count_damage(subject.path), 0);
}

static int replace_or_watch(void *context, size_t worker)
{
    struct buffer text = {0};
    (void)context;
    for (size_t round = 0; worker < WRITERS && round < ROUNDS; round++) {
        write_rows(worker, round, true);
        ck_ok(subject_write(&subject, WRITER_REWEIGHT, "customer-00007,2\n"));
    }
    writers_left -= worker < WRITERS;
    while (worker >= WRITERS && writers_left) {
        ck_holds(tally_equal(total(), (struct tally){2 * WEIGHT_ONE * SHARED_KEYS, SHARED_KEYS}));
        ck_holds(count_lines(0, &text) == SHARED_KEYS);
    }
    buffer_free(&text);
    return 0;
}

START_TEST(a_replaced_record_is_seen_exactly_once)
{
    subject_create(&subject, scratch_directory(), FLAVOUR_UNIQUE, busy);
    for (size_t round = 0; total().count < SHARED_KEYS; round++)
        write_rows(0, round, true);
    writers_left = WRITERS;
    ck_ok(parallel_run(WRITERS + READERS, replace_or_watch, NULL));
    ck_ok(subject_close(&subject));
    ck_ok(subject_open(&subject));
    ck_assert_uint_eq(total().count, SHARED_KEYS);
    ck_ok(subject_close(&subject));
}

void add_tests(TCase *tests)
{
    tcase_add_test(tests, appends_overlap_and_are_published_in_order);
    tcase_add_test(tests, an_append_behind_a_failed_one_starts_over);
    tcase_add_loop_test(tests, deletes_during_a_rewrite_are_carried_over, 0, 2);
    tcase_add_loop_test(tests, an_edit_never_takes_half_of_a_concurrent_append, 0, 2);
    tcase_add_test(tests, readers_see_whole_writes);
    tcase_add_test(tests, a_replaced_record_is_seen_exactly_once);
}
