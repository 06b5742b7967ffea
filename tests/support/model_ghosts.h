/* A ghost set beside the bitmap that says what it holds. */
#pragma once

#include "base/random.h"
#include "paged/ghosts.h"

struct model_ghosts {
    struct rng rng;
    size_t count;
    struct tally *stored; /* before each record, then the total */
    bool *is_dead;
    struct ghosts *ghosts;
};

/* With no ghosts yet. The seed also chooses how large the weights are; many are 0. */
struct model_ghosts model_ghosts_new(size_t count, uint64_t seed);

/* A copy with about `stretches` more, of up to `longest` records. */
struct model_ghosts model_ghosts_add(struct model_ghosts *model, size_t stretches, size_t longest);
void model_ghosts_free(struct model_ghosts *model);

/* Asserts that every way of reading `ghosts` agrees with the bitmap. */
void model_ghosts_check(const struct model_ghosts *model, const struct ghosts *ghosts);
