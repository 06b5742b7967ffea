#include "query/sink.h"

#include <inttypes.h>

#include "query/draw.h"
#include "query/output.h"
#include "query/pool.h"

enum {
    FLUSH_BYTES = 32 * KIB,
    /*
     * A pilot counts each line as at most CLIP times its share of the limit. By Hoeffding's
     * inequality, the chance that it is a fifth over its share while the sample fits is below
     * 1e-17.
     */
    PILOT_DRAWS = 16384,
    PILOT_CLIP = 4,
    PILOTED_LEAST_DRAWS = 1 << 20,
};

static int fail_too_large(const struct sink *sink)
{
    return fail(EFBIG,
                "the sample is larger than max_result, %" PRIu64
                " bytes; add the option stream, which has no limit",
                sink->limit_bytes);
}

static uint64_t room_bytes(const struct sink *sink)
{
    return sink->limit_bytes - result_size(sink->result);
}

static int append(struct sink *sink, struct slice lines)
{
    if (lines.len > room_bytes(sink))
        return fail_too_large(sink);
    return result_append(sink->result, lines.data, lines.len);
}

int sink_flush(struct sink *sink)
{
    struct slice lines = buffer_slice(&sink->lines);
    sink->lines.len = 0;
    return append(sink, lines);
}

int sink_put_header(struct sink *sink)
{
    return output_header(sink->job, &sink->lines);
}

int sink_put_lines(struct sink *sink, struct slice lines)
{
    int status = sink_flush(sink);
    return status ? status : append(sink, lines);
}

int sink_put_record(struct sink *sink, const struct record *record, weight_t total)
{
    const struct spec *spec = sink->job->spec;
    double chance = 0;
    if (spec->prob_name.data)
        chance =
            (double)((long double)record_along(record, spec_measure(spec)) / (long double)total);
    sink->draws++;
    int status = output_record(sink->job, record, chance, &sink->lines);
    return status || sink->lines.len < FLUSH_BYTES ? status : sink_flush(sink);
}

int sink_expect(const struct sink *sink, uint64_t lines)
{
    return !sink->job->spec->stream && lines > room_bytes(sink) ? fail_too_large(sink) : 0;
}

struct pilot {
    uint64_t clip_bytes;
    uint64_t bytes;
};

static int measure_picks(void *context, const struct picks *picks)
{
    struct pilot *pilot = context;
    for (size_t i = 0; i < picks->count; i++)
        pilot->bytes += min_size(picks_text(picks, i).len + 1, pilot->clip_bytes);
    return 0;
}

int sink_expect_draws(const struct sink *sink, const struct span *span, uint64_t draws)
{
    const struct job *job = sink->job;
    int status = sink_expect(sink, draws);
    if (status || job->spec->stream || draws < PILOTED_LEAST_DRAWS)
        return status;
    double share_bytes = (double)room_bytes(sink) / (double)draws;
    struct pilot pilot = {(uint64_t)(PILOT_CLIP * share_bytes), 0};
    struct draw_plan plan = {.measure = spec_measure(job->spec),
                             .count = PILOT_DRAWS,
                             .budget = job->budget,
                             .interrupted = job->interrupted};
    status = draw_picks(span, &plan, false, measure_picks, &pilot);
    if (!status && (double)pilot.bytes > 1.2 * share_bytes * PILOT_DRAWS)
        return fail_too_large(sink);
    return status;
}
