/* What the builder writes: how large it is, that it never changes, and what it refuses. */
#include "base/checksum.h"
#include "paged/builder.h"
#include "paged/specimen.h"
#include "support/suite.h"

#include <stdio.h>

struct build {
    char path[PATH_MAX];
    struct io_file *file;
    struct builder *builder;
};

static void build_start(struct build *build, uint64_t count, bool bloom_filter)
{
    snprintf(build->path, sizeof build->path, "%s/built.part", scratch_directory());
    ck_ok(io_open(build->path, IO_CREATE, &build->file));
    ck_ok(builder_new(build->file, &(struct builder_plan){count, bloom_filter}, &build->builder));
}

static void build_free(struct build *build)
{
    builder_free(build->builder);
    io_close(build->file);
}

static uint64_t build_finish(struct build *build)
{
    uint64_t bytes;
    ck_ok(builder_finish(build->builder));
    ck_ok(io_size(build->file, &bytes));
    build_free(build);
    return bytes;
}

START_TEST(rows_of_two_numbers_take_at_most_27_bytes)
{
    struct specimen specimen;
    specimen_make(&specimen, (struct recipe){300000, KEYS_INTEGERS, WEIGHTS_SMALL, TEXTS_ROWS,
                                             100000000 / 300000, 0});
    struct cache *cache = cache_of(MIB);
    struct partition *partition = specimen_open(&specimen, cache);
    const struct partition_facts *facts = partition_facts(partition);
    ck_assert_uint_eq(facts->text_bytes * 10 / specimen.count, 133);
    ck_assert_uint_le(facts->file_bytes, 27 * specimen.count);
    partition_close(partition);
    cache_free(cache);
    specimen_free(&specimen);
}
END_TEST

START_TEST(lines_of_any_length_are_packed_densely)
{
    static const size_t lengths[] = {20, 200, 1000, 1030, 4200, 8200, 100000};
    static const char text[100000];
    size_t len = lengths[_i];
    size_t count = 4 * MIB / len;
    struct build build;
    build_start(&build, count, false);
    for (size_t i = 1; i <= count; i++)
        ck_ok(builder_add(build.builder, &(struct record){{.arrival = i}, {text, len}, 1}, 1));
    ck_assert_uint_le(build_finish(&build), count * (len + 3) * 108 / 100);
}
END_TEST

static uint64_t hash_file(const struct specimen *specimen, uint64_t seed)
{
    size_t count;
    union page *pages = specimen_load(specimen, &count);
    uint64_t hash = checksum(pages, count * PAGE_BYTES, seed);
    free(pages);
    return hash;
}

/* If this fails, files that exist may no longer be read as they were meant. */
START_TEST(version_1_never_changes)
{
    uint64_t hash = 0;
    for (unsigned i = 0; i < WEIGHT_SHAPES * KEY_SHAPES; i++) {
        struct specimen specimen;
        specimen_make(&specimen, (struct recipe){1500, i % KEY_SHAPES, i % WEIGHT_SHAPES,
                                                 i % TEXT_SHAPES, 1ULL << (i % 7 * 8), i});
        hash = hash_file(&specimen, hash);
        specimen_free(&specimen);
    }
    ck_assert_uint_eq(hash, 17235174408639540914ULL);
}
END_TEST

/* Records that come one at a time never take the builder's short cut. */
START_TEST(batching_changes_no_byte)
{
    for (unsigned i = 0; i < WEIGHT_SHAPES * KEY_SHAPES; i++) {
        struct specimen specimen;
        struct build build;
        specimen_make(&specimen, (struct recipe){3000, i % KEY_SHAPES, i % WEIGHT_SHAPES,
                                                 i % TEXT_SHAPES, 1 + i / 20, i});
        uint64_t batched = hash_file(&specimen, 0);
        build_start(&build, specimen.count, true);
        builder_set_identity(build.builder, i + 1);
        for (size_t j = 0; j < specimen.count; j++)
            ck_ok(builder_add(build.builder, &specimen.records[j], 1));
        build_finish(&build);
        ck_assert_int_eq(rename(build.path, specimen.path), 0);
        ck_assert_uint_eq(hash_file(&specimen, 0), batched);
        specimen_free(&specimen);
    }
}
END_TEST

/* Around the sums where a leaf needs wider numbers, reached by a record or by a finer scale. */
START_TEST(sums_at_the_edge_of_each_width_are_exact)
{
    weight_t edge = (weight_t)1 << (16 << _i);
    struct specimen specimen;
    specimen_make(&specimen, (struct recipe){.count = 40});
    struct cache *cache = cache_of(MIB);
    for (unsigned variant = 0; variant < 3 * 12; variant++) {
        weight_t weights[40] = {variant % 3 ? 2 : 1, 0, edge / 2, edge / 2 - 8};
        weights[variant % 3 == 2 ? 20 : 9] = variant / 3;
        weights[30] = variant % 3 == 1;
        for (size_t i = 0; i < specimen.count; i++) {
            specimen.records[i].weight = weights[i];
            specimen.before[i + 1].weight = specimen.before[i].weight + weights[i];
        }
        ck_ok(specimen_write(&specimen, 0));
        ck_ok(specimen_check(&specimen, cache, specimen.count));
    }
    cache_free(cache);
    specimen_free(&specimen);
}
END_TEST

START_TEST(broken_promises_are_refused)
{
    static const char long_key[KEY_MAX_BYTES + 1] = "z";
    const struct record first = {.place = {{"m", 1}, 5}};
    const struct record bad[] = {
        first,
        {.place = {{"m", 1}, 4}},
        {.place = {{"a", 1}, 6}},
        {.place = {{"z", 1}, 0}},
        {.place = {{"z", 1}, UINT64_MAX}},
        {.place = {{long_key, sizeof long_key}, 6}},
        {.place = {{"z", 1}, 6}, .text = {"", RECORD_MAX_BYTES + 1}},
        {.place = {{"z", 1}, 6}, .weight = (weight_t)1 << 90},
    };
    struct build build;
    for (size_t i = 0; i < COUNT_OF(bad); i++) {
        build_start(&build, 2, false);
        ck_ok(builder_add(build.builder, &first, 1));
        ck_fails(builder_add(build.builder, &bad[i], 1), EINVAL, "out of order or beyond");
        build_free(&build);
    }
    build_start(&build, 2, false);
    ck_ok(builder_add(build.builder, &first, 1));
    ck_fails(builder_finish(build.builder), EINVAL, "was to have 2 records");
    struct builder *empty;
    ck_fails(builder_new(build.file, &(struct builder_plan){0}, &empty), EINVAL, "cannot hold");
    build_free(&build);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, rows_of_two_numbers_take_at_most_27_bytes);
    tcase_add_loop_test(tests, lines_of_any_length_are_packed_densely, 0, 7);
    tcase_add_test(tests, version_1_never_changes);
    tcase_add_test(tests, batching_changes_no_byte);
    tcase_add_loop_test(tests, sums_at_the_edge_of_each_width_are_exact, 0, 3);
    tcase_add_test(tests, broken_promises_are_refused);
}
