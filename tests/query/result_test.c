#include "base/random.h"
#include "query/result.h"
#include "support/suite.h"

static char bytes[7 * MIB];

static const size_t limits[] = {0, 300 * KIB, 8 * MIB, 64 * MIB};

START_TEST(what_is_appended_can_be_read_anywhere)
{
    struct rng rng;
    rng_seed(&rng, 1);
    for (size_t i = 0; i < sizeof bytes; i++)
        bytes[i] = (char)rng_next(&rng);
    struct budget budget = {.limit_bytes = limits[_i]};
    struct result *result;
    ck_ok(result_new(&budget, scratch_directory(), &result));
    for (size_t size = sizeof bytes; size; size /= 40) {
        result_clear(result);
        for (size_t at = 0, len; at < size; at += len) {
            len = min_size(rng_next(&rng) % (1U << rng_next(&rng) % 19), size - at);
            ck_ok(result_append(result, bytes + at, len));
            ck_holds(budget.used_bytes <= max_size(budget.limit_bytes / 4 * 3, 64 * KIB));
        }
        ck_ok(result_finish(result));
        ck_assert_uint_eq(result_size(result), size);
        struct result_reader reader = {.result = result, .ahead_bytes = 5000};
        struct slice read;
        for (int i = 0; i < 1000; i++) {
            size_t at = rng_next(&rng) % size;
            size_t len = min_size(rng_next(&rng) % 10000, size - at);
            ck_ok(result_read(&reader, at, len, &read));
            ck_holds(!slice_compare(read, (struct slice){bytes + at, len}));
        }
        ck_fails(result_read(&reader, size - 1, 2, &read), EIO, "scratch file");
        result_reader_free(&reader);
    }
    result_free(result);
    ck_assert_uint_eq(budget.used_bytes, 0);
}
END_TEST

START_TEST(only_what_does_not_fit_needs_the_disk)
{
    struct budget budget = {.limit_bytes = 16 * MIB};
    struct result *result;
    ck_ok(result_new(&budget, "/nonexistent", &result));
    ck_ok(result_append(result, bytes, sizeof bytes));
    ck_assert(!result_make_room(result, sizeof bytes));
    ck_fails(result_append(result, bytes, sizeof bytes), ENOENT, "tmpdir");
    result_free(result);
    ck_assert_uint_eq(budget.used_bytes, 0);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, what_is_appended_can_be_read_anywhere, 0, COUNT_OF(limits));
    tcase_add_test(tests, only_what_does_not_fit_needs_the_disk);
}
