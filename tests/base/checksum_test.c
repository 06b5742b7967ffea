#include "support/suite.h"

#define XXH_INLINE_ALL
#define XXH_VECTOR 0 /* the portable path */
#include <xxhash.h>

#include "base/checksum.h"
#include "base/random.h"

START_TEST(the_vector_path_equals_the_portable_one)
{
    static uint64_t words[1100];
    struct rng rng;
    rng_seed(&rng, 1);
    for (size_t i = 0; i < sizeof words / sizeof *words; i++)
        words[i] = rng_next(&rng);
    for (size_t len = 0; len + 8 < sizeof words; len += 1 + len / 100) {
        const char *bytes = (const char *)words + len % 8;
        uint64_t seed = len % 3 ? rng_next(&rng) : 0;
        ck_holds(checksum(bytes, len, seed) == XXH3_64bits_withSeed(bytes, len, seed));
    }
}

void add_tests(TCase *tests)
{
    tcase_add_test(tests, the_vector_path_equals_the_portable_one);
}
