/* Chooses how a plan's draws are made. Every way gives the same seeded draws. */
#include "base/parallel.h"
#include "query/draw_team.h"

enum {
    /* A small batch stays in a core's own cache. In a large one, draws share the trees' pages. */
    SMALL_BATCH = 4096,
    LARGE_BATCH = 128 * 1024,
    RECORDS_PER_BATCHED_DRAW = 64,
    LEAST_BATCHES = 16, /* so that memory is reused, and the taker works beside the draws */
    /* Draws that make a thread worth starting: quick ones, and those that search several runs. */
    QUICK_DRAWS_PER_WORKER = 8192,
    SEARCHES_PER_WORKER = 256,
    /* One search across overlapping runs costs as much as entering this many in a directory. */
    RECORDS_PER_SEARCH = 160,
    LEAST_DIRECTORY_DRAWS = 2048,
    FIRST_STAGE_DRAWS = 256,
    LAST_STAGE_DRAWS = 1 << 20,
};

/* A count this large says only that the taker will stop the draws, perhaps very soon. */
#define OPEN_ENDED_DRAWS ((uint64_t)1 << 36)

static size_t count_workers(uint64_t draws, uint64_t draws_per_worker)
{
    return draws < 2 * draws_per_worker ? 1 : min_size(draws / draws_per_worker, parallel_width());
}

static int draw_quickly(const struct span *span, const struct draw_plan *plan,
                        const struct span_directory *directory, const struct draw_sink *sink)
{
    size_t batch =
        min_size(plan->count / LEAST_BATCHES, span_total(span).count / RECORDS_PER_BATCHED_DRAW);
    struct draw_method method = {directory, count_workers(plan->count, QUICK_DRAWS_PER_WORKER),
                                 max_size(min_size(batch, LARGE_BATCH), SMALL_BATCH)};
    return draw_in_batches(span, plan, &method, sink);
}

/* The more targets a search has, the less each costs. */
static int draw_by_searching(const struct span *span, const struct draw_plan *plan,
                             const struct draw_sink *sink)
{
    size_t workers = count_workers(plan->count, SEARCHES_PER_WORKER);
    struct draw_method method = {NULL, workers,
                                 min_size(plan->count / workers + 1, DRAW_MOST_BATCH)};
    return draw_in_batches(span, plan, &method, sink);
}

static bool needs_searching(const struct span *span, const struct draw_plan *plan)
{
    return plan->seeded && span_run_count(span) > 1;
}

static uint64_t least_directory_draws(const struct span *span)
{
    return max_size(span_total(span).count / RECORDS_PER_SEARCH, LEAST_DIRECTORY_DRAWS);
}

static int draw_stage(const struct span *span, const struct draw_plan *plan,
                      const struct draw_sink *sink)
{
    const struct span_directory *directory = span_directory_find(span, plan->measure);
    if (directory || !needs_searching(span, plan))
        return draw_quickly(span, plan, directory, sink);
    /* Earlier calls count too: a stream, or a filter that keeps asking, is likely to go on. */
    uint64_t draws = span_add_searches(span, min_size(plan->count, OPEN_ENDED_DRAWS));
    if (draws < least_directory_draws(span))
        return draw_by_searching(span, plan, sink);
    uint64_t crossings;
    int status = span_count_crossings(span, &crossings);
    if (status)
        return status;
    /* Where runs seldom cross, a search soon has whole groups of targets inside one run. */
    if (crossings <= 2 * span_run_count(span))
        return draw_quickly(span, plan, NULL, sink);
    uint64_t batches = draws / min_size(plan->count, DRAW_MOST_BATCH / 4);
    if (crossings >= least_directory_draws(span) / batches / 4)
        status =
            span_directory_make(span, plan->measure, plan->budget, plan->interrupted, &directory);
    if (status)
        return status;
    return directory ? draw_quickly(span, plan, directory, sink)
                     : draw_by_searching(span, plan, sink);
}

static int draw(const struct span *span, const struct draw_plan *plan, const struct draw_sink *sink)
{
    if (!plan->count)
        return 0;
    if (!tally_along(span_total(span), plan->measure))
        return fail(ENODATA, "there is nothing to draw");
    /* Open-ended draws start in growing stages, so that stopping early wastes little. */
    struct draw_plan rest = *plan;
    for (uint64_t count = FIRST_STAGE_DRAWS;
         plan->count >= OPEN_ENDED_DRAWS && count <= LAST_STAGE_DRAWS; count *= 2) {
        struct draw_plan stage = rest;
        stage.count = count;
        int status = draw_stage(span, &stage, sink);
        if (status)
            return status;
        rest.first += stage.count;
        rest.count -= stage.count;
    }
    return draw_stage(span, &rest, sink);
}

int draw_picks(const struct span *span, const struct draw_plan *plan, bool detailed,
               int (*take)(void *context, const struct picks *picks), void *context)
{
    return draw(span, plan, &(struct draw_sink){detailed, take, NULL, context});
}

int draw_lines(const struct span *span, const struct draw_plan *plan,
               int (*take)(void *context, struct slice lines), void *context)
{
    return draw(span, plan, &(struct draw_sink){false, NULL, take, context});
}
