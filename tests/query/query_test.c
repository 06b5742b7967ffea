/* What holds for every query: the promise on seeds, failures, and the bound on memory. */
#include <sched.h>

#include "base/io.h"
#include "query/table.h"

static const char *const paths[] = {
    "scan/all,id",
    "scan/2000,where=r:lt:500",
    "sample/1000,seed=1",
    "sample/1000,seed=1,stream,id",
    "sample/200,seed=1,where=r:lt:500,uniform",
    "sample/200,seed=1,where=r:lt:20",
    "sample/50%,seed=1,where=r:lt:20,prob",
    "sample/100,seed=1,distinct",
    "sample/100%,seed=1,distinct",
    "sample/100%,seed=1,distinct,uniform,stream,where=r:lt:900",
    "sample/3,seed=1,by=k,to=30",
    "sample/100,seed=1,by=g,prob",
    "sample/20%,seed=1,by=k,distinct,to=25,where=r:lt:500",
    "sample/5,seed=1,by=g,distinct,stream",
};

/* Two heavy rows make `distinct` exclude them. */
static struct bed open_table(struct store_options options, size_t rows, size_t runs)
{
    struct bed bed = table_open(options, rows, runs);
    bed_write(&bed, WRITER_INGEST, TABLE_HEADER "\n0,5,1000000,0,999\n0,700,1000000,1,999\n");
    return bed;
}

static void expect_same(struct bed *bed, char *const *answers)
{
    for (size_t i = 0; i < COUNT_OF(paths); i++)
        ck_assert_msg(!strcmp(bed_ask(bed, "%s", paths[i]), answers[i]), "%s", paths[i]);
}

START_TEST(a_seed_gives_the_same_bytes_in_any_layout_and_memory)
{
    enum {
        ROWS = 20000
    };
    struct bed bed = open_table((struct store_options){0}, ROWS, 1);
    char *answers[COUNT_OF(paths)];
    for (size_t i = 0; i < COUNT_OF(paths); i++) {
        bed_ask(&bed, "%s", paths[i]);
        answers[i] = bed_keep(&bed);
    }
    bed_close(&bed);

    bed = open_table((struct store_options){.memory_bytes = STORE_MIN_MEMORY_BYTES}, ROWS, 7);
    expect_same(&bed, answers);
    bed_write(&bed, WRITER_INGEST, TABLE_HEADER "\n0,-1,5,0,0\n");
    ck_ok(index_seal(bed.index));
    bed_write(&bed, WRITER_DELETE, "-1\n");
    store_query_budget(bed.store)->limit_bytes = 0;
    expect_same(&bed, answers);

    ck_ok(index_merge(bed.index));
    bed_freeze(&bed, "merged");
    bed_write(&bed, WRITER_PRUNE, "to=10\n");
    cpu_set_t all;
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET((size_t)sched_getcpu(), &one);
    ck_assert(!sched_getaffinity(0, sizeof all, &all) && !sched_setaffinity(0, sizeof one, &one));
    store_query_budget(bed.store)->limit_bytes = MIB;
    expect_same(&bed, answers);
    ck_assert(!sched_setaffinity(0, sizeof all, &all));
    for (size_t i = 0; i < COUNT_OF(paths); i++)
        free(answers[i]);
    bed_close(&bed);
}
END_TEST

static atomic_long calls_before_fault;

static bool is_fault_due(void)
{
    return calls_before_fault-- == 0;
}

static int faulty_open(const char *path, int flags, mode_t mode)
{
    return is_fault_due() ? (errno = EIO, -1) : io_system.open(path, flags, mode);
}

static ssize_t faulty_pread(int fd, void *bytes, size_t len, off_t offset)
{
    return is_fault_due() ? (errno = EIO, -1) : io_system.pread(fd, bytes, len, offset);
}

static ssize_t faulty_pwrite(int fd, const void *bytes, size_t len, off_t offset)
{
    return is_fault_due() ? (errno = EIO, -1) : io_system.pwrite(fd, bytes, len, offset);
}

/* Fails each call in turn, and of a long query a sample of the later ones. */
static size_t fail_in_turn(struct bed *bed, const char *path, int code)
{
    struct io_backend faulty = io_system;
    faulty.open = faulty_open;
    faulty.pread = faulty_pread;
    faulty.pwrite = faulty_pwrite;
    bed_ask(bed, "%s", path);
    char *whole = bed_keep(bed);
    size_t failures = 0;
    for (long call = 0;; call += 1 + call / 60 * (call / 6)) {
        calls_before_fault = call;
        mem_fault_hook = code == ENOMEM ? is_fault_due : NULL;
        io_backend = code == EIO ? &faulty : &io_system;
        int status = bed_try(bed, path);
        mem_fault_hook = NULL;
        io_backend = &io_system;
        ck_assert_msg(status ? status == -code : !strcmp(bed->text.data, whole),
                      "%s, call %ld: %d %s", path, call, status, failure_message());
        ck_holds(!store_query_budget(bed->store)->used_bytes);
        failures += status != 0;
        if (calls_before_fault >= 0)
            break;
    }
    free(whole);
    return failures;
}

START_TEST(a_failed_allocation_or_io_is_an_error_or_harmless)
{
    struct bed bed = open_table((struct store_options){0}, 3000, 2);
    ck_assert_uint_gt(fail_in_turn(&bed, paths[_i], ENOMEM), 5);
    store_query_budget(bed.store)->limit_bytes = 0;
    ck_assert_uint_gt(fail_in_turn(&bed, paths[_i], ENOMEM), 5);
    size_t failures = fail_in_turn(&bed, paths[_i], EIO);
    ck_assert(failures || !strncmp(paths[_i], "scan/", 5)); /* which never spills */
    bed_close(&bed);
}
END_TEST

START_TEST(an_interrupted_open_stops_and_is_no_error_of_the_index)
{
    struct bed bed = open_table((struct store_options){0}, 1000, 2);
    atomic_bool interrupted = true;
    for (size_t i = 0; i < COUNT_OF(paths); i++) {
        struct answer *answer;
        ck_fails(bed_start(&bed, paths[i], &interrupted, &answer), EINTR, "interrupted");
    }
    ck_assert_str_eq(bed_errors(&bed), "");
    bed_close(&bed);
}
END_TEST

START_TEST(many_open_results_stay_within_the_budget)
{
    static struct answer *answers[500];
    struct bed bed =
        table_open((struct store_options){.memory_bytes = STORE_MIN_MEMORY_BYTES}, 1000, 1);
    const struct budget *budget = store_query_budget(bed.store);
    size_t bytes = strlen(bed_ask(&bed, "sample/1000,seed=1"));
    char *whole = bed_keep(&bed);
    ck_assert_uint_gt(bytes * COUNT_OF(answers), 2 * budget->limit_bytes);
    for (size_t i = 0; i < COUNT_OF(answers); i++)
        ck_ok(bed_start(&bed, "sample/1000,seed=1", NULL, &answers[i]));
    ck_assert_uint_le(budget->used_bytes, budget->limit_bytes / 4 * 3);
    for (size_t i = 0; i < COUNT_OF(answers); i++) {
        bed.text.len = 0;
        ck_ok(bed_read(answers[i], 0, MIB, NULL, &bed.text));
        ck_holds(!strcmp(bed.text.data, whole));
        answer_close(answers[i]);
    }
    free(whole);
    bed_close(&bed);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, a_seed_gives_the_same_bytes_in_any_layout_and_memory);
    tcase_add_loop_test(tests, a_failed_allocation_or_io_is_an_error_or_harmless, 0,
                        COUNT_OF(paths));
    tcase_add_test(tests, an_interrupted_open_stops_and_is_no_error_of_the_index);
    tcase_add_test(tests, many_open_results_stay_within_the_budget);
}
