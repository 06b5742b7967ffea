#include "support/model_ghosts.h"

#include "support/suite.h"

static struct model_ghosts allocate(size_t count)
{
    struct model_ghosts model = {.count = count,
                                 .stored = calloc(count + 1, sizeof *model.stored),
                                 .is_dead = calloc(count + 1, sizeof *model.is_dead)};
    if (!model.stored || !model.is_dead)
        abort();
    return model;
}

struct model_ghosts model_ghosts_new(size_t count, uint64_t seed)
{
    struct model_ghosts model = allocate(count);
    rng_seed(&model.rng, seed);
    for (size_t i = 0; i < count; i++) {
        weight_t weight = rng_below(&model.rng, 3);
        if (seed % 3 == 1)
            weight *= WEIGHT_ONE * rng_below(&model.rng, 500);
        if (seed % 3 == 2)
            weight = WEIGHT_MAX >> rng_below(&model.rng, 120);
        model.stored[i + 1] = tally_add(model.stored[i], (struct tally){weight, 1});
    }
    return model;
}

struct model_ghosts model_ghosts_add(struct model_ghosts *model, size_t stretches, size_t longest)
{
    struct model_ghosts more = allocate(model->count);
    rng_seed(&more.rng, rng_next(&model->rng));
    memcpy(more.stored, model->stored, (more.count + 1) * sizeof *more.stored);
    memcpy(more.is_dead, model->is_dead, more.count);
    struct stretch *added = calloc(stretches, sizeof *added);
    if (!added)
        abort();
    size_t count = 0;
    for (size_t at = 0; count < stretches; count++) {
        at += (size_t)rng_below(&more.rng, 2 * more.count / (stretches + 1) + 1);
        if (at > more.count)
            break;
        size_t end = min_size(at + (size_t)rng_below(&more.rng, longest + 1), more.count);
        added[count] = (struct stretch){more.stored[at], more.stored[end]};
        for (; at < end; at++)
            more.is_dead[at] = true;
    }
    ck_ok(ghosts_add(model->ghosts, added, count, &more.ghosts));
    free(added);
    bool is_same = memcmp(more.is_dead, model->is_dead, more.count) == 0;
    ck_holds(is_same == (more.ghosts == model->ghosts));
    return more;
}

void model_ghosts_free(struct model_ghosts *model)
{
    ghosts_release(model->ghosts);
    free(model->stored);
    free(model->is_dead);
}

static void check_stretches(const struct model_ghosts *model, const struct ghosts *ghosts)
{
    size_t from = 0;
    size_t to = 0;
    for (size_t position = 0; position <= model->count; position++) {
        if (position == to) {
            for (from = to; from < model->count && !model->is_dead[from];)
                from++;
            for (to = from; model->is_dead[to];)
                to++;
        }
        struct stretch stretch;
        ck_holds(ghosts_next(ghosts, position, &stretch) == (from < model->count));
        ck_holds(from == model->count || (tally_equal(stretch.from, model->stored[from]) &&
                                          tally_equal(stretch.to, model->stored[to])));
    }
}

/* Tries the first and the last offset of every live record, from the last record back. */
static void check_skips(const struct model_ghosts *model, const struct ghosts *ghosts,
                        enum measure measure)
{
    struct target *targets = calloc(2 * model->count + 1, sizeof *targets);
    if (!targets)
        abort();
    size_t count = 0;
    weight_t live =
        tally_along(tally_sub(model->stored[model->count], ghosts_total(ghosts)), measure);
    for (uint32_t i = (uint32_t)model->count; i-- > 0;) {
        weight_t covers = tally_along(tally_sub(model->stored[i + 1], model->stored[i]), measure);
        if (model->is_dead[i] || !covers)
            continue;
        targets[count++] = (struct target){live - 1, i};
        live -= covers;
        targets[count++] = (struct target){live, i};
    }
    ghosts_skip(ghosts, measure, targets, count);
    for (size_t i = 0; i < count; i += 2) {
        const struct tally *stored = &model->stored[targets[i].slot];
        ck_holds(targets[i].offset == tally_along(stored[1], measure) - 1);
        ck_holds(targets[i + 1].offset == tally_along(stored[0], measure));
    }
    free(targets);
}

void model_ghosts_check(const struct model_ghosts *model, const struct ghosts *ghosts)
{
    struct tally dead = {0};
    for (size_t i = 0; i <= model->count; i++) {
        ck_holds(tally_equal(ghosts_before(ghosts, model->stored[i]), dead));
        if (model->is_dead[i])
            dead = tally_add(dead, tally_sub(model->stored[i + 1], model->stored[i]));
    }
    ck_holds(tally_equal(ghosts_total(ghosts), dead));
    check_stretches(model, ghosts);
    check_skips(model, ghosts, BY_WEIGHT);
    check_skips(model, ghosts, BY_COUNT);
}
