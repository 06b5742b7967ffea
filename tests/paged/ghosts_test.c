#include <malloc.h>

#include "base/parallel.h"
#include "paged/ghosts_node.h"
#include "support/model_ghosts.h"
#include "support/refusal.h"
#include "support/suite.h"

static void check_shape(const struct ghosts *node, bool is_right_edge)
{
    ck_holds(node->count >= (is_right_edge ? 1 : GHOSTS_LEAST_FILL));
    for (size_t i = 0; node->height && i < node->count; i++) {
        ck_holds(node->data[i]->height + 1 == node->height);
        check_shape(node->data[i], is_right_edge && i + 1 == node->count);
    }
}

START_TEST(every_version_matches_its_bitmap)
{
    static const size_t sizes[] = {1, 40, 3000, 20000};
    static const size_t batches[] = {1, 5000, 3, 700, 1, 60, 9000, 2};
    struct model_ghosts versions[16];
    versions[0] = model_ghosts_new(sizes[_i % 4], (uint64_t)_i);
    for (size_t i = 1; i < COUNT_OF(versions); i++) {
        size_t batch = batches[(i + (size_t)_i) % COUNT_OF(batches)];
        size_t longest = batch > 3 ? 2 : sizes[_i % 4] / 5 + 1;
        versions[i] = model_ghosts_add(&versions[i % 5 ? i - 1 : i / 2], batch, longest);
        if (versions[i].ghosts)
            check_shape(versions[i].ghosts, true);
    }
    for (size_t i = 0; i < COUNT_OF(versions); i++) {
        model_ghosts_check(&versions[i], versions[i].ghosts);
        model_ghosts_free(&versions[i]);
    }
}
END_TEST

static struct stretch unit_stretch(uint64_t from, uint64_t to)
{
    return (struct stretch){{from * WEIGHT_ONE, from}, {to * WEIGHT_ONE, to}};
}

static void add_to(struct ghosts **ghosts, struct stretch stretch)
{
    struct ghosts *more = NULL;
    ck_ok(ghosts_add(*ghosts, &stretch, 1, &more));
    ghosts_release(*ghosts);
    *ghosts = more;
}

static struct ghosts *every_other(uint64_t stretches)
{
    struct ghosts_builder builder;
    ghosts_builder_start(&builder);
    for (uint64_t i = 0; i < stretches; i++)
        ck_ok(ghosts_builder_add(&builder, unit_stretch(2 * i, 2 * i + 1)));
    struct ghosts *ghosts = NULL;
    ck_ok(ghosts_builder_end(&builder, 0, &ghosts));
    return ghosts;
}

START_TEST(filling_the_gaps_leaves_one_stretch)
{
    enum {
        STRETCHES = 5003
    };
    struct ghosts *ghosts = every_other(STRETCHES);
    for (uint64_t i = 0; i < STRETCHES; i++) {
        uint64_t gap = i * 1237 % STRETCHES * 2 + 1;
        add_to(&ghosts, unit_stretch(gap, gap + 1));
        check_shape(ghosts, true);
    }
    struct stretch stretch;
    ck_assert(ghosts_next(ghosts, 0, &stretch));
    ck_assert(stretch.from.count == 0 && stretch.to.count == 2 * STRETCHES);
    ck_assert_uint_lt(ghosts_bytes(ghosts), 300);
    ghosts_release(ghosts);
}
END_TEST

START_TEST(an_update_copies_only_its_paths)
{
    struct ghosts *ghosts = every_other(200000);
    const struct stretch updates[] = {unit_stretch(100001, 100002), unit_stretch(1001, 390000),
                                      unit_stretch(500000, 500001)};
    for (size_t i = 0; i < COUNT_OF(updates); i++) {
        struct ghosts *more = NULL;
        refuse_allocation(16);
        ck_ok(ghosts_add(ghosts, &updates[i], 1, &more));
        ck_assert(!was_allocation_refused());
        ghosts_release(more);
    }
    ghosts_release(ghosts);
}
END_TEST

START_TEST(it_is_compact_and_owns_up_to_its_memory)
{
    size_t before = mallinfo2().uordblks;
    struct ghosts *ghosts = every_other(200000);
    size_t used = mallinfo2().uordblks - before; /* 0 under a sanitizer's allocator */
    ck_assert_uint_ge(ghosts_bytes(ghosts), used - used / 50);
    ck_assert_uint_lt(ghosts_bytes(ghosts), 24 * 200000);
    ck_assert_uint_eq(ghosts_bytes(NULL), 0);
    ghosts_release(ghosts);
}
END_TEST

START_TEST(sums_may_need_all_128_bits)
{
    const weight_t quarter = (weight_t)1 << 126;
    const uint64_t many = (uint64_t)1 << 61;
    const struct stretch stretches[] = {{{1, 1}, {2 * quarter + 1, many}},
                                        {{3 * quarter, 3 * many}, {3 * quarter + 9, 5 * many}}};
    struct ghosts *ghosts = NULL;
    ck_ok(ghosts_add(NULL, stretches, 2, &ghosts));
    struct target targets[] = {{0, 0}, {1, 1}, {quarter - 1, 2}, {quarter, 3}};
    ghosts_skip(ghosts, BY_WEIGHT, targets, COUNT_OF(targets));
    ck_assert(targets[0].offset == 0 && targets[1].offset == 2 * quarter + 1);
    ck_assert(targets[2].offset == 3 * quarter - 1 && targets[3].offset == 3 * quarter + 9);
    ck_assert(tally_equal(ghosts_total(ghosts), (struct tally){2 * quarter + 9, 3 * many - 1}));
    ghosts_release(ghosts);
}
END_TEST

static size_t count_references(const struct ghosts *node)
{
    size_t references = node->references;
    for (size_t i = 0; node->height && i < node->count; i++)
        references += count_references(node->data[i]);
    return references;
}

START_TEST(a_failed_allocation_changes_nothing)
{
    struct ghosts *ghosts = every_other(6000);
    size_t references = count_references(ghosts);
    struct stretch stretches[150];
    for (uint64_t i = 0; i < COUNT_OF(stretches); i++)
        stretches[i] = unit_stretch(i * i + 1, i * i + 2);
    struct ghosts *more = NULL;
    long nth = 0;
    for (;; nth++) {
        refuse_allocation(nth);
        int status = ghosts_add(ghosts, stretches, COUNT_OF(stretches), &more);
        if (!was_allocation_refused())
            break;
        ck_fails(status, ENOMEM, "memory");
        ck_holds(count_references(ghosts) == references);
    }
    ck_assert_int_gt(nth, 50);
    ck_assert_uint_eq(ghosts_total(more).count, 6000 + 75 + 20);
    ghosts_release(more);
    ck_assert_uint_eq(count_references(ghosts), references);
    ghosts_release(ghosts);
}
END_TEST

static int update_shared(void *shared, size_t worker)
{
    struct ghosts *ghosts = ghosts_retain(shared);
    int status = 0;
    for (uint64_t i = 0; !status && i < 500; i++) {
        struct stretch stretch = unit_stretch(8 * i + 2 * worker + 1, 8 * i + 2 * worker + 2);
        struct ghosts *more = NULL;
        status = ghosts_add(ghosts, &stretch, 1, &more);
        ghosts_release(ghosts);
        ghosts = more;
    }
    if (!status && ghosts_total(ghosts).count != 3500)
        status = fail(EINVAL, "another thread's update shows");
    ghosts_release(ghosts);
    return status;
}

START_TEST(threads_share_subtrees)
{
    struct ghosts *ghosts = every_other(3000);
    size_t references = count_references(ghosts);
    ck_ok(parallel_run(4, update_shared, ghosts));
    ck_assert_uint_eq(count_references(ghosts), references);
    ghosts_release(ghosts);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, every_version_matches_its_bitmap, 0, 12);
    tcase_add_test(tests, filling_the_gaps_leaves_one_stretch);
    tcase_add_test(tests, an_update_copies_only_its_paths);
    tcase_add_test(tests, it_is_compact_and_owns_up_to_its_memory);
    tcase_add_test(tests, sums_may_need_all_128_bits);
    tcase_add_test(tests, a_failed_allocation_changes_nothing);
    tcase_add_test(tests, threads_share_subtrees);
}
