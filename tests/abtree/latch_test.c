#include <sched.h>

#include "abtree/latch.h"
#include "base/parallel.h"
#include "support/suite.h"

enum {
    THREADS = 8,
    TURNS = 4000,
    WRITE_EVERY = 4
};

static struct latch latch;
static uint64_t pair[2];

/* Yielding with the latch held sends the others to sleep, so a lost wake-up would hang. */
static int take_turns(void *context, size_t worker)
{
    (void)context;
    for (size_t turn = worker; turn < worker + TURNS; turn++) {
        enum latch_mode mode = turn % WRITE_EVERY ? LATCH_SHARED : LATCH_EXCLUSIVE;
        latch_take(&latch, mode);
        ck_holds(pair[0] == pair[1]);
        if (mode == LATCH_EXCLUSIVE)
            pair[0]++;
        if (turn % 101 == 0)
            sched_yield();
        if (mode == LATCH_EXCLUSIVE)
            pair[1]++;
        latch_drop(&latch, mode);
    }
    return 0;
}

START_TEST(writers_exclude_everyone)
{
    ck_ok(parallel_run(THREADS, take_turns, NULL));
    ck_assert_uint_eq(pair[1], THREADS * TURNS / WRITE_EVERY);
    ck_assert_uint_eq(latch.word & (LATCH_WRITER | LATCH_READERS), 0);
}

START_TEST(readers_share)
{
    latch_take(&latch, LATCH_SHARED);
    latch_take(&latch, LATCH_SHARED);
    ck_assert_uint_eq(latch.word, 2);
}

void add_tests(TCase *tests)
{
    tcase_add_test(tests, writers_exclude_everyone);
    tcase_add_test(tests, readers_share);
}
