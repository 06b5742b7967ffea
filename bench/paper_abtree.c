/* The AB-tree as a contender, with the least that it needs around it: commits and snapshots. */
#include "abtree/latch.h"
#include "paper.h"

struct versioned {
    struct abtree *tree;
    struct latch latch; /* guards the rest */
    uint64_t issued;
    uint64_t writing[MOST_THREADS]; /* each thread's commit, or 0 */
    uint64_t reading[MOST_THREADS]; /* each thread's snapshot, or 0 */
};

static uint64_t least_of(const uint64_t *commits, uint64_t least)
{
    for (size_t thread = 0; thread < MOST_THREADS; thread++)
        if (commits[thread] && commits[thread] < least)
            least = commits[thread];
    return least;
}

static uint64_t published(const struct versioned *versioned)
{
    return least_of(versioned->writing, versioned->issued + 1) - 1;
}

static void release(struct versioned *versioned, uint64_t *commit)
{
    latch_take(&versioned->latch, LATCH_EXCLUSIVE);
    *commit = 0;
    latch_drop(&versioned->latch, LATCH_EXCLUSIVE);
}

static void *versioned_make(void)
{
    struct versioned *versioned = must_have(mem_zalloc(sizeof *versioned));
    must(abtree_new(0, &versioned->tree));
    return versioned;
}

static void versioned_free(void *self)
{
    abtree_free(((struct versioned *)self)->tree);
    free(self);
}

static void versioned_insert(void *self, size_t thread, const struct abtree_item *sorted,
                             size_t count)
{
    struct versioned *versioned = self;
    latch_take(&versioned->latch, LATCH_EXCLUSIVE);
    uint64_t horizon = least_of(versioned->reading, published(versioned));
    uint64_t commit = versioned->writing[thread] = ++versioned->issued;
    latch_drop(&versioned->latch, LATCH_EXCLUSIVE);
    must(abtree_insert(versioned->tree, sorted, count, commit, horizon));
    release(versioned, &versioned->writing[thread]);
}

static weight_t weight_before(struct abtree *tree, uint64_t commit, uint64_t key)
{
    uint64_t storage;
    return abtree_rank(tree, commit, place_of_key(key, &storage)).weight;
}

static void versioned_draw(void *self, struct sampler *sampler, struct key_span span, size_t draws)
{
    struct versioned *versioned = self;
    struct abtree *tree = versioned->tree;
    latch_take(&versioned->latch, LATCH_EXCLUSIVE);
    uint64_t commit = versioned->reading[sampler->thread] = published(versioned);
    latch_drop(&versioned->latch, LATCH_EXCLUSIVE);
    sampler_aim(sampler, weight_before(tree, commit, span.from),
                weight_before(tree, commit, span.to), draws);
    must(abtree_select(tree, commit, BY_WEIGHT, sampler->targets, draws, &sampler->picks));
    release(versioned, &versioned->reading[sampler->thread]);
}

static uint64_t versioned_count(void *self)
{
    struct versioned *versioned = self;
    return abtree_total(versioned->tree, versioned->issued).count;
}

const struct contender abtree_contender = {versioned_make, versioned_free, versioned_insert,
                                           versioned_draw, versioned_count};
