#include "query/estimate_rounds.h"

#include <math.h>

#include "query/draw.h"

enum {
    LEAST_DRAWS = 256,
    LEAST_DRAWS_FOR_ERROR = 2000,
    RECORDS_READ_PER_DRAW = 8, /* in the same time, roughly */
    CHEAP_DRAWS = 65536,
    MOST_GROWTH = 8,
};

static const struct spec *spec_of(const struct rounds *rounds)
{
    return rounds->source->reader->job->spec;
}

uint64_t rounds_first(const struct rounds *rounds)
{
    const struct spec *spec = spec_of(rounds);
    uint64_t draws = max_size(spec->least_draws, LEAST_DRAWS);
    if (spec->exact || span_total(rounds->span).count <= draws)
        return 0;
    return spec->error > 0 && !spec->draws_given ? LEAST_DRAWS_FOR_ERROR : draws;
}

int rounds_draw(struct rounds *rounds, enum measure measure, uint64_t count, bool detailed,
                int (*take)(void *context, const struct picks *picks), void *context)
{
    struct source *source = rounds->source;
    const struct job *job = source->reader->job;
    struct draw_plan plan = {.measure = measure,
                             .seeded = job->spec->seeded,
                             .seed = job->spec->seed,
                             .first = source->next_draw,
                             .count = count,
                             .budget = job->budget,
                             .interrupted = job->interrupted};
    int status = draw_picks(rounds->span, &plan, detailed, take, context);
    if (status)
        return status;
    source->next_draw += count;
    rounds->draws += count;
    index_count_draws(job->index, count, 0);
    return 0;
}

/* A selection of no more than `n` records is answered exactly, however large its range. */
static double selection_shortfall(const struct rounds *rounds)
{
    const double sure_deviations = 5;
    if (!spec_of(rounds)->condition_count || rounds->selected == rounds->draws)
        return 0;
    double boundary = (double)spec_of(rounds)->least_draws * (double)rounds->draws /
                      (double)span_total(rounds->span).count;
    double doubt = sure_deviations * sqrt(boundary);
    if (rounds->share > boundary + doubt)
        return 0;
    return rounds->share < boundary - doubt ? INFINITY : 2;
}

double rounds_shortfall(const struct rounds *rounds)
{
    /* Twice what looks enough, so that stopping does not favour a lucky run of matches. */
    double few = rounds->counted < ROUNDS_LEAST_COUNTED
                     ? 2 * ROUNDS_LEAST_COUNTED / ((double)rounds->counted + 1)
                     : 0;
    return fmax(few, selection_shortfall(rounds));
}

double rounds_error_shortfall(const struct rounds *rounds, const struct interval *interval)
{
    const struct spec *spec = spec_of(rounds);
    if (spec->error <= 0)
        return 0;
    double allowed = spec->error * (spec->error_is_relative ? fabs(interval->estimate) : 1);
    double margin = fmax(interval->high - interval->estimate, interval->estimate - interval->low);
    if (margin < allowed)
        return 0;
    /* Aiming a little past the mark usually makes the next round the last. */
    double ratio = margin / fmax(allowed, margin / MOST_GROWTH);
    return margin > 0 ? 1.05 * ratio * ratio : MOST_GROWTH;
}

uint64_t rounds_more(const struct rounds *rounds, double shortfall)
{
    const double least_growth = 1.1;
    if (isinf(shortfall))
        return 0;
    double records = (double)span_total(rounds->span).count;
    double worthwhile = fmax(records / RECORDS_READ_PER_DRAW, fmin(records, CHEAP_DRAWS));
    double wanted = ceil((double)rounds->draws * fmin(fmax(shortfall, least_growth), MOST_GROWTH));
    return wanted < worthwhile ? (uint64_t)wanted - rounds->draws : 0;
}
