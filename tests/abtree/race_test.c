/*
 * Forced races. A call is held at a named delay point while the tree is reshaped under it. Where
 * the call holds no latch there, the hook itself plays the other thread.
 */
#include <pthread.h>
#include <sched.h>

#include "abtree/invariants.h"
#include "abtree/model.h"
#include "abtree/stored.h"
#include "base/delay.h"
#include "support/fairness.h"
#include "support/suite.h"

/* Commit 1 is arrivals 10, 20 and so on, in full leaves of 8, four to a parent, four levels. */
enum {
    FANOUT = 8,
    PLANTED = 600,
    ROOT_LEVEL = 3,
    STAYS = 15,      /* an arrival that ends up left when its leaf is split again */
    MOVES = 35,      /* one that ends up right */
    NEXT_LEAF = 100, /* in a sibling of their leaf */
    LAST_LEAF = 255, /* in the last leaf of their parent */
};

#define UNLATCHED "abtree weigh: unlatched"
#define STILL_SAFE "abtree weigh: still safe"
#define CHILD_MOVED "abtree weigh: child moved"
#define REWIND "abtree weigh: rewind"

static struct abtree *tree;
static struct model model;

static struct {
    const char *point;
    size_t visits_left; /* the action runs at the last of these */
    void (*action)(void);
    const char *trace[4096];
    size_t traced;
} script;

static _Thread_local bool is_other_thread;

static void follow_script(const char *name)
{
    if (is_other_thread)
        return;
    if (script.traced < COUNT_OF(script.trace))
        script.trace[script.traced++] = name;
    if (script.visits_left && !strcmp(name, script.point) && !--script.visits_left) {
        is_other_thread = true;
        script.action();
        is_other_thread = false;
    }
}

static void at_visit(const char *point, size_t visit, void (*action)(void))
{
    script.point = point;
    script.visits_left = visit;
    script.action = action;
    script.traced = 0;
    delay_hook = follow_script;
}

/* The second descent is at the node of this level, and has let go of it to latch the child. */
static void while_weighing_level(size_t level, void (*action)(void))
{
    at_visit(UNLATCHED, ROOT_LEVEL + 1 - level, action);
}

static size_t times_at(const char *point)
{
    size_t times = 0;
    for (size_t i = 0; i < script.traced; i++)
        times += !strcmp(script.trace[i], point);
    return times;
}

static void insert_arrivals(uint64_t first, uint64_t step, size_t count, uint64_t commit)
{
    struct abtree_item items[PLANTED];
    for (size_t i = 0; i < count; i++)
        items[i] = model_item(&model, slice_of(""), first + i * step, 1 + (first + i) % 7);
    model_insert(&model, items, count, commit);
    ck_ok(abtree_insert(tree, items, count, commit, 1));
}

static void plant(void)
{
    model = model_new(KEYS_NONE, 1);
    ck_ok(abtree_new(FANOUT, &tree));
    insert_arrivals(10, 10, PLANTED, 1);
    ck_assert_uint_eq(tree_root(tree)->level, ROOT_LEVEL);
}

static void expect_exact_and_free(uint64_t first_commit, uint64_t last_commit)
{
    ck_assert_uint_eq(script.visits_left, 0);
    delay_hook = NULL;
    ck_assert_int_eq(check_tree(tree, first_commit, last_commit, NULL), 0);
    for (uint64_t commit = first_commit; commit <= last_commit; commit++)
        model_expect(&model, tree, commit);
    abtree_free(tree);
    model_free(&model);
}

static void split_at(unsigned level, uint64_t arrival)
{
    struct tuple_key key = key_before_place((struct place){.arrival = arrival});
    struct change change;
    ab_change_begin(&change, tree, 1, 1);
    struct node *node = ab_descend(tree, tree_root(tree), &key, level, LATCH_EXCLUSIVE, NULL);
    if (node->count > 1 && (level || ab_leaf_position(as_leaf(node), &key) < node->count))
        ck_ok(ab_split(&change, node, &key));
    latch_drop(&node->latch, LATCH_EXCLUSIVE);
    ab_change_end(&change);
}

static void split_nothing(void)
{
}

static void split_leaf(void)
{
    split_at(0, 10);
}

static void split_sibling(void)
{
    split_at(0, NEXT_LEAF);
}

static void split_parent(void)
{
    split_at(1, 10);
}

static void split_leaf_then_parent(void)
{
    split_leaf();
    split_parent();
}

static void split_parent_then_grandparent(void)
{
    split_parent();
    split_at(2, 10);
}

/* The root's recomputed entry keeps the weight, though the grandparent's then loses it. */
static void split_grandparent_then_parent(void)
{
    split_at(2, 10);
    split_parent();
}

static void split_up_to_the_root(void)
{
    split_parent_then_grandparent();
    split_at(ROOT_LEVEL, 10);
}

START_TEST(each_case_of_figure_6_ends_exact)
{
    static const struct {
        void (*action)(void);
        uint64_t arrival;
        size_t still_safe, child_moved, rewinds;
    } cases[] = {
        {split_nothing, STAYS, 0, 0, 0},
        {split_sibling, STAYS, 1, 0, 0},
        {split_leaf, STAYS, 1, 0, 0},
        {split_parent, STAYS, 0, 0, 1},
        {split_leaf, MOVES, 0, 1, 0},
        {split_parent, LAST_LEAF, 0, 0, 1},
        {split_leaf_then_parent, MOVES, 0, 0, 1},
        {split_parent_then_grandparent, LAST_LEAF, 0, 0, 2},
        {split_grandparent_then_parent, LAST_LEAF, 0, 0, 2},
        {split_up_to_the_root, STAYS, 0, 0, 3},
    };
    plant();
    while_weighing_level(1, cases[_i].action);
    insert_arrivals(cases[_i].arrival, 1, 1, 2);
    ck_assert_uint_eq(times_at(STILL_SAFE), cases[_i].still_safe);
    ck_assert_uint_eq(times_at(CHILD_MOVED), cases[_i].child_moved);
    ck_assert_uint_eq(times_at(REWIND), cases[_i].rewinds);
    expect_exact_and_free(1, 2);
}

START_TEST(a_batch_rewinds_only_what_is_not_done)
{
    plant();
    at_visit(UNLATCHED, 3 + (size_t)_i, split_grandparent_then_parent);
    insert_arrivals(15, 80, 40, 2);
    ck_assert_uint_ge(times_at(REWIND), 1);
    expect_exact_and_free(1, 2);
}

static struct {
    pthread_t thread;
    atomic_bool has_computed;
} second;

/* Holds the split between computing its weights and installing them, until the first waits. */
static void hold_split(const char *name)
{
    if (!is_other_thread) {
        follow_script(name);
    } else if (!strcmp(name, "abtree split") && !atomic_exchange(&second.has_computed, true)) {
        struct node *leaf = tree_root(tree);
        while (leaf->level)
            leaf = as_inner(leaf)->children[0];
        while (!(leaf->latch.word & LATCH_SLEEPERS))
            sched_yield();
    }
}

static void *insert_until_split(void *unused)
{
    is_other_thread = true;
    insert_arrivals(11, 1, 4, 3);
    return unused;
}

static void start_second_insert(void)
{
    delay_hook = hold_split;
    ck_assert_int_eq(pthread_create(&second.thread, NULL, insert_until_split, NULL), 0);
    while (!second.has_computed)
        sched_yield();
}

/* Two inserts meet at one leaf; the second splits it, and the first's tuple ends up on the right.
 */
START_TEST(the_interleaving_of_figure_3_loses_no_weight)
{
    plant();
    while_weighing_level(1, start_second_insert);
    insert_arrivals(MOVES, 1, 1, 2);
    ck_assert_int_eq(pthread_join(second.thread, NULL), 0);
    ck_assert_uint_eq(times_at(CHILD_MOVED), 1);
    expect_exact_and_free(1, 3);
}

static void delete_arrivals(uint64_t from, uint64_t to, uint64_t commit)
{
    struct range range = {{.arrival = from}, {.arrival = to}, true};
    model_delete(&model, &range, 1, commit);
    ck_ok(abtree_delete(tree, &range, 1, commit, 1));
}

static void vacuum(void)
{
    ck_ok(abtree_vacuum(tree, 2));
}

START_TEST(an_insert_rewinds_after_a_merge)
{
    plant();
    delete_arrivals(0, 650, 2);
    while_weighing_level(1, vacuum);
    insert_arrivals(_i ? 335 : STAYS, 1, 1, 3);
    ck_assert_uint_ge(times_at(REWIND), 1);
    expect_exact_and_free(2, 3);
}

static void select_all(uint64_t commit)
{
    size_t count;
    struct abtree_item *items = model_visible(&model, commit, &count);
    struct target targets[PLANTED];
    for (uint32_t i = 0; i < count; i++)
        targets[i] = (struct target){i, i};
    struct picks picks = {0};
    ck_ok(picks_reset(&picks, count, false, MIB));
    ck_ok(abtree_select(tree, commit, BY_COUNT, targets, count, &picks));
    for (size_t i = 0; i < count; i++)
        ck_holds(!slice_compare(picks_text(&picks, i), row_text(items[i].row)));
    picks_free(&picks);
    free(items);
}

static void flood_the_first_leaf(void)
{
    for (uint64_t first = 11; first < 80; first += 10)
        insert_arrivals(first, 1, 9, 2);
}

START_TEST(a_sampler_moves_right)
{
    plant();
    at_visit("abtree select: visit", 1 + (size_t)_i,
             _i < 2 ? split_up_to_the_root : flood_the_first_leaf);
    select_all(1);
    ck_assert_uint_ge(times_at("abtree select: move right"), 1);
    expect_exact_and_free(1, 2);
}

START_TEST(a_sampler_starts_again_at_a_removed_node)
{
    plant();
    for (uint64_t from = 10; from < 10 * PLANTED; from += 80)
        delete_arrivals(from, from + 70, 2);
    at_visit("abtree select: visit", 2 + 7 * (size_t)_i, vacuum);
    select_all(2);
    expect_exact_and_free(2, 2);
}

/* Every try finds the leaf that it chose split in two. */
START_TEST(a_sampler_of_stored_weights_moves_right_and_rejects_nothing)
{
    enum {
        RECORDS = 2 * FANOUT
    };
    uint64_t drawn[RECORDS] = {0}, moves = 0;
    double weights[RECORDS] = {0};
    struct rng rng;
    rng_seed(&rng, 3);
    for (size_t try = 0; try < 1000; try++) {
        model = model_new(KEYS_NONE, 1);
        ck_ok(abtree_new(FANOUT, &tree));
        insert_arrivals(10, 10, RECORDS, 1);
        at_visit("abtree step", 1, split_leaf);
        struct record record;
        ck_holds(abtree_stored_draw(tree, 1, &rng, &record));
        drawn[record.place.arrival / 10 - 1]++;
        moves += times_at("abtree stored: move right");
        abtree_free(tree);
        model_free(&model);
    }
    for (size_t i = 0; i < RECORDS; i++)
        weights[i] = (double)(1 + (10 + i) % 7);
    ck_assert(is_fair(drawn, weights, RECORDS));
    ck_assert_uint_gt(moves, 100); /* the half that moves weighs 10 of 67 */
}

/* Splits and merges at random wherever a call holds no latch. */
static void meddle(const char *name)
{
    static const char *const points[] = {UNLATCHED, "abtree insert: placed", "abtree step",
                                         "abtree select: visit", "abtree read: next leaf"};
    for (size_t i = 0; !is_other_thread && i < COUNT_OF(points); i++) {
        if (strcmp(name, points[i]) != 0 || model_below(&model, 3))
            continue;
        is_other_thread = true;
        uint64_t arrival = model_below(&model, 700);
        for (size_t splits = model_below(&model, 4); splits; splits--)
            split_at((unsigned)model_below(&model, ROOT_LEVEL), arrival);
        if (!model_below(&model, 4))
            vacuum();
        ck_holds(!check_path(tree, &model.rng));
        is_other_thread = false;
    }
}

START_TEST(any_reshaping_between_latches_is_harmless)
{
    plant();
    rng_seed(&model.rng, (uint64_t)_i);
    delete_arrivals(1000, UINT64_MAX, 2);
    delay_hook = meddle;
    for (uint64_t commit = 3; commit < 10; commit++) {
        uint64_t from = model_below(&model, 700);
        insert_arrivals(commit, 10, 70, commit);
        delete_arrivals(from, from + 150, commit);
        model_expect(&model, tree, 2 + model_below(&model, commit - 1));
    }
    expect_exact_and_free(2, 9);
}

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, each_case_of_figure_6_ends_exact, 0, 10);
    tcase_add_loop_test(tests, a_batch_rewinds_only_what_is_not_done, 0, 3);
    tcase_add_test(tests, the_interleaving_of_figure_3_loses_no_weight);
    tcase_add_loop_test(tests, an_insert_rewinds_after_a_merge, 0, 2);
    tcase_add_loop_test(tests, a_sampler_moves_right, 0, 6);
    tcase_add_loop_test(tests, a_sampler_starts_again_at_a_removed_node, 0, 8);
    tcase_add_test(tests, a_sampler_of_stored_weights_moves_right_and_rejects_nothing);
    tcase_add_loop_test(tests, any_reshaping_between_latches_is_harmless, 0, 8);
}
