#include "query/sample.h"

#include <inttypes.h>

#include "base/checksum.h"
#include "base/random.h"
#include "query/groups.h"
#include "query/sampler.h"

struct sample {
    const struct job *job;
    struct sink *sink;
    uint64_t seed;
    struct sampler *sampler;
    struct groups *groups; /* or NULL */
    bool has_population;   /* the sampler's, which it may not be done with */
    bool is_done;

    uint64_t draws_at_start; /* the sink's count when that population started */
    bool has_drawn;
    uint64_t weightless; /* populations that have records, but none to draw */
    struct quoted first_weightless;
};

static int choose_seed(const struct spec *spec, uint64_t *seed)
{
    struct rng rng;
    int status = spec->seeded ? 0 : rng_seed_from_kernel(&rng);
    if (!status)
        *seed = spec->seeded ? spec->seed : rng_next(&rng);
    return status;
}

static bool asks_for_nothing(const struct spec *spec)
{
    return !spec_amount(spec, 1);
}

int sample_open(const struct selection *selection, struct sink *sink, struct sample **out)
{
    const struct job *job = &selection->job;
    struct sample *sample = mem_alloc(sizeof *sample);
    if (!sample)
        return fail_memory();
    *sample = (struct sample){.job = job,
                              .sink = sink,
                              .has_population = !job->spec->by.data,
                              .is_done = asks_for_nothing(job->spec),
                              .draws_at_start = sink->draws};
    int status = job->spec->distinct ? 0 : sink_expect(sink, spec_amount(job->spec, 1));
    if (!status)
        status = choose_seed(job->spec, &sample->seed);
    if (!status)
        status = sampler_new(selection->filter, sink, &sample->sampler);
    if (!status && sample->has_population)
        sampler_start_span(sample->sampler, job->span, sample->seed);
    else if (!status)
        status = groups_open(job, selection->filter, &sample->groups);
    if (status)
        sample_close(sample);
    else
        *out = sample;
    return status;
}

void sample_close(struct sample *sample)
{
    if (!sample)
        return;
    sampler_free(sample->sampler);
    groups_close(sample->groups);
    free(sample);
}

bool sample_is_done(const struct sample *sample)
{
    return sample->is_done;
}

bool sample_has_scanned(const struct sample *sample)
{
    return sampler_has_scanned(sample->sampler);
}

static int finish(struct sample *sample)
{
    const struct job *job = sample->job;
    sample->is_done = true;
    if (!sample->has_drawn && sample->weightless)
        return fail(ENODATA, "nothing to draw: every selected record has weight 0; the option "
                             "uniform ignores weights");
    if (!sample->has_drawn)
        return fail(ENODATA, "nothing to draw: no record is selected");
    if (sample->weightless) {
        failure_set("warning: groups of weight 0 are left out: %" PRIu64 " in all, the first %s",
                    sample->weightless, sample->first_weightless.text);
        index_report(job->index, job->file, failure_message());
    }
    return 0;
}

/* A group's seed comes from its value, so its draws do not depend on the other groups. */
static int next_population(struct sample *sample)
{
    struct group group;
    bool found = false;
    int status = sample->groups ? groups_next(sample->groups, &group, &found) : 0;
    if (status || !found)
        return status ? status : finish(sample);
    uint64_t seed = (uint64_t)random_philox(
        sample->seed, checksum(group.value.data, group.value.len, 0), UINT64_MAX - 1);
    if (group.span)
        sampler_start_span(sample->sampler, group.span, seed);
    else
        sampler_start_pool(sample->sampler, group.pool, seed);
    sample->has_population = true;
    sample->draws_at_start = sample->sink->draws;
    return 0;
}

static int run_population(struct sample *sample, uint64_t until)
{
    int status = sampler_run(sample->sampler, until);
    if (status || !sampler_is_done(sample->sampler))
        return status;
    sample->has_population = false;
    if (sample->sink->draws > sample->draws_at_start)
        sample->has_drawn = true;
    else if (sampler_population(sample->sampler) && !sample->weightless++ && sample->groups)
        sample->first_weightless = groups_quote(sample->groups);
    return 0;
}

int sample_run(struct sample *sample, uint64_t draws)
{
    struct sink *sink = sample->sink;
    uint64_t draws_before = sink->draws;
    uint64_t until = draws_before + min_size(draws, UINT64_MAX - draws_before);
    int status = 0;
    while (!status && !sample->is_done && sink->draws < until)
        status = sample->has_population ? run_population(sample, until) : next_population(sample);
    index_count_draws(sample->job->index, sink->draws - draws_before, sink->rejections);
    sink->rejections = 0;
    return status ? status : sink_flush(sink);
}
