#include <sched.h>
#include <stdio.h>

#include "query/estimate_quantile.h"
#include "query/estimate_row.h"
#include "support/bed.h"

static const char small_data[] = "day,shop,price,units\n"
                                 "10,b,2.5,1\n"
                                 "2,\"a,x\",0,4\n"
                                 "2,b,0.1,\n"
                                 "7,,0.2,-3\n"
                                 "7,c,5,\n";

static const struct {
    const char *name, *answer;
} small_cases[] = {
    {"count", "estimate,low,high,draws\n5,5,5,0\n"},
    {"count,noheader,from=3", "3,3,3,0\n"},
    {"count,noheader,of=units", "3,3,3,0\n"},
    {"count,noheader,where=shop:eq:z", "0,0,0,0\n"},
    {"sum,noheader,of=price", "7.8,7.8,7.8,0\n"},
    {"sum,noheader,of=price,exact,to=10", "5.3,5.3,5.3,0\n"},
    {"mean,noheader,of=price", "1.56,1.56,1.56,0\n"},
    {"sum,noheader,of=units", "2,2,2,0\n"},
    {"mean,noheader,of=units,to=10", "0.5,0.5,0.5,0\n"},
    {"sum,noheader,of=price,key=3", ",,,0\n"},
    {"mean,noheader,of=units,where=shop:eq:c", ",,,0\n"},
    {"sum,of=units,by=SHOP", "shop,estimate,low,high,draws\n"
                             ",-3,-3,-3,0\n\"a,x\",4,4,4,0\nb,1,1,1,0\nc,,,,0\n"},
    {"count,noheader,by=shop,where=price:gt:1", "b,1,1,1,0\nc,1,1,1,0\n"},
    {"sum,noheader,of=price,by=day", "10,2.5,2.5,2.5,0\n2,0.1,0.1,0.1,0\n7,5.2,5.2,5.2,0\n"},
    {"count,noheader,by=day,where=shop:eq:b", "10,1,1,1,0\n2,1,1,1,0\n"},
    {"count,by=day,key=3", "day,estimate,low,high,draws\n"},
    {"quantile,noheader", "7,7,7,0\n"},
    {"quantile,noheader,q=0", "2,2,2,0\n"},
    {"quantile,noheader,q=0.4", "2,2,2,0\n"},
    {"quantile,noheader,q=0.41", "7,7,7,0\n"},
    {"quantile,noheader,q=1", "10,10,10,0\n"},
    {"quantile,noheader,q=1,where=price:lt:1", "7,7,7,0\n"},
    {"quantile,noheader,key=3", ",,,0\n"},
    {"quantile,noheader,where=shop:eq:z", ",,,0\n"},
    {"quantile,noheader,q=0.6,by=shop", ",7,7,7,0\n\"a,x\",2,2,2,0\nb,10,10,10,0\nc,7,7,7,0\n"},
    {"quantile,noheader,by=day,where=shop:eq:b", "10,10,10,10,0\n2,2,2,2,0\n"},
};

START_TEST(small_selections_are_exact)
{
    struct bed bed = bed_open((struct store_options){0}, "format=csv,key=day:int,weight=price");
    bed_write(&bed, WRITER_INGEST, small_data);
    for (size_t i = 0; i < COUNT_OF(small_cases); i++) {
        const char *answer = bed_ask(&bed, "estimate/%s", small_cases[i].name);
        ck_assert_msg(strcmp(answer, small_cases[i].answer) == 0, "%s gave %s", small_cases[i].name,
                      answer);
    }
    bed_close(&bed);
}
END_TEST

START_TEST(ranks_are_exact)
{
    for (uint64_t count = 1; count < 120; count++)
        for (uint64_t share = 0; share <= 1000; share++) {
            char text[16];
            struct decimal q;
            snprintf(text, sizeof text, "%de-3", (int)share);
            ck_holds(decimal_parse(slice_of(text), &q));
            ck_holds(quantile_rank(&q, count) == (share ? (share * count + 999) / 1000 - 1 : 0));
        }
}
END_TEST

START_TEST(cells_that_are_not_numbers_are_reported)
{
    struct bed bed = bed_open((struct store_options){0}, "format=csv");
    bed_write(&bed, WRITER_INGEST, "a,b,c\n1,x,1e400\nN/A,y,1\n3,z,1\n");
    ck_assert_str_eq(bed_ask(&bed, "estimate/mean,of=a,noheader"), "2,2,2,0\n");
    ck_assert_ptr_nonnull(strstr(bed_errors(&bed), "N/A"));
    ck_fails(bed_try(&bed, "estimate/sum,of=b"), EINVAL, "no numbers");
    ck_fails(bed_try(&bed, "estimate/sum,of=c"), ERANGE, "1e400");
    ck_fails(bed_try(&bed, "estimate/sum,of=d"), EINVAL, "column");
    bed_close(&bed);
}
END_TEST

START_TEST(a_missing_weight_is_still_null)
{
    struct bed bed = bed_open((struct store_options){0}, "format=csv,weight=w,missing_weight=100");
    bed_write(&bed, WRITER_INGEST, "k,w\na,1\nb,\nc,3\n");
    ck_assert_str_eq(bed_ask(&bed, "estimate/sum,of=w,noheader"), "4,4,4,0\n");
    ck_assert_str_eq(bed_ask(&bed, "estimate/mean,of=w,noheader"), "2,2,2,0\n");
    ck_assert_str_eq(bed_ask(&bed, "estimate/count,of=w,noheader"), "2,2,2,0\n");
    bed_close(&bed);
}
END_TEST

enum {
    RECORDS = 60000,
    RARE_RECORD = 31337
};

/* Keys 0 and 2 are large groups and the rest small. A tenth of the weights are 0. */
static size_t key_of(size_t record)
{
    return record % 100 > 1 ? record % 2 * 2 : record / 100 % 50;
}

static int append_row(size_t i, struct buffer *out)
{
    return buffer_printf(out, "%zu,%zu,%zu.1,n%05zu,%d\n", key_of(i), i % 10, i % 10 * 7 + i % 13,
                         i % (RECORDS / 2), i == RARE_RECORD);
}

static struct bed open_large(size_t runs, size_t memory_bytes)
{
    struct bed bed = bed_open((struct store_options){.memory_bytes = memory_bytes},
                              "format=csv,key=k:int,weight=w");
    bed_fill(&bed, "k,w,v,name,rare", RECORDS, runs, append_row);
    return bed;
}

START_TEST(rare_records_are_not_taken_for_none)
{
    struct bed bed = open_large(2, 0);
    for (int seed = 0; seed < 5; seed++) {
        ck_assert_str_eq(
            bed_ask(&bed, "estimate/count,where=rare:eq:1,n=10,noheader,seed=%d", seed),
            "1,1,1,0\n");
        struct estimate_row row =
            estimate_row_of(bed_ask(&bed, "estimate/sum,of=rare,n=10,noheader,seed=%d", seed));
        ck_assert(row.low <= 1 && 1 <= row.high);
        row = estimate_row_of(
            bed_ask(&bed, "estimate/count,where=rare:eq:0,n=10,noheader,seed=%d", seed));
        ck_assert(row.draws > 0 && row.low < RECORDS - 1 && row.high == RECORDS);
    }
    /* No more than n are selected, though the range is larger and holds plenty of matches. */
    ck_assert_str_eq(bed_ask(&bed, "estimate/count,where=w:eq:0,noheader"), "6000,6000,6000,0\n");
    bed_close(&bed);
}
END_TEST

START_TEST(every_key_has_its_row)
{
    struct bed bed = open_large(3, 0);
    double sums[50] = {0};
    for (size_t i = 0; i < RECORDS; i++)
        sums[key_of(i)] += (double)(i % 10 * 7 + i % 13) + 0.1;
    const char *line = bed_ask(&bed, "estimate/sum,of=v,by=k,noheader,seed=1,confidence=0.9999");
    const char *previous = "";
    for (size_t i = 0; i < COUNT_OF(sums); i++, previous = line, line = strchr(line, '\n') + 1) {
        char *end;
        size_t key = strtoul(line, &end, 10);
        ck_assert(key < COUNT_OF(sums) && strcmp(previous, line) < 0);
        struct estimate_row row = estimate_row_of(end + 1);
        ck_assert(row.low - 1e-6 < sums[key] && sums[key] < row.high + 1e-6);
        ck_assert((row.draws > 0) == (key == 0 || key == 2));
    }
    ck_assert_str_eq(line, "");
    bed_close(&bed);
}
END_TEST

START_TEST(more_groups_than_fit_in_memory)
{
    struct bed bed = open_large(2, STORE_MIN_MEMORY_BYTES);
    struct buffer wanted = {0};
    for (size_t i = 0; i < RECORDS / 2; i++) {
        size_t sum = i % 10 * 14 + i % 13 + (i + RECORDS / 2) % 13;
        ck_ok(buffer_printf(&wanted, "n%05zu,%zu.2,%zu.2,%zu.2,0\n", i, sum, sum, sum));
    }
    bed_ask(&bed, "estimate/sum,of=v,by=name,noheader");
    ck_assert(!slice_compare(buffer_slice(&bed.text), buffer_slice(&wanted)));
    buffer_free(&wanted);
    bed_close(&bed);
}
END_TEST

/* One for each way of answering. */
static const char *const large_names[] = {
    "mean,of=v,seed=7,n=1000",
    "sum,of=v,seed=7,error=0.5%,where=w:gt:2",
    "count,seed=7,where=v:lt:30,n=1000",
    "mean,of=v,exact",
    "mean,of=v,by=k,seed=7,n=1000",
    "sum,of=w,by=k",
    "sum,of=v,by=w",
    "quantile,q=0.3",
    "quantile,where=w:gt:2,seed=7,n=1000",
    "quantile,where=w:gt:2,exact",
    "quantile,by=w",
};

static void use_one_processor(void)
{
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET((size_t)sched_getcpu(), &one);
    ck_assert_int_eq(sched_setaffinity(0, sizeof one, &one), 0);
}

START_TEST(layout_memory_and_threads_change_nothing)
{
    struct bed one = open_large(1, 0);
    struct bed other = open_large(5, STORE_MIN_MEMORY_BYTES);
    cpu_set_t all;
    ck_assert_int_eq(sched_getaffinity(0, sizeof all, &all), 0);
    for (size_t i = 0; i < COUNT_OF(large_names); i++) {
        bed_ask(&one, "estimate/%s", large_names[i]);
        bed_ask(&other, "estimate/%s", large_names[i]);
        ck_assert_str_eq(one.text.data, other.text.data);
        use_one_processor();
        bed_ask(&other, "estimate/%s", large_names[i]);
        ck_assert_int_eq(sched_setaffinity(0, sizeof all, &all), 0);
        ck_assert_str_eq(one.text.data, other.text.data);
    }
    bed_ask(&one, "estimate/sum,of=v");
    bed_ask(&other, "estimate/sum,of=v");
    ck_assert_str_ne(one.text.data, other.text.data);
    bed_close(&one);
    bed_close(&other);
}
END_TEST

static atomic_long allocations_left;

static bool fail_one_allocation(void)
{
    return allocations_left-- == 0;
}

START_TEST(any_allocation_may_fail)
{
    struct bed bed = open_large(2, 0);
    char name[100];
    snprintf(name, sizeof name, "estimate/%s,from=2", large_names[_i]);
    char *wanted = strdup(bed_ask(&bed, "%s", name));
    long failures = 0;
    for (long nth = 0;; nth++) {
        allocations_left = nth;
        mem_fault_hook = fail_one_allocation;
        int status = bed_try(&bed, name);
        mem_fault_hook = NULL;
        ck_holds(status ? status == -ENOMEM : strcmp(bed.text.data, wanted) == 0);
        ck_holds(!store_query_budget(bed.store)->used_bytes);
        failures += status != 0;
        if (allocations_left >= 0)
            break;
    }
    ck_assert_int_gt(failures, 0);
    free(wanted);
    bed_close(&bed);
}
END_TEST

START_TEST(an_interrupt_stops_the_work)
{
    struct bed bed = open_large(2, 0);
    atomic_bool interrupted = true;
    for (size_t i = 0; i < COUNT_OF(large_names); i++) {
        char path[100];
        struct answer *answer;
        snprintf(path, sizeof path, "estimate/%s", large_names[i]);
        if (strcmp(large_names[i], "quantile,q=0.3") != 0) /* which is no work */
            ck_fails(bed_start(&bed, path, &interrupted, &answer), EINTR, "interrupt");
    }
    bed_close(&bed);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, small_selections_are_exact);
    tcase_add_test(tests, ranks_are_exact);
    tcase_add_test(tests, cells_that_are_not_numbers_are_reported);
    tcase_add_test(tests, a_missing_weight_is_still_null);
    tcase_add_test(tests, rare_records_are_not_taken_for_none);
    tcase_add_test(tests, every_key_has_its_row);
    tcase_add_test(tests, more_groups_than_fit_in_memory);
    tcase_add_test(tests, layout_memory_and_threads_change_nothing);
    tcase_add_loop_test(tests, any_allocation_may_fail, 0, COUNT_OF(large_names));
    tcase_add_test(tests, an_interrupt_stops_the_work);
}
