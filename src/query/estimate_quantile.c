#include "query/estimate_quantile.h"

#include <math.h>

#include "query/estimate_scan.h"

enum {
    LEAST_BEYOND = 25 /* selected draws expected on the quantile's shorter side */
};

/* Past this, the span is read instead. It is fixed so that `memory` cannot change an answer. */
#define RANKING_MOST_BYTES (8 * MIB)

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

struct drawn_place {
    uint64_t arrival;
    uint32_t key_at, key_len;
};

/* The places of the selected draws. */
struct ranking {
    struct rounds rounds;
    struct buffer places, keys;
    size_t taken_bytes;
};

static int keep_place(struct ranking *ranking, struct place place)
{
    if (ranking->places.len + ranking->keys.len > RANKING_MOST_BYTES)
        return JOB_STOP;
    struct drawn_place drawn = {place.arrival, (uint32_t)ranking->keys.len,
                                (uint32_t)place.key.len};
    ranking->rounds.counted = ++ranking->rounds.selected;
    ranking->rounds.share++;
    int status = buffer_append(&ranking->keys, place.key.data, place.key.len);
    return status ? status : buffer_append(&ranking->places, &drawn, sizeof drawn);
}

static int take_draws(void *context, const struct picks *picks)
{
    struct ranking *ranking = context;
    struct reader *reader = ranking->rounds.source->reader;
    int status = 0;
    for (size_t slot = 0; !status && slot < picks->count; slot++) {
        struct record record = picks_record(picks, slot);
        struct reading reading;
        status = reader_read(reader, record.text, &reading);
        if (!status && reading.selected)
            status = keep_place(ranking, record.place);
    }
    size_t grown_bytes = ranking->places.capacity + ranking->keys.capacity - ranking->taken_bytes;
    ranking->taken_bytes += budget_take_some(reader->job->budget, grown_bytes, grown_bytes);
    return status;
}

static struct place place_of(const struct ranking *ranking, const struct drawn_place *drawn)
{
    return (struct place){{ranking->keys.data + drawn->key_at, drawn->key_len}, drawn->arrival};
}

static int compare_places(const void *a, const void *b, void *ranking)
{
    return place_compare(place_of(ranking, a), place_of(ranking, b));
}

static int spell_key(const struct ranking *ranking, size_t rank, struct buffer *out)
{
    const struct drawn_place *places = (const struct drawn_place *)ranking->places.data;
    out->len = 0;
    return key_format(ranking->rounds.source->reader->job->schema, place_of(ranking, &places[rank]),
                      out);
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

    qsort_r(ranking->places.data, rounds->selected, sizeof(struct drawn_place), compare_places,
            ranking);
    double margin = deviations * sqrt(count * q * (1 - q));
    size_t middle = quantile_rank(&job->spec->quantile, rounds->selected);
    size_t low = (size_t)floor(count * q - margin) - 1;
    size_t high = (size_t)ceil(count * q + margin);
    int status = spell_key(ranking, middle, &out->estimate);
    if (!status)
        status = spell_key(ranking, low, &out->low);
    if (!status)
        status = spell_key(ranking, high, &out->high);
    if (!status)
        *shortfall = error_shortfall(rounds, out);
    return status;
}

/* Leaves `out` not found where the span is to be read instead. */
static int find_by_draws(struct source *source, const struct span *span, struct quantile *out)
{
    struct ranking ranking = {.rounds = {source, span}};
    int status = 0;
    for (uint64_t count = rounds_first(&ranking.rounds); count;) {
        double shortfall = 0;
        status = rounds_draw(&ranking.rounds, BY_COUNT, count, true, take_draws, &ranking);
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
    buffer_free(&ranking.places);
    buffer_free(&ranking.keys);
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

static int find_in_tree(const struct job *job, const struct span *span, struct quantile *out)
{
    struct key_bytes key;
    struct place place;
    uint64_t rank = quantile_rank(&job->spec->quantile, span_total(span).count);
    int status = span_locate(span, BY_COUNT, rank, key.data, &place);
    out->found = !status;
    return status ? status : key_format(job->schema, place, &out->estimate);
}

int quantile_find(struct source *source, const struct span *span, struct quantile *out)
{
    const struct job *job = source->reader->job;
    if (!span_total(span).count)
        return 0;
    if (!job->spec->condition_count)
        return find_in_tree(job, span, out);
    int status = find_by_draws(source, span, out);
    return status || out->found ? status : find_by_reading(source->reader, span, out);
}
