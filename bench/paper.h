/* The experiments of the AB-tree paper's section 5, on the in-memory tree alone. */
#pragma once

#include "abtree/abtree.h"
#include "base/random.h"

enum {
    MOST_THREADS = 16,
    REPEATS = 3,
    MOST_ROWS = 12,
    MOST_SERIES = 10,
    QUERY_DRAWS = 10000, /* the paper's sizes of a query and of a transaction */
    COMMIT_ITEMS = 10000,
};

struct scale {
    size_t large_records; /* where nothing is inserted */
    size_t small_records; /* where each run needs a fresh tree */
    double seconds;       /* of each timed loop */
};

/* A benchmark has nothing to save: these print the cause and exit. */
void must(int status);
void *must_have(void *memory);
double seconds_now(void);

/* One TSV file: the first column, then each series' median, least and greatest. */
struct table {
    const char *label;
    const char *series[MOST_SERIES];
    size_t row_count;
    struct table_row {
        char name[32];
        double values[MOST_SERIES][REPEATS];
        size_t filled[MOST_SERIES];
    } rows[MOST_ROWS];
};

/* Finds or adds a row. */
__attribute__((format(printf, 2, 3))) struct table_row *table_row(struct table *table,
                                                                  const char *format, ...);
void row_note(struct table_row *row, size_t series, double value);
int table_write(const struct table *table, const char *directory, const char *name);

/* Rows of weight 1 in order of arrival. The text is 8 bytes: the key again, as a number. */
struct dataset {
    struct batch batch;
    struct abtree_item *items;
    size_t count;
};

typedef uint64_t key_maker(struct rng *rng, size_t index, size_t count);
key_maker random_key;
struct dataset dataset_make(size_t count, key_maker *make_key);
void dataset_free(struct dataset *data);

/* The keys from `from` up to `to`. */
struct key_span {
    uint64_t from;
    uint64_t to;
};

#define ALL_KEYS ((struct key_span){0, UINT64_MAX})

/* What one thread needs to draw. */
struct sampler {
    size_t thread;
    struct rng rng;
    struct target *targets;
    struct picks picks;
};

struct sampler sampler_make(size_t thread, size_t most_draws);
void sampler_free(struct sampler *sampler);

/* Fills the sampler with sorted targets between two offsets, and empties its picks. */
void sampler_aim(struct sampler *sampler, weight_t from, weight_t to, size_t draws);

/* Stops the benchmark unless the sampler holds `draws` records within the span. */
void sampler_verify(const struct sampler *sampler, struct key_span span, size_t draws);

/* The place before a key; its bytes are kept in `storage`. */
struct place place_of_key(uint64_t key, uint64_t *storage);

/* A tree under test. Each thread passes its own number. */
struct contender {
    void *(*make)(void);
    void (*free)(void *tree);
    void (*insert)(void *tree, size_t thread, const struct abtree_item *sorted, size_t count);
    void (*draw)(void *tree, struct sampler *sampler, struct key_span span, size_t draws);
    uint64_t (*count)(void *tree);
};

extern const struct contender abtree_contender, baseline_contender;

enum {
    CONTENDERS = 2
};

extern const struct contender *const contenders[CONTENDERS];

/* A tree with the first `count` items, inserted as commits of COMMIT_ITEMS. */
void *tree_load(const struct contender *contender, const struct dataset *data, size_t count);

/* SQL's TABLESAMPLE BERNOULLI: tosses a coin for each of the first `count` rows. */
void bernoulli_scan(const struct dataset *data, size_t count, struct sampler *sampler,
                    struct key_span span, double chance, size_t most_draws);

/* Writers insert the items from `first` to `end` while samplers query; without writers, for a time.
 */
struct workload {
    const struct contender *contender;
    void *tree;
    const struct dataset *data;
    size_t first;
    size_t end;
    size_t batch_items;
    size_t writers;
    size_t samplers;
    double seconds;
    struct key_span (*choose_span)(struct rng *rng); /* NULL for all keys */
    double span_share; /* of the rows in a span, as a Bernoulli scan guesses it */
};

struct outcome {
    double inserts_per_second;
    double draws_per_second;
    double query_ms; /* the mean */
};

struct outcome workload_run(const struct workload *workload);

void measure_latency(const struct scale *scale, struct table *table);
void measure_samplers(const struct scale *scale, struct table *table);
void measure_inserts(const struct scale *scale, struct table *table);
void measure_mixed(const struct scale *scale, struct table *table);
void measure_skewed(const struct scale *scale, struct table *table);
void measure_snapshot(const struct scale *scale, struct table *table);
void measure_vacuum(const struct scale *scale, struct table *table);
