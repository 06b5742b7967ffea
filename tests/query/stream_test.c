#include <stdio.h>

#include "query/table.h"

static const char *const samples[] = {
    "30000",
    "30000,id,prob",
    "20000,where=r:lt:500",
    "20000,where=r:lt:5",
    "500,distinct",
    "100%,distinct",
    "100%,distinct,uniform,where=r:lt:50",
    "20,by=k",
    "2000,by=g,prob",
    "50%,by=k,distinct,where=r:lt:300",
};

static atomic_bool interrupted;
static atomic_uint allocations, allocations_allowed;

static bool interrupt_after_a_while(void)
{
    if (++allocations >= allocations_allowed)
        interrupted = true;
    return false;
}

/* Allocations stand in for a clock, so that reads are interrupted at many points of their work. */
START_TEST(a_stream_has_the_bytes_of_the_file_however_it_is_read)
{
    struct bed bed = table_open((struct store_options){0}, 20000, 3);
    bed_ask(&bed, "sample/%s,seed=3", samples[_i]);
    char *whole = bed_keep(&bed);
    char path[128];
    snprintf(path, sizeof path, "sample/%s,seed=3,stream", samples[_i]);
    struct answer *answer;
    ck_ok(bed_start(&bed, path, NULL, &answer));
    mem_fault_hook = interrupt_after_a_while;
    size_t interruptions = 0;
    for (size_t len = 1;; len = len * 7 % 9973) {
        size_t before = bed.text.len;
        interrupted = !allocations_allowed;
        allocations = 0;
        int status = bed_read(answer, 0, len, &interrupted, &bed.text);
        ck_holds(status == 0 || status == -EINTR);
        ck_holds(bed.text.len - before <= len);
        interruptions += status != 0;
        allocations_allowed = status ? allocations_allowed * 3 / 2 + 1 : 0;
        if (!status && bed.text.len == before)
            break;
    }
    mem_fault_hook = NULL;
    answer_close(answer);
    ck_assert_uint_gt(interruptions, 0);
    ck_assert(!strcmp(bed.text.data, whole));
    free(whole);
    bed_close(&bed);
}
END_TEST

static int read_more(struct bed *bed, struct answer *answer, size_t bytes)
{
    int status = 0;
    for (bed->text.len = 0; !status && bed->text.len < bytes;)
        status = bed_read(answer, 0, min_size(4096, bytes - bed->text.len), NULL, &bed->text);
    return status;
}

START_TEST(inf_follows_the_index)
{
    struct bed bed = bed_open((struct store_options){0}, "format=lines");
    bed_write(&bed, WRITER_INGEST, "old\n");
    ck_ok(index_seal(bed.index));
    struct answer *answer;
    ck_ok(bed_start(&bed, "sample/inf", NULL, &answer));
    ck_assert_uint_le(bed_statistic(&bed, "draws_total"), 100);
    ck_ok(read_more(&bed, answer, 100000));
    ck_assert(!strstr(bed.text.data, "new"));

    bed_write(&bed, WRITER_INGEST, "new\n");
    bed_write(&bed, WRITER_DELETE, "1\n");
    ck_ok(read_more(&bed, answer, 8192));
    ck_ok(read_more(&bed, answer, 100000));
    ck_assert(!strstr(bed.text.data, "old"));

    bed_write(&bed, WRITER_PRUNE, "all\n");
    ck_fails(read_more(&bed, answer, 100000), ENODATA, "nothing to draw");
    ck_fails(read_more(&bed, answer, 1), ENODATA, "nothing to draw");
    ck_assert(strstr(bed_errors(&bed), "sample/inf"));
    answer_close(answer);
    bed_close(&bed);
}
END_TEST

START_TEST(inf_takes_a_seed_only_in_a_snapshot)
{
    struct bed bed = table_open((struct store_options){0}, 1000, 2);
    ck_fails(bed_try(&bed, "sample/inf,seed=1"), EINVAL, "snapshot");
    size_t bytes = strlen(bed_ask(&bed, "sample/20000,seed=1"));
    char *finite = bed_keep(&bed);
    bed_freeze(&bed, "then");
    struct answer *answer;
    ck_ok(bed_start(&bed, "sample/inf,seed=1", NULL, &answer));
    bed_write(&bed, WRITER_PRUNE, "all\n");
    ck_ok(read_more(&bed, answer, bytes));
    ck_assert(!strcmp(bed.text.data, finite));
    answer_close(answer);
    ck_fails(bed_try(&bed, "sample/inf,sed=1"), EINVAL, "unknown option");
    ck_assert(strstr(bed_errors(&bed), "snapshot/then/sample/inf,sed=1"));
    free(finite);
    bed_close(&bed);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_stream_has_the_bytes_of_the_file_however_it_is_read, 0,
                        COUNT_OF(samples));
    tcase_add_test(tests, inf_follows_the_index);
    tcase_add_test(tests, inf_takes_a_seed_only_in_a_snapshot);
}
