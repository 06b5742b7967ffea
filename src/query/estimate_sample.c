/*
 * Draws are uniform, or half uniform and half by weight if a pilot shows that to be better. With
 * `lift` the ratio of a record's uniform chance to its real one (at most 2, so weights can do
 * little harm), a draw yields the term
 *
 *     counts * (value - centre) * lift - slope * (lift - 1).
 *
 * The known count and weight of the span make lift - 1 a control variate with mean 0. The pilot's
 * own draws choose `centre` and `slope` and are then set aside, so that the terms are independent.
 */
#include "query/estimate_sample.h"

#include <math.h>

enum {
    PILOT_DRAWS = 512,
    PILOT_LEAST_COUNTED = 32,
    LEAST_DRAWS_AFTER_PILOT = 256,
};

struct observation {
    bool counts;
    double value; /* 1 for a count */
    double lift;
};

struct survey {
    struct rounds rounds;
    enum aggregate aggregate;
    bool mixed;
    double mean_weight, centre, slope;

    struct observation *pilot; /* not NULL while the pilot is drawn */
    size_t pilot_count;

    struct moments terms;
    double base_sum, base_squares; /* a mean's denominator is the mean of base = counts * lift */
    double base_products;          /* with the terms */
    double raw_squares;            /* of the terms before the control variate */
};

static void add_observation(struct survey *survey, struct observation seen)
{
    /* Among uniform draws, those that count are a uniform sample of what a mean is taken over. */
    if (!seen.counts && !survey->mixed && survey->aggregate == AGGREGATE_MEAN)
        return;
    double base = seen.counts ? seen.lift : 0;
    double raw = (seen.value - survey->centre) * base;
    double term = raw - survey->slope * (seen.lift - 1);
    moments_add(&survey->terms, term);
    survey->base_sum += base;
    survey->base_squares += base * base;
    survey->base_products += base * term;
    survey->raw_squares += raw * raw;
}

static int take_draws(void *context, const struct picks *picks)
{
    struct survey *survey = context;
    struct rounds *rounds = &survey->rounds;
    struct reader *reader = rounds->source->reader;
    for (size_t slot = 0; slot < picks->count; slot++) {
        struct reading reading;
        int status = reader_read(reader, picks_text(picks, slot), &reading);
        if (status)
            return status;
        struct observation seen = {reading.counts, 1, 1};
        if (reading.counts && reader_sums(reader))
            seen.value = decimal_to_double(&reading.number);
        if (survey->mixed)
            seen.lift = 2 / (1 + (double)picks->details[slot].weight / survey->mean_weight);
        rounds->selected += reading.selected;
        rounds->share += reading.selected ? seen.lift : 0;
        if (survey->pilot) {
            survey->pilot[survey->pilot_count++] = seen;
        } else {
            rounds->counted += reading.counts;
            add_observation(survey, seen);
        }
    }
    return 0;
}

/* A mixed round is rounded up to two equal halves. */
static int draw_round(struct survey *survey, uint64_t count)
{
    struct rounds *rounds = &survey->rounds;
    if (!survey->mixed)
        return rounds_draw(rounds, BY_COUNT, count, false, take_draws, survey);
    uint64_t half = (count + 1) / 2;
    int status = rounds_draw(rounds, BY_COUNT, half, true, take_draws, survey);
    return status ? status : rounds_draw(rounds, BY_WEIGHT, half, true, take_draws, survey);
}

/* Fits `centre` and `slope` to the pilot, and keeps the mixture only for a clear gain. */
static void choose_design(struct survey *survey, const struct observation *pilot)
{
    const double clear_gain = 0.75;
    double counted = 0, lifts = 0, bases = 0, values = 0;
    for (size_t i = 0; i < PILOT_DRAWS; i++) {
        counted += pilot[i].counts;
        lifts += pilot[i].lift;
        bases += pilot[i].counts ? pilot[i].lift : 0;
        values += pilot[i].counts ? pilot[i].value * pilot[i].lift : 0;
    }
    survey->mixed = false;
    if (counted < PILOT_LEAST_COUNTED)
        return;
    bool is_mean = survey->aggregate == AGGREGATE_MEAN;
    double centre = is_mean ? values / bases : 0;
    double level = is_mean ? 0 : values / lifts; /* the mean of a uniform draw's term */

    /* Sums of squares and products about their means, which `level` makes 0 for the residuals. */
    double uniform = 0, residuals = 0, controls = 0, products = 0;
    for (size_t i = 0; i < PILOT_DRAWS; i++) {
        double residual = (pilot[i].counts ? pilot[i].value - centre : 0) - level;
        double control = pilot[i].lift - lifts / PILOT_DRAWS;
        uniform += residual * residual * pilot[i].lift;
        residuals += residual * residual * pilot[i].lift * pilot[i].lift;
        controls += control * control;
        products += residual * pilot[i].lift * control;
    }
    if (controls > 0 && residuals - products * products / controls < clear_gain * uniform) {
        survey->mixed = true;
        survey->centre = centre;
        survey->slope = level + products / controls;
    }
}

static int run_pilot(struct survey *survey)
{
    struct observation pilot[PILOT_DRAWS] = {0};
    survey->mixed = true;
    survey->pilot = pilot;
    int status = draw_round(survey, PILOT_DRAWS);
    survey->pilot = NULL;
    if (!status)
        choose_design(survey, pilot);
    return status;
}

/* The estimate and its variance: of the mean, or else of the aggregate for each record. */
static void summarize(const struct survey *survey, double *estimate, double *variance)
{
    /* What stands in for records that no draw met: at 95% it gives the "rule of three". */
    const double unseen_draws = 2.5;
    const struct moments *terms = &survey->terms;
    double count = terms->count;
    double squares = terms->squares;
    double base = 1;
    *estimate = terms->mean;
    if (survey->aggregate == AGGREGATE_MEAN && survey->mixed) {
        base = survey->base_sum / count;
        double shift = terms->mean / base;
        *estimate = survey->centre + shift;
        squares += shift * (shift * (survey->base_squares - survey->base_sum * base) -
                            2 * (survey->base_products - survey->base_sum * terms->mean));
    }

    /* Though every draw met the conditions or followed the weights, some records may not. */
    bool may_miss = survey->rounds.source->reader->filter || survey->base_sum < count ||
                    survey->aggregate == AGGREGATE_COUNT;
    if (survey->mixed || (may_miss && survey->aggregate != AGGREGATE_MEAN))
        squares += unseen_draws * survey->raw_squares / count;
    *variance = squares / (count * (count - 1) * base * base);
}

/*
 * A rule that stops once the draws look symmetric picks out the very runs that missed the tail. So
 * a small sample must look far better than a long tail ever does, and a large one is refused only
 * if a few draws decide it.
 */
static double shape_shortfall(const struct rounds *rounds, double lean)
{
    const double large_sample = 8000, small_lean = 0.1, large_lean = 0.6;
    double counted = (double)rounds->counted;
    if (counted >= large_sample)
        return lean > large_lean ? 2 : 0;
    if (lean <= small_lean)
        return 0;
    return fmin(2 * lean * lean / (small_lean * small_lean), 1.25 * large_sample / counted);
}

/* Returns the shortfall, and gives the interval if that is 1 or less. */
static double judge(const struct survey *survey, struct interval *interval)
{
    /* Within these, fourth powers fit a double and rounding is far below the margins. */
    const double least_error = 1e-60, most_error = 1e60, least_relative_error = 1e-12;
    const struct rounds *rounds = &survey->rounds;
    double shortfall = rounds_shortfall(rounds);
    if (shortfall > 1)
        return shortfall;
    double estimate, variance;
    summarize(survey, &estimate, &variance);
    double error = sqrt(variance);
    if (!(error > least_error && error < most_error &&
          error > least_relative_error * fabs(estimate)))
        return 8; /* equal values say nothing of the rare ones that differ */

    double records = (double)span_total(rounds->span).count;
    double scale = survey->aggregate == AGGREGATE_MEAN ? 1 : records;
    struct margins margins =
        margins_of(&survey->terms, (double)rounds->counted, variance, rounds->source->deviations);
    margins.below *= scale;
    margins.above *= scale;
    *interval = interval_around(estimate * scale, margins, survey->aggregate == AGGREGATE_COUNT);
    if (survey->aggregate == AGGREGATE_COUNT) {
        interval->estimate = fmin(fmax(interval->estimate, 1), records);
        interval->low = fmin(fmax(interval->low, 1), records);
        interval->high = fmin(fmax(interval->high, 1), records);
    }
    return fmax(shape_shortfall(rounds, margins.lean), rounds_error_shortfall(rounds, interval));
}

int estimate_from_draws(struct source *source, const struct span *span, struct interval *interval,
                        uint64_t *draws)
{
    const struct job *job = source->reader->job;
    struct survey survey = {.rounds = {source, span}, .aggregate = job->spec->aggregate};
    struct tally total = span_total(span);
    uint64_t count = rounds_first(&survey.rounds);
    int status = 0;
    if (count && schema_is_weighted(job->schema) && total.weight) {
        survey.mean_weight = (double)total.weight / (double)total.count;
        status = run_pilot(&survey);
        count = max_size(count, PILOT_DRAWS + LEAST_DRAWS_AFTER_PILOT) - PILOT_DRAWS;
    }
    *draws = 0;
    while (!status && count) {
        status = draw_round(&survey, count);
        if (status)
            break;
        double shortfall = judge(&survey, interval);
        if (shortfall <= 1) {
            *draws = survey.rounds.draws;
            break;
        }
        count = rounds_more(&survey.rounds, shortfall);
    }
    return status;
}
