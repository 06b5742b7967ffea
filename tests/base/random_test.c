#include "support/fairness.h"
#include "support/suite.h"

#include "base/random.h"

#define WIDE(high, low) ((weight_t)(high##ULL) << 64 | (low##ULL))

/* The known answers that Philox's authors publish with Random123. */
START_TEST(philox_gives_the_published_answers)
{
    ck_assert(random_philox(0, 0, 0) == WIDE(0x66c24222c9a845b5, 0xca00a0459843d731));
    ck_assert(random_philox(UINT64_MAX, UINT64_MAX, UINT64_MAX) ==
              WIDE(0x4d02f3222f86df20, 0x65b021d60cd8310f));
}

START_TEST(scaling_is_the_high_half_of_the_product)
{
    weight_t out;
    ck_assert(random_scale(~(weight_t)0, WIDE(0x1, 0x5), &out) && out == WIDE(0x1, 0x4));
    ck_assert(random_scale(WIDE(0x8000000000000000, 0x1), 7, &out) && out == 3);
    /* 2^128 mod 3 is 1, so exactly one input is turned down. */
    ck_assert(!random_scale(0, 3, &out));
    ck_assert(random_scale(1, 3, &out) && out == 0);
}

/* With no rejection, every third offset below this bound would come twice as often. */
START_TEST(a_huge_bound_has_no_modulo_bias)
{
    weight_t bound = (weight_t)3 << 126;
    uint64_t seeded[3] = {0};
    uint64_t unseeded[3] = {0};
    const double even[3] = {1, 1, 1};
    struct rng rng;
    rng_seed(&rng, 0);
    for (uint64_t draw = 0; draw < 30000; draw++) {
        seeded[random_seeded_below(0, draw, bound) % 3]++;
        unseeded[rng_below(&rng, bound) % 3]++;
    }
    ck_assert(is_fair(seeded, even, 3));
    ck_assert(is_fair(unseeded, even, 3));
}

void add_tests(TCase *tests)
{
    tcase_add_test(tests, philox_gives_the_published_answers);
    tcase_add_test(tests, scaling_is_the_high_half_of_the_product);
    tcase_add_test(tests, a_huge_bound_has_no_modulo_bias);
}
