#include "query/estimate_quantile.h"

#include <math.h>

#include "base/random.h"
#include "query/estimate_scan.h"

enum {
    LEAST_BEYOND = 25,      /* selected draws expected on the quantile's shorter side */
    MOST_OFFSETS = 1 << 19, /* past this many selected draws, the span is read instead */
};

uint64_t quantile_rank(const struct decimal *q, uint64_t count)
{
    if (q->digit_count && q->exponent > 0)
        return count - 1;
    /* Long multiplication, last digit first, leaves the whole part of q * count. */
    unsigned __int128 whole = 0;
    bool has_fraction = false;
    for (int64_t at = (int64_t)q->digit_count - 1; at >= q->exponent && (at >= 0 || whole); at--) {
        whole += at >= 0 ? (unsigned __int128)count * q->digits[at] : 0;
        has_fraction |= whole % 10 != 0;
        whole /= 10;
    }
    return (uint64_t)whole - (whole && !has_fraction);
}

void quantile_free(struct quantile *quantile)
{
    buffer_free(&quantile->estimate);
    buffer_free(&quantile->low);
    buffer_free(&quantile->high);
}

static int spell_key_at(const struct job *job, const struct span *span, uint64_t offset,
                        struct buffer *out)
{
    struct key_bytes key;
    struct place place;
    out->len = 0;
    int status = span_locate(span, BY_COUNT, offset, key.data, &place);
    return status ? status : key_format(job->schema, place, out);
}

/* A draw's offset by count sorts as its key does, so the offsets are all that need be kept. */
struct ranking {
    struct rounds rounds;
    uint64_t next_draw;
    struct buffer offsets; /* uint64_t, of the selected draws */
    size_t taken_bytes;
};

static int take_draws(void *context, const struct picks *picks)
{
    struct ranking *ranking = context;
    struct rounds *rounds = &ranking->rounds;
    uint64_t records = span_total(rounds->span).count;
    for (size_t slot = 0; slot < picks->count; slot++, ranking->next_draw++) {
        struct reading reading;
        int status = reader_read(rounds->source->reader, picks_text(picks, slot), &reading);
        if (status)
            return status;
        if (!reading.selected)
            continue;
        if (rounds->selected == MOST_OFFSETS)
            return JOB_STOP;
        uint64_t offset =
            (uint64_t)random_seeded_below(rounds->source->seed, ranking->next_draw, records);
        status = buffer_append(&ranking->offsets, &offset, sizeof offset);
        if (status)
            return status;
        rounds->counted = ++rounds->selected;
        rounds->share++;
    }
    size_t grown_bytes = ranking->offsets.capacity - ranking->taken_bytes;
    ranking->taken_bytes +=
        budget_take_some(rounds->source->reader->job->budget, grown_bytes, grown_bytes);
    return 0;
}

static int compare_offsets(const void *a, const void *b)
{
    uint64_t left = *(const uint64_t *)a, right = *(const uint64_t *)b;
    return (left > right) - (left < right);
}

/* A key as a number, a time in seconds. False for text, which has no distances. */
static bool measure_key(const struct schema *schema, const struct buffer *spelled, double *value)
{
    struct decimal number;
    instant_t instant;
    enum key_type type = schema_key_type(schema);
    if (type == KEY_TIME && instant_parse(schema, buffer_slice(spelled), &instant))
        *value = (double)instant / 1e9;
    else if (type != KEY_TEXT && decimal_parse(buffer_slice(spelled), &number))
        *value = decimal_to_double(&number);
    else
        return false;
    return true;
}

static double error_shortfall(const struct rounds *rounds, const struct quantile *quantile)
{
    const struct job *job = rounds->source->reader->job;
    struct interval interval;
    if (job->spec->error <= 0)
        return 0;
    if (!measure_key(job->schema, &quantile->estimate, &interval.estimate) ||
        !measure_key(job->schema, &quantile->low, &interval.low) ||
        !measure_key(job->schema, &quantile->high, &interval.high))
        return INFINITY;
    return rounds_error_shortfall(rounds, &interval);
}

/* The number of selected draws below the true quantile is binomial, whatever the keys are. */
static int judge(struct ranking *ranking, struct quantile *out, double *shortfall)
{
    const struct rounds *rounds = &ranking->rounds;
    const struct job *job = rounds->source->reader->job;
    double q = decimal_to_double(&job->spec->quantile);
    double count = (double)rounds->selected;
    double deviations = rounds->source->deviations;
    double wanted = fmax(LEAST_BEYOND, 2 * deviations * deviations);
    double beyond = count * fmin(q, 1 - q);
    *shortfall = rounds_shortfall(rounds);
    if (*shortfall <= 1 && beyond < wanted)
        *shortfall = beyond > 0 ? 1.5 * wanted / beyond : INFINITY;
    if (*shortfall > 1)
        return 0;

    uint64_t *offsets = (uint64_t *)ranking->offsets.data;
    qsort(offsets, rounds->selected, sizeof *offsets, compare_offsets);
    double margin = deviations * sqrt(count * q * (1 - q));
    size_t middle = quantile_rank(&job->spec->quantile, rounds->selected);
    size_t low = (size_t)floor(count * q - margin) - 1;
    size_t high = (size_t)ceil(count * q + margin);
    int status = spell_key_at(job, rounds->span, offsets[middle], &out->estimate);
    if (!status)
        status = spell_key_at(job, rounds->span, offsets[low], &out->low);
    if (!status)
        status = spell_key_at(job, rounds->span, offsets[high], &out->high);
    if (!status)
        *shortfall = error_shortfall(rounds, out);
    return status;
}

/* Leaves `out` not found where the span is to be read instead. */
static int find_by_draws(struct source *source, const struct span *span, struct quantile *out)
{
    struct ranking ranking = {.rounds = {source, span}, .next_draw = source->next_draw};
    int status = 0;
    for (uint64_t count = rounds_first(&ranking.rounds); count;) {
        double shortfall = 0;
        status = rounds_draw(&ranking.rounds, BY_COUNT, count, true, false, take_draws, &ranking);
        if (!status)
            status = judge(&ranking, out, &shortfall);
        if (status)
            break;
        if (shortfall <= 1) {
            out->found = true;
            out->draws = ranking.rounds.draws;
            break;
        }
        count = rounds_more(&ranking.rounds, shortfall);
    }
    budget_give(source->reader->job->budget, ranking.taken_bytes);
    buffer_free(&ranking.offsets);
    return status == JOB_STOP ? 0 : status;
}

struct countdown {
    struct reader *reader;
    uint64_t to_pass;
    struct buffer *key;
};

static int count_down(void *context, const struct record *record)
{
    struct countdown *countdown = context;
    struct reading reading;
    int status = reader_read(countdown->reader, record->text, &reading);
    if (status || !reading.selected || countdown->to_pass--)
        return status;
    countdown->key->len = 0;
    status = key_format(countdown->reader->job->schema, record->place, countdown->key);
    return status ? status : JOB_STOP;
}

static int find_by_reading(struct reader *reader, const struct span *span, struct quantile *out)
{
    struct total total = {0};
    int status = add_up_span(reader, span, &total);
    if (status || !total.records)
        return status;
    struct countdown countdown = {
        reader, quantile_rank(&reader->job->spec->quantile, total.records), &out->estimate};
    status = job_walk(reader->job, span, count_down, &countdown);
    out->found = status == JOB_STOP;
    return out->found ? 0 : status;
}

int quantile_find(struct source *source, const struct span *span, struct quantile *out)
{
    const struct job *job = source->reader->job;
    uint64_t records = span_total(span).count;
    if (!records)
        return 0;
    if (!job->spec->condition_count) {
        out->found = true;
        return spell_key_at(job, span, quantile_rank(&job->spec->quantile, records),
                            &out->estimate);
    }
    int status = find_by_draws(source, span, out);
    return status || out->found ? status : find_by_reading(source->reader, span, out);
}
