#include "base/random.h"

#include <string.h>
#include <sys/random.h>

#include "base/failure.h"

void rng_seed(struct rng *rng, uint64_t seed)
{
    /* A counter that no draw reaches, so that the two generators are unrelated under one seed. */
    weight_t halves[2] = {random_philox(seed, 0, UINT64_MAX), random_philox(seed, 1, UINT64_MAX)};
    memcpy(rng->state, halves, sizeof halves);
}

int rng_seed_from_kernel(struct rng *rng)
{
    while (getrandom(rng->state, sizeof rng->state, 0) != (ssize_t)sizeof rng->state) {
        int code = errno;
        if (code != EINTR)
            return fail(code, "cannot get random bytes: %s", strerror(code));
    }
    return 0;
}
