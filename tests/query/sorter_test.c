#include "base/random.h"
#include "query/sorter.h"
#include "support/suite.h"

struct entry {
    struct slice key;
    uint32_t number;
};

static int compare_entries(const void *a, const void *b)
{
    const struct entry *left = a;
    const struct entry *right = b;
    int order = slice_compare(left->key, right->key);
    return order ? order : (left->number > right->number) - (left->number < right->number);
}

/* Keys are cut from one text; the fewer its letters, the more of them tie or share a prefix. */
static const struct {
    size_t count, longest_key, letters, budget_bytes;
} shapes[] = {
    {0, 1, 1, 0},         {1, 0, 1, 0},
    {20, 12, 2, 0},       {100000, 8, 256, 0},
    {100000, 20, 2, 0},   {100000, 3, 3, 64 * MIB},
    {3000, 3000, 1, MIB}, {300000, 9, 2, 24 * MIB},
    {40, 200000, 2, 0},
};

START_TEST(it_agrees_with_a_stable_sort)
{
    static char text[400000];
    size_t count = shapes[_i].count;
    struct rng rng;
    rng_seed(&rng, 1);
    for (size_t i = 0; i < sizeof text; i++)
        text[i] = (char)(rng_next(&rng) % shapes[_i].letters);
    struct budget budget = {.limit_bytes = shapes[_i].budget_bytes};
    struct job job = {.budget = &budget, .scratch_directory = scratch_directory()};
    struct entry *entries = mem_array(count, sizeof *entries);
    struct sorter *sorter;
    ck_ok(sorter_new(&job, &sorter));
    for (uint32_t i = 0; i < count; i++) {
        struct slice key = {text + rng_next(&rng) % (sizeof text / 2),
                            rng_next(&rng) % (shapes[_i].longest_key + 1)};
        entries[i] = (struct entry){key, i};
        ck_ok(sorter_add(sorter, key, (struct slice){(const char *)&i, sizeof i}));
        ck_holds(budget.used_bytes <= max_size(budget.limit_bytes, 256 * KIB));
    }
    qsort(entries, count, sizeof *entries, compare_entries);
    for (size_t i = 0; i <= count + 1; i++) {
        struct slice key;
        struct slice payload;
        bool found;
        ck_ok(sorter_next(sorter, &key, &payload, &found));
        ck_holds(found == (i < count));
        ck_holds(!found || (!slice_compare(key, entries[i].key) && payload.len == 4 &&
                            !memcmp(payload.data, &entries[i].number, 4)));
    }
    sorter_free(sorter);
    free(entries);
    ck_assert_uint_eq(budget.used_bytes, 0);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, it_agrees_with_a_stable_sort, 0, COUNT_OF(shapes));
}
