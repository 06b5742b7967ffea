/*
 * Draws come from the span, less those that `where` or `distinct` turn down, for as long as that is
 * cheap. Then one scan gathers a pool to draw from, or shuffles the records for `distinct`. The
 * moment of the switch depends only on which draws were turned down, so it biases nothing.
 */
#include "query/sampler.h"

#include "base/random.h"
#include "query/draw.h"
#include "query/output.h"
#include "query/pool.h"
#include "query/repeats.h"
#include "query/seen.h"
#include "query/shuffle.h"

/* These decide which draws a seed gives, so none may depend on the memory at hand. */
enum {
    RECORDS_PER_REJECTION = 32, /* a scan reads about this many in the time of a cold draw */
    REJECTIONS_PER_DRAW = 16,   /* put up with for ever, rather than copy that many records */
    FREE_REJECTIONS = 64,
    SPARSE_SHARE = 16,  /* `distinct` shuffles when it wants more than one record in this many */
    EARLY_DRAWS = 4096, /* but draws this many first, so that a stream starts at once */
};

enum {
    LEAST_BATCH = 64,
    POOLED_LEAST_RECORDS = 4096,
};

enum stage {
    STAGE_NEW,
    STAGE_DRAWING,
    STAGE_GATHERING,
    STAGE_POOLED,
    STAGE_SHUFFLED,
    STAGE_DONE,
};

struct sampler {
    const struct job *job;
    struct filter *filter;
    struct sink *sink;
    enum measure measure;

    enum stage stage;
    uint64_t seed;
    const struct span *span;
    struct pool *pool;     /* the whole population, or NULL */
    struct pool *own_pool; /* the same, if a scan gathered it */
    struct tally total;    /* the population's; under `where`, only once it is scanned */
    bool has_scanned;

    uint64_t wanted;
    uint64_t made;
    uint64_t tried; /* the number of the next draw */
    uint64_t until;

    /* For `distinct`. */
    uint64_t drawn_most; /* how many may come before the shuffle */
    struct seen *seen;
    struct repeats repeats;
    bool exclusion_is_due;
    struct span *remainder; /* the span less the excluded, or NULL */
    uint64_t tried_at_exclusion;
    struct shuffle *shuffle;
};

int sampler_new(struct filter *filter, struct sink *sink, struct sampler **out)
{
    struct sampler *sampler = mem_alloc(sizeof *sampler);
    if (!sampler)
        return fail_memory();
    *sampler = (struct sampler){.filter = filter, .sink = sink, .stage = STAGE_DONE};
    *out = sampler;
    return 0;
}

static void reset(struct sampler *sampler, uint64_t seed)
{
    const struct job *job = sampler->sink->job;
    pool_free(sampler->own_pool);
    seen_free(sampler->seen);
    repeats_free(&sampler->repeats);
    span_close(sampler->remainder);
    shuffle_free(sampler->shuffle);
    *sampler = (struct sampler){.job = job,
                                .filter = sampler->filter,
                                .sink = sampler->sink,
                                .measure = spec_measure(job->spec),
                                .seed = seed};
}

void sampler_free(struct sampler *sampler)
{
    if (sampler)
        reset(sampler, 0);
    free(sampler);
}

void sampler_start_span(struct sampler *sampler, const struct span *span, uint64_t seed)
{
    reset(sampler, seed);
    sampler->span = span;
    sampler->total = span_total(span);
}

void sampler_start_pool(struct sampler *sampler, struct pool *pool, uint64_t seed)
{
    reset(sampler, seed);
    sampler->pool = pool;
    sampler->total = pool_total(pool);
}

bool sampler_is_done(const struct sampler *sampler)
{
    return sampler->stage == STAGE_DONE;
}

bool sampler_has_scanned(const struct sampler *sampler)
{
    return sampler->has_scanned;
}

uint64_t sampler_population(const struct sampler *sampler)
{
    return sampler->total.count;
}

static weight_t extent(const struct sampler *sampler)
{
    return tally_along(sampler->total, sampler->measure);
}

static uint64_t draws_due(const struct sampler *sampler)
{
    return min_size(sampler->wanted - sampler->made, sampler->until - sampler->sink->draws);
}

static int put(struct sampler *sampler, const struct record *record)
{
    sampler->made++;
    return sink_put_record(sampler->sink, record, extent(sampler));
}

/* One reading of the population, which counts it and fills a pool, a shuffle or neither. */
struct gathering {
    struct filter *filter;
    struct tally total;
    struct pool *pool;
    uint64_t pooled_most; /* beyond this many records the pool is given up */
    struct shuffle *shuffle;
};

static int gather_record(void *context, const struct record *record)
{
    struct gathering *gathering = context;
    bool matches = true;
    int status = gathering->filter ? filter_match(gathering->filter, record->text, &matches) : 0;
    if (status || !matches)
        return status;
    gathering->total = tally_add(gathering->total, (struct tally){record->weight, 1});
    if (gathering->shuffle)
        return shuffle_add(gathering->shuffle, record);
    if (gathering->total.count > gathering->pooled_most) {
        pool_free(gathering->pool);
        gathering->pool = NULL;
    }
    return gathering->pool ? pool_add(gathering->pool, record) : 0;
}

static int scan_span(struct sampler *sampler, struct gathering *gathering)
{
    gathering->filter = sampler->filter;
    int status = job_walk(sampler->job, sampler->span, gather_record, gathering);
    if (!status) {
        sampler->total = gathering->total;
        sampler->has_scanned = true;
    }
    return status;
}

static int gather_pool(struct sampler *sampler, uint64_t pooled_most)
{
    struct gathering gathering = {.pooled_most = pooled_most};
    int status = pool_new(sampler->job, &gathering.pool);
    if (!status)
        status = scan_span(sampler, &gathering);
    if (!status && gathering.pool)
        status = pool_finish(gathering.pool);
    if (status)
        pool_free(gathering.pool);
    else
        sampler->pool = sampler->own_pool = gathering.pool;
    return status;
}

/* Those drawn already are shuffled too, and passed over later: the others' order is as fair. */
static int gather_shuffle(struct sampler *sampler)
{
    struct gathering gathering = {0};
    uint64_t seed = (uint64_t)random_philox(sampler->seed, UINT64_MAX, UINT64_MAX);
    int status = shuffle_new(sampler->job, seed, sampler->wanted, &gathering.shuffle);
    if (!status)
        status = sampler->pool ? pool_walk(sampler->pool, gather_record, &gathering)
                               : scan_span(sampler, &gathering);
    if (!status)
        status = shuffle_finish(gathering.shuffle);
    if (status)
        shuffle_free(gathering.shuffle);
    else
        sampler->shuffle = gathering.shuffle;
    return status;
}

static int gather(struct sampler *sampler)
{
    bool distinct = sampler->job->spec->distinct;
    int status = 0;
    if (distinct)
        status = gather_shuffle(sampler);
    else if (!sampler->pool)
        status = gather_pool(sampler, UINT64_MAX);
    if (!status)
        sampler->stage = !extent(sampler) ? STAGE_DONE : distinct ? STAGE_SHUFFLED : STAGE_POOLED;
    return status;
}

static int prepare_drawing(struct sampler *sampler)
{
    if (!sampler->job->spec->distinct)
        return sampler->filter ? sink_expect(sampler->sink, sampler->wanted)
                               : sink_expect_draws(sampler->sink, sampler->span, sampler->wanted);
    uint64_t records = span_total(sampler->span).count;
    sampler->drawn_most = sampler->wanted <= records / SPARSE_SHARE
                              ? sampler->wanted
                              : min_size(EARLY_DRAWS, (records + 1) / 2);
    return seen_new(sampler->job, min_size(sampler->drawn_most, sampler->wanted), &sampler->seen);
}

static int begin(struct sampler *sampler)
{
    const struct spec *spec = sampler->job->spec;
    int status = 0;
    if (sampler->span && sampler->filter &&
        (spec->amount == AMOUNT_PERCENT || spec->prob_name.data || !extent(sampler))) {
        /* If the matches are few they will be needed again, so they are kept. */
        uint64_t few = sampler->total.count / REJECTIONS_PER_DRAW + POOLED_LEAST_RECORDS;
        status = gather_pool(sampler, few);
    }
    if (status)
        return status;
    sampler->wanted = spec_amount(spec, sampler->total.count);
    if (!extent(sampler) || !sampler->wanted) {
        sampler->stage = STAGE_DONE;
        return 0;
    }
    if (sampler->span)
        status = prepare_drawing(sampler);
    else if (!spec->distinct)
        status = sink_expect(sampler->sink, sampler->wanted);
    if (!status)
        sampler->stage = sampler->span ? STAGE_DRAWING : STAGE_GATHERING;
    return status;
}

static int take_lines(void *context, struct slice lines)
{
    return sink_put_lines(context, lines);
}

static int judge(struct sampler *sampler, const struct record *record)
{
    bool matches = true;
    bool is_repeat = false;
    int status = sampler->filter ? filter_match(sampler->filter, record->text, &matches) : 0;
    if (!status && matches && sampler->seen)
        status = seen_add(sampler->seen, record->place.arrival, &is_repeat);
    if (status)
        return status;
    sampler->tried++;
    sampler->repeats.fresh += !is_repeat;
    if (matches && !is_repeat)
        return put(sampler, record);
    sampler->sink->rejections++;
    return is_repeat ? repeats_note(&sampler->repeats, record->place, &sampler->exclusion_is_due)
                     : 0;
}

static uint64_t patience(const struct sampler *sampler)
{
    return span_total(sampler->span).count / RECORDS_PER_REJECTION + FREE_REJECTIONS;
}

static int take_picks(void *context, const struct picks *picks)
{
    struct sampler *sampler = context;
    uint64_t allowed = patience(sampler);
    for (size_t i = 0; i < picks->count; i++) {
        struct record record = picks->detailed ? picks_record(picks, i)
                                               : (struct record){.text = picks_text(picks, i)};
        int status = judge(sampler, &record);
        if (status)
            return status;
        if (sampler->tried - sampler->made > allowed + REJECTIONS_PER_DRAW * sampler->made ||
            (sampler->seen && sampler->made == sampler->drawn_most))
            sampler->stage = STAGE_GATHERING;
        if (sampler->stage != STAGE_DRAWING || sampler->exclusion_is_due || !draws_due(sampler))
            return JOB_STOP;
    }
    return 0;
}

/* A guess at how many draws will do. Those that are not looked at change nothing. */
static uint64_t size_batch(const struct sampler *sampler)
{
    uint64_t due = draws_due(sampler);
    if (!sampler->filter && !sampler->seen)
        return due;
    if (sampler->seen)
        due = min_size(due, sampler->drawn_most - sampler->made);
    double guess = (double)due * ((double)sampler->tried + 1) / ((double)sampler->made + 1);
    uint64_t most = 4 * (sampler->tried - sampler->tried_at_exclusion) +
                    (sampler->remainder ? LEAST_BATCH : patience(sampler) + EARLY_DRAWS);
    guess += sampler->tried ? guess / 8 + 8 : guess / 64;
    return guess < (double)most ? (uint64_t)guess : most;
}

static int exclude_repeats(struct sampler *sampler)
{
    int status = 0;
    if (!sampler->remainder)
        status = span_narrow(sampler->span, &(struct range){0}, &sampler->remainder);
    if (!status)
        status = repeats_exclude(&sampler->repeats, sampler->remainder);
    if (status)
        return status;
    sampler->exclusion_is_due = false;
    sampler->tried_at_exclusion = sampler->tried;
    if (!tally_along(span_total(sampler->remainder), sampler->measure))
        sampler->stage = STAGE_DONE;
    else if (repeats_are_too_many(&sampler->repeats))
        sampler->stage = STAGE_GATHERING;
    return 0;
}

static int draw_from_span(struct sampler *sampler)
{
    if (sampler->exclusion_is_due)
        return exclude_repeats(sampler);
    const struct job *job = sampler->job;
    struct draw_plan plan = {sampler->measure, job->spec->seeded,   sampler->seed,
                             sampler->tried,   size_batch(sampler), job->budget,
                             job->interrupted};
    bool detailed = sampler->seen || output_has_fields(job->spec);
    if (detailed || sampler->filter) {
        const struct span *span = sampler->remainder ? sampler->remainder : sampler->span;
        int status = draw_picks(span, &plan, detailed, take_picks, sampler);
        return status == JOB_STOP ? 0 : status;
    }
    /* Lines do not say how many draws they are, so a stream, which may resume, takes them all. */
    if (job->spec->stream)
        plan.interrupted = NULL;
    int status = draw_lines(sampler->span, &plan, take_lines, sampler->sink);
    if (status)
        return status;
    sampler->tried = sampler->made += plan.count;
    sampler->sink->draws += plan.count;
    return 0;
}

static int draw_from_pool(struct sampler *sampler)
{
    struct record record;
    weight_t offset = random_seeded_below(sampler->seed, sampler->tried++, extent(sampler));
    int status = pool_select(sampler->pool, offset, &record);
    return status ? status : put(sampler, &record);
}

static int draw_from_shuffle(struct sampler *sampler)
{
    struct record record;
    bool found;
    bool is_repeat = false;
    int status = shuffle_next(sampler->shuffle, &record, &found);
    if (!status && !found)
        sampler->stage = STAGE_DONE;
    if (!status && found && sampler->seen)
        status = seen_find(sampler->seen, record.place.arrival, &is_repeat);
    return status || !found || is_repeat ? status : put(sampler, &record);
}

int sampler_run(struct sampler *sampler, uint64_t until)
{
    static int (*const steps[])(struct sampler *) = {[STAGE_NEW] = begin,
                                                     [STAGE_DRAWING] = draw_from_span,
                                                     [STAGE_GATHERING] = gather,
                                                     [STAGE_POOLED] = draw_from_pool,
                                                     [STAGE_SHUFFLED] = draw_from_shuffle};
    sampler->until = until;
    while (sampler->stage != STAGE_DONE && sampler->sink->draws < until) {
        int status = job_check_interrupt(sampler->job);
        if (!status)
            status = steps[sampler->stage](sampler);
        if (status)
            return status;
        if (sampler->made == sampler->wanted)
            sampler->stage = STAGE_DONE;
    }
    return 0;
}
