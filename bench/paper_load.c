/* The data, the samplers, and the threads that load a tree with both. */
#include <math.h>

#include "base/failure.h"
#include "base/parallel.h"
#include "paper.h"

const struct contender *const contenders[CONTENDERS] = {&abtree_contender, &baseline_contender};

uint64_t random_key(struct rng *rng, size_t index, size_t count)
{
    (void)index;
    (void)count;
    return rng_next(rng) >> 33;
}

struct place place_of_key(uint64_t key, uint64_t *storage)
{
    *storage = __builtin_bswap64(key);
    return (struct place){{(const char *)storage, sizeof *storage}, 0};
}

struct dataset dataset_make(size_t count, key_maker *make_key)
{
    struct dataset data = {.items = must_have(mem_array(count, sizeof *data.items)),
                           .count = count};
    struct rng rng;
    rng_seed(&rng, 1);
    for (size_t i = 0; i < count; i++) {
        uint64_t key = make_key(&rng, i, count), storage;
        must(batch_add(&data.batch, place_of_key(key, &storage).key,
                       (struct slice){(const char *)&key, sizeof key}, WEIGHT_ONE));
    }
    const struct row *row = (const struct row *)data.batch.rows.data;
    for (size_t i = 0; i < count; i++, row = row_after(row))
        data.items[i] = (struct abtree_item){key_prefix(row_key(row)), i + 1, row};
    return data;
}

void dataset_free(struct dataset *data)
{
    buffer_free(&data->batch.rows);
    free(data->items);
}

struct sampler sampler_make(size_t thread, size_t most_draws)
{
    struct sampler sampler = {
        thread, .targets = must_have(mem_array(2 * most_draws, sizeof(struct target)))};
    rng_seed(&sampler.rng, 100 + thread);
    return sampler;
}

void sampler_free(struct sampler *sampler)
{
    free(sampler->targets);
    picks_free(&sampler->picks);
}

static void sampler_empty(struct sampler *sampler, size_t slots)
{
    must(picks_reset(&sampler->picks, slots, false, 1024 * MIB));
}

void sampler_aim(struct sampler *sampler, weight_t from, weight_t to, size_t draws)
{
    must(from < to ? 0 : fail(ENODATA, "a query's range is empty"));
    for (uint32_t i = 0; i < draws; i++)
        sampler->targets[i] = (struct target){from + rng_below(&sampler->rng, to - from), i};
    targets_sort(sampler->targets, sampler->targets + draws, draws);
    sampler_empty(sampler, draws);
}

static bool is_within(struct slice text, struct key_span span)
{
    uint64_t key;
    return slice_read(&text, &key, sizeof key) && span.from <= key && key < span.to;
}

void sampler_verify(const struct sampler *sampler, struct key_span span, size_t draws)
{
    bool right = sampler->picks.arena.len == draws * sizeof(uint64_t);
    for (size_t i = 0; right && i < draws; i++)
        right = is_within(picks_text(&sampler->picks, i), span);
    must(right ? 0 : fail(EIO, "a query gave wrong records"));
}

void bernoulli_scan(const struct dataset *data, size_t count, struct sampler *sampler,
                    struct key_span span, double chance, size_t most_draws)
{
    uint64_t threshold = (uint64_t)ldexp(fmin(chance, 1), 63);
    struct rng rng = sampler->rng;
    uint32_t drawn = 0;
    sampler_empty(sampler, most_draws);
    const struct row *row = (const struct row *)data->batch.rows.data;
    for (size_t i = 0; i < count && drawn < most_draws; i++, row = row_after(row))
        if (rng_next(&rng) >> 1 < threshold && is_within(row_text(row), span))
            must(picks_put(&sampler->picks, drawn++, &(struct record){.text = row_text(row)}));
    sampler->rng = rng;
    sampler_verify(sampler, span, drawn);
}

struct running {
    const struct workload *workload;
    double start;
    atomic_size_t next_item;
    atomic_size_t writers_left;
    double writing_seconds;
    size_t queries[MOST_THREADS];
    double query_seconds[MOST_THREADS];
};

/* The sort is part of the time. */
static void write_items(struct running *running, size_t thread)
{
    const struct workload *workload = running->workload;
    struct abtree_item *items = must_have(mem_array(2 * COMMIT_ITEMS, sizeof *items));
    size_t share = max_size(workload->batch_items, 100), first;
    while ((first = atomic_fetch_add(&running->next_item, share)) < workload->end) {
        for (size_t end = min_size(first + share, workload->end), count; first < end;
             first += count) {
            count = min_size(workload->batch_items, end - first);
            memcpy(items, workload->data->items + first, count * sizeof *items);
            abtree_sort(items, items + count, count);
            workload->contender->insert(workload->tree, thread, items, count);
        }
    }
    if (atomic_fetch_sub(&running->writers_left, 1) == 1)
        running->writing_seconds = seconds_now() - running->start;
    free(items);
}

static void run_queries(struct running *running, size_t thread)
{
    const struct workload *workload = running->workload;
    struct sampler sampler = sampler_make(thread, QUERY_DRAWS);
    double start = seconds_now(), now;
    do {
        struct key_span span =
            workload->choose_span ? workload->choose_span(&sampler.rng) : ALL_KEYS;
        workload->contender->draw(workload->tree, &sampler, span, QUERY_DRAWS);
        sampler_verify(&sampler, span, QUERY_DRAWS);
        running->queries[thread]++;
        now = seconds_now();
    } while (workload->writers ? running->writers_left > 0
                               : now < running->start + workload->seconds);
    running->query_seconds[thread] = now - start;
    sampler_free(&sampler);
}

static int play(void *context, size_t thread)
{
    struct running *running = context;
    if (thread < running->workload->writers)
        write_items(running, thread);
    else
        run_queries(running, thread);
    return 0;
}

struct outcome workload_run(const struct workload *workload)
{
    struct running running = {.workload = workload,
                              .start = seconds_now(),
                              .next_item = workload->first,
                              .writers_left = workload->writers};
    must(parallel_run(workload->writers + workload->samplers, play, &running));
    double seconds = seconds_now() - running.start, queries = 0, query_seconds = 0;
    for (size_t thread = 0; thread < MOST_THREADS; thread++) {
        queries += (double)running.queries[thread];
        query_seconds += running.query_seconds[thread];
    }
    struct outcome outcome = {.draws_per_second = queries * QUERY_DRAWS / seconds,
                              .query_ms = workload->samplers ? 1000 * query_seconds / queries : 0};
    if (workload->writers) {
        bool whole = workload->contender->count(workload->tree) == workload->end;
        must(whole ? 0 : fail(EIO, "a tree has lost records"));
        outcome.inserts_per_second =
            (double)(workload->end - workload->first) / running.writing_seconds;
    }
    return outcome;
}

void *tree_load(const struct contender *contender, const struct dataset *data, size_t count)
{
    void *tree = contender->make();
    workload_run(&(struct workload){contender, tree, data, .end = count,
                                    .batch_items = COMMIT_ITEMS, .writers = 1});
    return tree;
}
