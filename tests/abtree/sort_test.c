#include "abtree/model.h"
#include "support/suite.h"

static void expect_sorts(struct abtree_item *items, size_t count)
{
    struct abtree_item *wanted = mem_array(count, sizeof *items);
    struct abtree_item *spare = mem_array(count, sizeof *items);
    ck_assert(wanted && spare);
    memcpy(wanted, items, count * sizeof *items);
    qsort(wanted, count, sizeof *items, compare_items);
    for (int pass = 0; pass < 2; pass++) {
        abtree_sort(items, spare, count);
        ck_assert_mem_eq(items, wanted, count * sizeof *items);
    }
    free(spare);
    free(wanted);
}

START_TEST(agrees_with_qsort)
{
    static const size_t counts[] = {0, 1, 2, 24, 25, 300, 70000};
    static struct abtree_item items[70000];
    struct model model = model_new((enum key_shape)(_i / 2), 1);
    for (size_t size = 0; size < COUNT_OF(counts); size++) {
        model_make_items(&model, items, counts[size]);
        for (size_t i = 1; _i % 2 && i < counts[size]; i++) {
            size_t other = model_below(&model, i + 1);
            struct abtree_item item = items[i];
            items[i] = items[other];
            items[other] = item;
        }
        expect_sorts(items, counts[size]);
    }
    model_free(&model);
}

/* Each word of the longest keys settles only a few, and each bit of a word only one. */
START_TEST(sorts_the_deepest_keys)
{
    static struct abtree_item items[8 * KEY_MAX_BYTES];
    struct model model = model_new(KEYS_NONE, 2);
    for (size_t bit = 0; bit < COUNT_OF(items); bit++) {
        char key[KEY_MAX_BYTES] = {0};
        key[bit / 8] = (char)(1 << bit % 8);
        items[bit] = model_item(&model, (struct slice){key, sizeof key}, bit + 1, 1);
    }
    expect_sorts(items, COUNT_OF(items));
    model_free(&model);
}

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, agrees_with_qsort, 0, 2 * KEY_SHAPES);
    tcase_add_test(tests, sorts_the_deepest_keys);
}
