/* Writers, samplers and a vacuum at once, on tiny nodes. The commits are planned beforehand. */
#include <pthread.h>
#include <sched.h>

#include "abtree/invariants.h"
#include "abtree/model.h"
#include "base/delay.h"
#include "support/suite.h"

enum {
    WRITERS = 8,
    SAMPLERS = 4,
    COMMITS = 600,
    MOST_ITEMS = 24,
    DELETE_EVERY = 12,
    MOST_RANGES = 12,
};

struct plan {
    struct range ranges[MOST_RANGES];
    size_t range_count;
    struct abtree_item items[MOST_ITEMS];
    size_t item_count;
};

static struct abtree *tree;
static struct model model;
static struct plan plans[COMMITS + 1];
static atomic_size_t rewinds;

/* What the index does for the tree: commits are published in order, and readers pin one. */
static struct {
    pthread_mutex_t lock;
    pthread_cond_t advanced;
    uint64_t published;
    uint64_t pinned[SAMPLERS]; /* the last that each took */
} commits = {.lock = PTHREAD_MUTEX_INITIALIZER, .advanced = PTHREAD_COND_INITIALIZER};

static void plan_deletes(struct plan *plan, uint64_t commit)
{
    size_t live;
    struct abtree_item *visible = model_visible(&model, commit, &live);
    size_t at = model_below(&model, live / 4 + 1);
    while (plan->range_count < MOST_RANGES) {
        size_t end = at + 1 + model_below(&model, 30);
        if (end >= live)
            break;
        struct place from = item_place(&visible[at]);
        plan->ranges[plan->range_count++] = (struct range){from, item_place(&visible[end]), true};
        plan->items[plan->item_count++] = model_item(&model, from.key, from.arrival, commit);
        at = end + model_below(&model, live / 8 + 1);
    }
    free(visible);
    model_delete(&model, plan->ranges, plan->range_count, commit);
}

static void plan_commits(void)
{
    for (uint64_t commit = 1; commit <= COMMITS; commit++) {
        struct plan *plan = &plans[commit];
        if (commit % DELETE_EVERY) {
            plan->item_count = 1 + model_below(&model, MOST_ITEMS);
            model_make_items(&model, plan->items, plan->item_count);
            qsort(plan->items, plan->item_count, sizeof *plan->items, compare_items);
        } else {
            plan_deletes(plan, commit);
        }
        model_insert(&model, plan->items, plan->item_count, commit);
    }
}

static uint64_t horizon(void)
{
    pthread_mutex_lock(&commits.lock);
    uint64_t least = commits.published;
    for (size_t i = 0; i < SAMPLERS; i++)
        least = commits.pinned[i] < least ? commits.pinned[i] : least;
    pthread_mutex_unlock(&commits.lock);
    return least;
}

/* Returns the last published commit, once it is at least `commit`. */
static uint64_t await(uint64_t commit)
{
    pthread_mutex_lock(&commits.lock);
    while (commits.published < commit)
        pthread_cond_wait(&commits.advanced, &commits.lock);
    commit = commits.published;
    pthread_mutex_unlock(&commits.lock);
    return commit;
}

static void set_locked(uint64_t *field, uint64_t commit)
{
    pthread_mutex_lock(&commits.lock);
    *field = commit;
    pthread_cond_broadcast(&commits.advanced);
    pthread_mutex_unlock(&commits.lock);
}

static void write_commits(size_t writer)
{
    for (uint64_t commit = writer + 1; commit <= COMMITS; commit += WRITERS) {
        const struct plan *plan = &plans[commit];
        if (plan->range_count) { /* later commits go on inserting meanwhile */
            await(commit - 1);
            ck_ok(abtree_delete(tree, plan->ranges, plan->range_count, commit, horizon()));
        }
        ck_ok(abtree_insert(tree, plan->items, plan->item_count, commit, horizon()));
        await(commit - 1);
        set_locked(&commits.published, commit);
    }
}

static void sample(size_t sampler)
{
    struct rng rng;
    rng_seed(&rng, sampler);
    for (uint64_t commit = 0; commit < COMMITS;) {
        commit = await(commit + 1);
        set_locked(&commits.pinned[sampler], commit);
        size_t count;
        struct abtree_item *items = model_visible(&model, commit, &count);
        expect_items(tree, commit, items, count, &rng);
        free(items);
    }
}

static void vacuum_and_check(bool vacuums)
{
    struct rng rng;
    rng_seed(&rng, 1);
    for (uint64_t commit = 0; commit < COMMITS;) {
        commit = await(commit + 1);
        if (vacuums)
            ck_ok(abtree_vacuum(tree, horizon()));
        for (int path = 0; !vacuums && path < 30; path++)
            ck_holds(!check_path(tree, &rng));
    }
}

static void *play(void *argument)
{
    size_t role = *(size_t *)argument;
    if (role < WRITERS)
        write_commits(role);
    else if (role < WRITERS + SAMPLERS)
        sample(role - WRITERS);
    else
        vacuum_and_check(role == WRITERS + SAMPLERS);
    return NULL;
}

/* On few cores, threads would otherwise seldom change places inside a call. */
static void yield_now_and_then(const char *name)
{
    static _Thread_local size_t calls;
    if (!strcmp(name, "abtree weigh: rewind"))
        atomic_fetch_add_explicit(&rewinds, 1, memory_order_relaxed);
    if (++calls % (strstr(name, "weigh") ? 7 : 211) == 0)
        sched_yield();
}

START_TEST(all_at_once_stays_exact)
{
    static const enum key_shape shapes[] = {KEYS_RANDOM, KEYS_NONE, KEYS_LONG};
    model = model_new(shapes[_i], 11);
    plan_commits();
    ck_ok(abtree_new(3 + (unsigned)_i, &tree));
    delay_hook = yield_now_and_then;
    pthread_t threads[WRITERS + SAMPLERS + 2];
    size_t roles[COUNT_OF(threads)];
    for (size_t i = 0; i < COUNT_OF(threads); i++) {
        roles[i] = i;
        ck_assert_int_eq(pthread_create(&threads[i], NULL, play, &roles[i]), 0);
    }
    for (size_t i = 0; i < COUNT_OF(threads); i++)
        ck_assert_int_eq(pthread_join(threads[i], NULL), 0);
    delay_hook = NULL;

    ck_assert_uint_gt(rewinds, 0);
    ck_assert_int_eq(check_tree(tree, COMMITS, COMMITS, NULL), 0);
    model_expect(&model, tree, COMMITS);
    struct census census;
    ck_ok(abtree_vacuum(tree, COMMITS));
    ck_assert_int_eq(check_tree(tree, COMMITS, COMMITS, &census), 0);
    ck_assert_uint_eq(census.tuples, abtree_total(tree, COMMITS).count);
    abtree_free(tree);
    model_free(&model);
}

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, all_at_once_stays_exact, 0, 3);
}
