/* One thread against the model. */
#include "abtree/invariants.h"
#include "abtree/model.h"
#include "abtree/stored.h"
#include "base/delay.h"
#include "base/rcu.h"
#include "support/fairness.h"
#include "support/suite.h"

enum {
    MOST_ITEMS = 3000
};

struct fixture {
    struct abtree *tree;
    struct model model;
    uint64_t commit;
    uint64_t horizon;
};

static struct fixture start(unsigned fanout, enum key_shape shape)
{
    struct fixture fixture = {.model = model_new(shape, fanout * 100 + shape)};
    ck_ok(abtree_new(fanout, &fixture.tree));
    return fixture;
}

static void finish(struct fixture *fixture)
{
    abtree_free(fixture->tree);
    model_free(&fixture->model);
}

static int insert_items(struct fixture *fixture, const struct abtree_item *items, size_t count)
{
    model_insert(&fixture->model, items, count, fixture->commit);
    return abtree_insert(fixture->tree, items, count, fixture->commit, fixture->horizon);
}

static int insert_new(struct fixture *fixture, size_t count)
{
    static struct abtree_item items[MOST_ITEMS], spare[MOST_ITEMS];
    model_make_items(&fixture->model, items, count);
    abtree_sort(items, spare, count);
    return insert_items(fixture, items, count);
}

static int delete_ranges(struct fixture *fixture, const struct range *ranges, size_t count)
{
    model_delete(&fixture->model, ranges, count, fixture->commit);
    return abtree_delete(fixture->tree, ranges, count, fixture->commit, fixture->horizon);
}

/* Deletes a few stretches of up to `span` records, and may bring back the first of each. */
static int delete_some(struct fixture *fixture, size_t span, bool reweight)
{
    struct model *model = &fixture->model;
    size_t live, count = 0;
    struct abtree_item *visible = model_visible(model, fixture->commit, &live);
    struct abtree_item again[8];
    struct range ranges[8];
    for (size_t at = model_below(model, live / 2 + 1); at < live && count < COUNT_OF(ranges);) {
        struct place from = item_place(&visible[at]);
        again[count] = model_item(model, from.key, from.arrival, model_below(model, 50));
        at += 1 + model_below(model, span);
        ranges[count++] = at < live ? (struct range){from, item_place(&visible[at]), true}
                                    : (struct range){.from = from};
        at += model_below(model, live / 4 + 1);
    }
    free(visible);
    int status = delete_ranges(fixture, ranges, count);
    return status || !reweight ? status : insert_items(fixture, again, count);
}

static int random_change(struct fixture *fixture, size_t scale)
{
    size_t kind = model_below(&fixture->model, 10);
    if (kind < 3)
        return insert_new(fixture, model_below(&fixture->model, 4));
    if (kind < 6)
        return insert_new(fixture, model_below(&fixture->model, scale));
    if (kind < 9)
        return delete_some(fixture, kind == 8 ? scale / 3 : 1, kind != 6);
    return abtree_vacuum(fixture->tree, fixture->horizon);
}

static int random_commit(struct fixture *fixture, size_t scale)
{
    if (!model_below(&fixture->model, 3))
        fixture->horizon += model_below(&fixture->model, fixture->commit - fixture->horizon + 1);
    fixture->commit++;
    int status = 0;
    for (size_t changes = 1 + model_below(&fixture->model, 4); !status && changes; changes--)
        status = random_change(fixture, scale);
    return status;
}

static struct census expect_sound(struct fixture *fixture)
{
    struct census census;
    ck_assert_int_eq(check_tree(fixture->tree, fixture->horizon, fixture->commit, &census), 0);
    for (uint64_t commit = fixture->horizon; commit <= fixture->commit; commit++)
        model_expect(&fixture->model, fixture->tree, commit);
    return census;
}

static struct census vacuum_all(struct fixture *fixture)
{
    fixture->horizon = fixture->commit;
    ck_ok(abtree_vacuum(fixture->tree, fixture->horizon));
    return expect_sound(fixture);
}

START_TEST(matches_the_model_at_every_retained_commit)
{
    static const struct {
        unsigned fanout;
        size_t commits, scale;
    } sizes[] = {{3, 60, 30}, {7, 40, 100}, {0, 16, MOST_ITEMS}};
    size_t size = (size_t)_i / KEY_SHAPES;
    struct fixture fixture = start(sizes[size].fanout, (enum key_shape)(_i % KEY_SHAPES));
    expect_sound(&fixture);
    while (fixture.commit < sizes[size].commits) {
        ck_ok(random_commit(&fixture, sizes[size].scale));
        expect_sound(&fixture);
    }
    struct census census = vacuum_all(&fixture);
    struct tally total = abtree_total(fixture.tree, fixture.commit);
    ck_assert_uint_eq(census.tuples, total.count);
    ck_assert(tally_equal(abtree_stored_total(fixture.tree), total));
    ck_assert_uint_le(census.longest_chain, 1);
    finish(&fixture);
}

START_TEST(commits_may_arrive_out_of_order)
{
    struct fixture fixture = start(4, KEYS_RANDOM);
    for (uint64_t turn = 0; turn < 41; turn++) {
        fixture.commit = 1 + turn * 17 % 41;
        ck_ok(insert_new(&fixture, 12));
    }
    fixture.commit = 41;
    expect_sound(&fixture);
    fixture.horizon = 20;
    ck_ok(abtree_vacuum(fixture.tree, fixture.horizon));
    expect_sound(&fixture);
    finish(&fixture);
}

START_TEST(a_delete_spares_later_commits)
{
    struct fixture fixture = start(3, KEYS_RANDOM);
    for (fixture.commit = 1; fixture.commit <= 3; fixture.commit++)
        ck_ok(insert_new(&fixture, 40));
    fixture.commit = 2;
    ck_ok(delete_ranges(&fixture, &(struct range){0}, 1));
    fixture.commit = 3;
    expect_sound(&fixture);
    ck_assert_uint_eq(abtree_total(fixture.tree, 3).count, 40);
    finish(&fixture);
}

static size_t descent_steps;

static void count_steps(const char *name)
{
    descent_steps += !strcmp(name, "abtree descend") || !strcmp(name, "abtree read: next leaf");
}

START_TEST(reads_and_deletes_skip_what_they_cannot_see)
{
    struct fixture fixture = start(8, KEYS_NONE);
    struct range front = {.to.arrival = MOST_ITEMS - 5, .has_end = true};
    fixture.commit = 1;
    ck_ok(insert_new(&fixture, MOST_ITEMS));
    fixture.commit = 2;
    ck_ok(delete_ranges(&fixture, &front, 1));
    fixture.commit = 4;
    ck_ok(insert_new(&fixture, MOST_ITEMS));
    struct record records[10];
    delay_hook = count_steps;
    ck_assert_uint_eq(abtree_read(fixture.tree, 2, front.from, records, COUNT_OF(records)), 6);
    delay_hook = NULL;
    ck_assert_uint_lt(descent_steps, 100); /* of 750 leaves */
    fixture.commit = 5;
    for (front.to.arrival = 2000; front.to.arrival < MOST_ITEMS + 9; front.to.arrival += 333)
        ck_ok(delete_ranges(&fixture, &front, 1));
    expect_sound(&fixture);
    finish(&fixture);
}

START_TEST(an_empty_range_deletes_nothing)
{
    struct fixture fixture = start(4, KEYS_LONG);
    fixture.commit = 1;
    ck_ok(insert_new(&fixture, 300));
    size_t count;
    struct abtree_item *items = model_visible(&fixture.model, fixture.commit++, &count);
    for (size_t i = 0; i < count; i++) {
        struct range range = {item_place(&items[i]), item_place(&items[i / 2]), true};
        ck_ok(delete_ranges(&fixture, &range, 1));
    }
    ck_assert_uint_eq(abtree_total(fixture.tree, 2).count, 300);
    free(items);
    finish(&fixture);
}

START_TEST(a_remembered_snapshot_follows_splits_and_its_own_commit)
{
    struct fixture fixture = start(0, KEYS_RANDOM);
    for (fixture.commit = 1; fixture.commit <= 60; fixture.commit++) {
        ck_ok(insert_new(&fixture, 150));
        model_expect(&fixture.model, fixture.tree, min_size(fixture.commit, 5));
    }
    ck_assert_uint_eq(as_inner(tree_root(fixture.tree))->memo_commit, 5);
    fixture.commit = 5;
    ck_ok(delete_some(&fixture, 10, false));
    model_expect(&fixture.model, fixture.tree, 5);
    finish(&fixture);
}

START_TEST(one_place_recurs_within_and_across_commits)
{
    struct fixture fixture = start(_i ? 0 : 3, KEYS_NONE);
    struct place place = {slice_of("again"), 7};
    for (uint64_t round = 0; round < 3000; round++) {
        fixture.commit = 1 + round / 3;
        struct range range = range_of_place(place);
        struct abtree_item item = model_item(&fixture.model, place.key, place.arrival, round + 1);
        ck_ok(delete_ranges(&fixture, &range, 1));
        ck_ok(insert_items(&fixture, &item, 1));
    }
    for (uint64_t commit = 1; commit <= fixture.commit; commit += 37)
        ck_assert(tally_equal(abtree_total(fixture.tree, commit),
                              (struct tally){(weight_t)commit * 3, 1}));
    fixture.horizon = fixture.commit - 20;
    ck_assert_uint_eq(expect_sound(&fixture).tuples, 1000);
    ck_assert_uint_eq(vacuum_all(&fixture).tuples, 1);
    finish(&fixture);
}

START_TEST(appends_fill_their_leaves)
{
    static const enum key_shape shapes[] = {KEYS_NONE, KEYS_RISING, KEYS_FEW};
    struct fixture fixture = start(0, shapes[_i / 2]);
    size_t batch = _i % 2 ? 1 : 2500;
    for (; fixture.model.last_arrival < 20000; fixture.horizon = fixture.commit) {
        fixture.commit++;
        ck_ok(insert_new(&fixture, batch));
    }
    struct census census = expect_sound(&fixture);
    ck_assert_uint_le(census.leaves, census.tuples / LEAF_SLOTS + 16);
    finish(&fixture);
}

START_TEST(falling_keys_in_a_gap_share_leaves)
{
    struct fixture fixture = start(0, KEYS_NONE);
    fixture.commit = 1;
    ck_ok(insert_new(&fixture, LEAF_SLOTS));
    for (uint64_t arrival = 10000; arrival > 9000; arrival--) {
        struct abtree_item item = model_item(&fixture.model, slice_of(""), arrival, 1);
        ck_ok(insert_items(&fixture, &item, 1));
    }
    ck_assert_uint_le(expect_sound(&fixture).leaves, 2 + 1000 / (LEAF_SLOTS / 2));
    finish(&fixture);
}

START_TEST(a_small_tree_is_small_and_a_large_one_dense)
{
    struct fixture fixture = start(0, KEYS_RANDOM);
    fixture.commit = 1;
    ck_ok(insert_new(&fixture, 10));
    ck_assert_uint_le(abtree_bytes(fixture.tree), 4 * KIB);
    while (fixture.model.last_arrival < 300000) {
        fixture.horizon = fixture.commit++;
        ck_ok(insert_new(&fixture, MOST_ITEMS));
    }
    struct census census;
    ck_assert_int_eq(check_tree(fixture.tree, fixture.horizon, fixture.commit, &census), 0);
    ck_assert_uint_le(abtree_bytes(fixture.tree), 70 * census.tuples + 2 * MIB);
    ck_assert_uint_ge(abtree_bytes(fixture.tree), census.leaves * sizeof(struct leaf) +
                                                      census.inner_nodes * sizeof(struct inner) +
                                                      census.versions * sizeof(struct version));
    finish(&fixture);
}

START_TEST(the_vacuum_leaves_one_path_of_an_emptied_tree)
{
    struct fixture fixture = start(4, KEYS_RANDOM);
    fixture.commit = 1;
    ck_ok(insert_new(&fixture, 1000));
    fixture.commit += (uint64_t)_i; /* a commit that deletes its own leaves nothing dead */
    ck_ok(delete_ranges(&fixture, &(struct range){0}, 1));
    struct census census = vacuum_all(&fixture);
    ck_assert_uint_eq(census.leaves, 1);
    ck_assert_uint_eq(census.inner_nodes, tree_root(fixture.tree)->level);
    fixture.commit++;
    ck_ok(insert_new(&fixture, 100));
    expect_sound(&fixture);
    finish(&fixture);
}

/* Deletes the oldest, or at random, as many as it inserts. */
START_TEST(memory_levels_off)
{
    enum {
        LIVE = 2000,
        BATCH = 100,
        ROUNDS = 1000
    };
    struct fixture fixture = start(0, _i ? KEYS_RANDOM : KEYS_NONE);
    struct abtree_item batches[LIVE / BATCH][BATCH], spare[BATCH];
    size_t early_bytes = 0;
    for (uint64_t commit = 1; commit <= ROUNDS; commit++) {
        struct abtree_item *items = batches[commit % COUNT_OF(batches)];
        for (size_t i = 0; commit > COUNT_OF(batches) && i < BATCH; i++) {
            struct range range = range_of_place(item_place(&items[i]));
            ck_ok(abtree_delete(fixture.tree, &range, 1, commit, commit - 1));
        }
        model_make_items(&fixture.model, items, BATCH);
        abtree_sort(items, spare, BATCH);
        ck_ok(abtree_insert(fixture.tree, items, BATCH, commit, commit - 1));
        ck_ok(abtree_vacuum(fixture.tree, commit - 1));
        if (commit % 25 == 0)
            rcu_drain(); /* so that the figures do not depend on the scheduler */
        if (commit == ROUNDS / 5)
            early_bytes = abtree_bytes(fixture.tree);
    }
    ck_assert_uint_eq(abtree_total(fixture.tree, ROUNDS).count, LIVE);
    ck_assert_int_eq(check_tree(fixture.tree, ROUNDS - 1, ROUNDS, NULL), 0);
    ck_assert_uint_le(abtree_bytes(fixture.tree), early_bytes * 2);
    ck_assert_uint_le(abtree_bytes(fixture.tree), MIB);
    finish(&fixture);
}

START_TEST(writers_collect_versions_without_a_vacuum)
{
    struct fixture fixture = start(0, KEYS_NONE);
    for (fixture.commit = 1; fixture.commit <= 4000; fixture.commit++) {
        fixture.horizon = fixture.commit > 100 ? fixture.commit - 100 : 0;
        ck_ok(insert_new(&fixture, 1));
    }
    const struct inner *root = as_inner(tree_root(fixture.tree));
    size_t length = 0;
    for (struct version *v = root->chains[root->node.count - 1]; v; v = v->next)
        length++;
    ck_assert_uint_ge(length, 100);
    ck_assert_uint_le(length, 130);
    finish(&fixture);
}

static size_t allocations_left;

static bool fail_when_none_left(void)
{
    return allocations_left-- == 0;
}

/* True if the workload got through. */
static bool run_failing_after(size_t allocations, enum key_shape shape)
{
    struct fixture fixture = {.model = model_new(shape, 5)};
    allocations_left = allocations;
    mem_fault_hook = fail_when_none_left;
    int status = abtree_new(3, &fixture.tree);
    while (!status && fixture.commit < 14)
        status = random_commit(&fixture, 30);
    mem_fault_hook = NULL;
    ck_assert_int_eq(status != 0, allocations_left > allocations);
    if (status)
        ck_fails(status, ENOMEM, "out of memory");
    for (int pass = 0; fixture.tree && pass < 2; pass++) {
        for (uint64_t commit = fixture.horizon; commit < fixture.commit; commit++)
            model_expect(&fixture.model, fixture.tree, commit);
        for (int path = 0; path < 20; path++)
            ck_holds(!check_path(fixture.tree, &fixture.model.rng));
        ck_ok(abtree_vacuum(fixture.tree, fixture.horizon));
    }
    finish(&fixture);
    return !status;
}

START_TEST(any_failed_allocation_leaves_earlier_commits_exact)
{
    size_t allocations = 0;
    while (!run_failing_after(allocations, _i ? KEYS_RANDOM : KEYS_NONE))
        allocations++;
    ck_assert_uint_gt(allocations, 100);
}

START_TEST(stored_weights_draw_fairly_and_reject_the_unseen)
{
    enum {
        RECORDS = 300,
        TRIES = 120000
    };
    struct fixture fixture = start(5, KEYS_NONE);
    double weights[RECORDS] = {0};
    uint64_t drawn[RECORDS] = {0}, accepted = 0;
    for (uint64_t i = 0; i < RECORDS; i++) {
        struct abtree_item item = model_item(&fixture.model, slice_of(""), i + 1, i % 10);
        fixture.commit = i < 200 ? 1 : 3;
        ck_ok(insert_items(&fixture, &item, 1));
        weights[i] = i >= 50 && i < 200 ? (double)(i % 10) : 0;
    }
    fixture.commit = 2;
    ck_ok(delete_ranges(&fixture, &(struct range){.to.arrival = 51, .has_end = true}, 1));
    if (_i)
        ck_ok(abtree_vacuum(fixture.tree, 2));
    for (size_t i = 0; i < TRIES; i++) {
        struct record record;
        if (abtree_stored_draw(fixture.tree, 2, &fixture.model.rng, &record)) {
            drawn[record.place.arrival - 1]++;
            accepted++;
        }
    }
    ck_assert(is_fair(drawn, weights, RECORDS));
    ck_assert_double_eq_tol((double)accepted / TRIES, _i ? 0.6 : 0.5, 0.01);
    finish(&fixture);
}

START_TEST(bad_requests_are_errors)
{
    struct abtree *tree;
    ck_fails(abtree_new(2, &tree), EINVAL, "fanout");
    struct fixture fixture = start(3, KEYS_NONE);
    fixture.commit = 1;
    ck_ok(insert_new(&fixture, 200));
    struct target targets[200];
    for (uint32_t i = 0; i < COUNT_OF(targets); i++)
        targets[i] = (struct target){i + 1, i};
    struct picks picks = {0};
    ck_ok(picks_reset(&picks, 200, false, 100));
    ck_assert_int_eq(abtree_select(fixture.tree, 1, BY_COUNT, targets, 199, &picks), -E2BIG);
    ck_ok(picks_reset(&picks, 200, false, MIB));
    ck_fails(abtree_select(fixture.tree, 1, BY_COUNT, targets, 200, &picks), ERANGE, "beyond");
    picks_free(&picks);
    fixture.commit = 2; /* no latch was left behind */
    ck_ok(delete_ranges(&fixture, &(struct range){0}, 1));
    finish(&fixture);
}

static int break_invariant(struct abtree *tree, int invariant)
{
    struct inner *parent = as_inner(tree_root(tree));
    while (parent->node.level > 1)
        parent = as_inner(parent->children[0]);
    struct leaf *leaf = as_leaf(parent->children[0]);
    leaf->node.removed = invariant == 1;
    leaf->order[0] = invariant == 2 ? leaf->order[1] : leaf->order[0];
    leaf->arrivals[0] += invariant == 3 ? 2 : 0;
    leaf->node.high.born += invariant == 4;
    leaf->weights[0] += invariant == 5;
    leaf->newest -= invariant == 6;
    parent->chains[0]->commit += invariant == 7;
    parent->stored[0].count -= invariant == 8;
    parent->stored[0].count += invariant == 9;
    parent->chains[0]->weight += invariant == 10;
    return check_tree(tree, 0, 1, NULL);
}

START_TEST(the_checker_names_each_broken_invariant)
{
    struct fixture fixture = start(4, KEYS_NONE);
    fixture.commit = 1;
    for (uint64_t arrival = 1; arrival < 30; arrival++) {
        struct abtree_item item = model_item(&fixture.model, slice_of(""), arrival, 1);
        ck_ok(insert_items(&fixture, &item, 1));
    }
    ck_assert_int_eq(break_invariant(fixture.tree, _i), _i);
    int found = 0;
    for (int path = 0; path < 200; path++)
        found |= check_path(fixture.tree, &fixture.model.rng);
    if (_i != 9) /* where the entry above now falls short */
        ck_assert_int_eq(found, _i == 8 ? 8 : 0);
    finish(&fixture);
}

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, matches_the_model_at_every_retained_commit, 0, 3 * KEY_SHAPES);
    tcase_add_test(tests, commits_may_arrive_out_of_order);
    tcase_add_test(tests, a_delete_spares_later_commits);
    tcase_add_test(tests, reads_and_deletes_skip_what_they_cannot_see);
    tcase_add_test(tests, an_empty_range_deletes_nothing);
    tcase_add_test(tests, a_remembered_snapshot_follows_splits_and_its_own_commit);
    tcase_add_loop_test(tests, one_place_recurs_within_and_across_commits, 0, 2);
    tcase_add_loop_test(tests, appends_fill_their_leaves, 0, 6);
    tcase_add_test(tests, falling_keys_in_a_gap_share_leaves);
    tcase_add_test(tests, a_small_tree_is_small_and_a_large_one_dense);
    tcase_add_loop_test(tests, the_vacuum_leaves_one_path_of_an_emptied_tree, 0, 2);
    tcase_add_loop_test(tests, memory_levels_off, 0, 2);
    tcase_add_test(tests, writers_collect_versions_without_a_vacuum);
    tcase_add_loop_test(tests, any_failed_allocation_leaves_earlier_commits_exact, 0, 2);
    tcase_add_loop_test(tests, stored_weights_draw_fairly_and_reject_the_unseen, 0, 2);
    tcase_add_test(tests, bad_requests_are_errors);
    tcase_add_loop_test(tests, the_checker_names_each_broken_invariant, 0, 11);
}
