/* The tree's model: every tuple there ever was, with its birth and death, in one array. */
#pragma once

#include "abtree/abtree.h"
#include "base/random.h"

enum key_shape {
    KEYS_RANDOM,
    KEYS_NONE,
    KEYS_RISING,
    KEYS_FALLING,
    KEYS_FEW,
    KEYS_LONG,  /* with a long common prefix */
    KEYS_ZEROS, /* that differ only in length */
    KEY_SHAPES,
};

struct model_tuple {
    struct abtree_item item;
    uint64_t born;
    uint64_t died; /* UINT64_MAX while it lives */
};

struct model {
    enum key_shape shape;
    struct rng rng;
    uint64_t last_arrival;
    struct buffer rows;   /* pointers, to be freed */
    struct buffer tuples; /* struct model_tuple */
};

struct model model_new(enum key_shape shape, uint64_t seed);
void model_free(struct model *model);
size_t model_below(struct model *model, size_t bound);

/* A row that lives as long as the model. Its text is unlike any other's. */
struct abtree_item model_item(struct model *model, struct slice key, uint64_t arrival,
                              weight_t weight);

/* New arrivals of the model's shape, unsorted. Some weigh 0, and some more than 64 bits hold. */
void model_make_items(struct model *model, struct abtree_item *items, size_t count);

int compare_items(const void *a, const void *b);
struct place item_place(const struct abtree_item *item);

void model_insert(struct model *model, const struct abtree_item *items, size_t count,
                  uint64_t commit);
void model_delete(struct model *model, const struct range *ranges, size_t count, uint64_t commit);

/* What `commit` sees, sorted. The caller frees it. */
struct abtree_item *model_visible(const struct model *model, uint64_t commit, size_t *count);

/* Asserts that every kind of read at `commit` gives just these items. */
void expect_items(struct abtree *tree, uint64_t commit, const struct abtree_item *items,
                  size_t count, struct rng *rng);
void model_expect(struct model *model, struct abtree *tree, uint64_t commit);
