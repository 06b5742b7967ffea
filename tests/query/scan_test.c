#include "base/parallel.h"
#include "base/random.h"
#include "query/table.h"

enum {
    ROWS = 100000
};

static const struct {
    const char *path;
    size_t count, from, rarity;
} scans[] = {
    {"scan/all", ROWS, 0, 1000},
    {"scan/0", 0, 0, 1000},
    {"scan/7,from=500", 7, 500, 1000},
    {"scan/60000", 60000, 0, 1000},
    {"scan/all,from=5000", 0, 0, 1000},
    {"scan/99999999999999999999,from=3,where=r:lt:700", ROWS, 3, 700},
    {"scan/100,where=r:lt:2", 100, 0, 2},
};

static struct buffer model_of(size_t scan)
{
    static size_t order[ROWS];
    table_order(order, ROWS);
    struct buffer model = {0};
    ck_ok(buffer_printf(&model, TABLE_HEADER "\n"));
    for (size_t i = 0, count = 0; i < ROWS && count < scans[scan].count; i++) {
        if (key_of_row(order[i]) >= scans[scan].from &&
            rarity_of_row(order[i]) < scans[scan].rarity) {
            ck_ok(append_table_row(order[i], &model));
            count++;
        }
    }
    return model;
}

struct reading {
    struct answer *answer;
    struct slice model;
};

static void expect_read(const struct reading *reading, size_t offset, size_t len,
                        struct buffer *got)
{
    size_t start = min_size(offset, reading->model.len);
    struct slice wanted = {reading->model.data + start, min_size(len, reading->model.len - start)};
    got->len = 0;
    ck_ok(bed_read(reading->answer, offset, len, NULL, got));
    ck_holds(!slice_compare(buffer_slice(got), wanted));
}

/* Forwards, backwards and at random. */
static int read_about(void *context, size_t worker)
{
    const struct reading *reading = context;
    size_t size = reading->model.len;
    struct buffer got = {0};
    struct rng rng;
    rng_seed(&rng, worker);
    for (size_t at = 0; at < size + 50000; at += 50000)
        expect_read(reading,
                    worker == 0   ? at
                    : worker == 1 ? size - min_size(at, size)
                                  : rng_next(&rng) % size,
                    worker < 2 ? 50000 : rng_next(&rng) % 200000, &got);
    buffer_free(&got);
    return 0;
}

START_TEST(a_scan_reads_like_a_file_whatever_the_memory)
{
    static const size_t limits[] = {0, 2 * MIB, 256 * MIB};
    struct bed bed = table_open((struct store_options){.max_result_bytes = 100}, ROWS, 3);
    for (size_t scan = 0; scan < COUNT_OF(scans); scan++) {
        struct buffer model = model_of(scan);
        for (size_t i = 0; i < COUNT_OF(limits); i++) {
            store_query_budget(bed.store)->limit_bytes = limits[i];
            struct reading reading = {.model = buffer_slice(&model)};
            ck_ok(bed_start(&bed, scans[scan].path, NULL, &reading.answer));
            ck_assert_uint_eq(answer_size(reading.answer), model.len);
            read_about(&reading, 0);
            ck_ok(parallel_run(3, read_about, &reading));
            answer_close(reading.answer);
        }
        buffer_free(&model);
    }
    bed_close(&bed);
}
END_TEST

START_TEST(an_export_needs_no_disk_and_outlasts_its_records)
{
    char *scratch = strdup(scratch_directory());
    struct bed bed = table_open((struct store_options){.scratch_directory = scratch}, ROWS, 3);
    remove_tree(scratch);
    store_query_budget(bed.store)->limit_bytes = MIB;
    struct buffer model = model_of(0);
    struct reading reading = {.model = buffer_slice(&model)};
    bed_freeze(&bed, "backup");
    ck_ok(bed_start(&bed, "scan/all", NULL, &reading.answer));
    ck_ok(index_drop_snapshot(bed.index, "backup"));
    bed_write(&bed, WRITER_PRUNE, "all\n");
    ck_ok(index_merge(bed.index));
    read_about(&reading, 0);
    answer_close(reading.answer);
    buffer_free(&model);
    bed_close(&bed);
    free(scratch);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, a_scan_reads_like_a_file_whatever_the_memory);
    tcase_add_test(tests, an_export_needs_no_disk_and_outlasts_its_records);
}
