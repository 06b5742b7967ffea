/* Random numbers: a counter-based generator for seeded draws, and a quick one for the rest. */
#pragma once

#include <stdint.h>

#include "base/weight.h"

/* Philox2x64-10 (Salmon et al., SC 2011). Seeded draws depend on every bit: it never changes. */
static inline weight_t random_philox(uint64_t key, uint64_t low, uint64_t high)
{
#pragma GCC unroll 10
    for (int round = 0; round < 10; round++) {
        weight_t product = (weight_t)0xd2b74407b1ce6e93ULL * low;
        low = (uint64_t)(product >> 64) ^ key ^ high;
        high = (uint64_t)product;
        key += 0x9e3779b97f4a7c15ULL;
    }
    return (weight_t)high << 64 | low;
}

/*
 * Maps 128 random bits into [0, bound) by multiplying (Lemire, 2019). False for the few inputs
 * that would bias the result: try again with other bits.
 */
static inline bool random_scale(weight_t bits, weight_t bound, weight_t *out)
{
    weight_t low = (weight_t)(uint64_t)bits * (uint64_t)bound;
    weight_t cross = (bits >> 64) * (uint64_t)bound + (low >> 64);
    weight_t middle = (bound >> 64) * (uint64_t)bits + (uint64_t)cross;
    weight_t fraction = middle << 64 | (uint64_t)low;
    *out = (bits >> 64) * (bound >> 64) + (cross >> 64) + (middle >> 64);
    return fraction >= bound || fraction >= -bound % bound;
}

/* The offset in [0, bound) of draw number `draw`, from 0, under `seed`. It never changes. */
static inline weight_t random_seeded_below(uint64_t seed, uint64_t draw, weight_t bound)
{
    weight_t offset;
    for (uint64_t attempt = 0;; attempt++)
        if (random_scale(random_philox(seed, draw, attempt), bound, &offset))
            return offset;
}

/* xoshiro256++ (Blackman and Vigna, 2021). */
struct rng {
    uint64_t state[4];
};

void rng_seed(struct rng *rng, uint64_t seed);
int rng_seed_from_kernel(struct rng *rng);

static inline uint64_t rng_next(struct rng *rng)
{
    uint64_t *s = rng->state;
    uint64_t sum = s[0] + s[3];
    uint64_t result = (sum << 23 | sum >> 41) + s[0];
    uint64_t shifted = s[1] << 17;
    s[2] ^= s[0];
    s[3] ^= s[1];
    s[1] ^= s[2];
    s[0] ^= s[3];
    s[2] ^= shifted;
    s[3] = s[3] << 45 | s[3] >> 19;
    return result;
}

/* Uniform in [0, bound), bound > 0. */
static inline weight_t rng_below(struct rng *rng, weight_t bound)
{
    weight_t offset;
    for (;;) {
        weight_t bits = (weight_t)rng_next(rng) << 64;
        if (random_scale(bits | rng_next(rng), bound, &offset))
            return offset;
    }
}

/* Uniform in (0, 1). */
static inline double rng_unit(struct rng *rng)
{
    return ((double)(rng_next(rng) >> 12) + 0.5) * 0x1p-52;
}
