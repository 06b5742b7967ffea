/* Exact weights, and the pair of sums that every tree keeps. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* In units of 1e-12. One record's weight fits 90 bits. */
typedef unsigned __int128 weight_t;

#define WEIGHT_ONE ((weight_t)1000000000000ULL)
#define WEIGHT_MAX (WEIGHT_ONE * 1000000000000000ULL)

struct tally {
    weight_t weight;
    uint64_t count;
};

/* The records between two tallies of what comes before them. */
struct stretch {
    struct tally from;
    struct tally to;
};

/* The axis that an offset runs along: a record covers its weight, or 1. */
enum measure {
    BY_WEIGHT,
    BY_COUNT,
};

static inline struct tally tally_add(struct tally a, struct tally b)
{
    return (struct tally){a.weight + b.weight, a.count + b.count};
}

static inline struct tally tally_sub(struct tally a, struct tally b)
{
    return (struct tally){a.weight - b.weight, a.count - b.count};
}

static inline bool tally_equal(struct tally a, struct tally b)
{
    return a.weight == b.weight && a.count == b.count;
}

static inline weight_t tally_along(struct tally tally, enum measure measure)
{
    return measure == BY_WEIGHT ? tally.weight : tally.count;
}

/* How many bits a number takes; 0 for 0. */
static inline unsigned bit_width(weight_t value)
{
    if (value >> 64)
        return 128 - (unsigned)__builtin_clzll((uint64_t)(value >> 64));
    return value ? 64 - (unsigned)__builtin_clzll((uint64_t)value) : 0;
}

struct weight_text {
    char text[48];
};

/* The exact decimal, with no trailing zeros. */
struct weight_text weight_format(weight_t weight);
