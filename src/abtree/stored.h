/*
 * Sampling as the paper does it without the weight store, for comparison: by the stored weights,
 * which count every tuple that is not yet vacuumed, and then rejecting what the commit cannot see.
 */
#pragma once

#include "abtree/abtree.h"
#include "base/random.h"

/* All that was inserted and not yet vacuumed. */
struct tally abtree_stored_total(struct abtree *tree);

/* One try of Algorithm 1. False if it was rejected. */
bool abtree_stored_draw(struct abtree *tree, uint64_t commit, struct rng *rng,
                        struct record *record);
