/* Seeded random work on one index, beside a sorted array that says what the index must hold. */
#pragma once

#include "base/random.h"
#include "query/query.h"
#include "query/writer.h"

enum {
    MODEL_MAX_RECORDS = 4000,
    MODEL_SNAPSHOTS = 3
};

enum flavour {
    FLAVOUR_PLAIN,  /* int keys that repeat */
    FLAVOUR_UNIQUE, /* text keys that replace */
    FLAVOUR_RING,   /* no key, and max_records */
    FLAVOUR_CAPPED, /* unique int keys, and max_records */
    FLAVOUR_COUNT,
};

struct model_record {
    weight_t weight;
    uint64_t arrival;
    unsigned key;
    unsigned payload;
};

struct model_table {
    bool exists;
    size_t count;
    struct model_record records[MODEL_MAX_RECORDS]; /* in the index's order */
};

struct model {
    enum flavour flavour;
    size_t most_rows; /* in one write */
    uint64_t next_arrival;
    unsigned next_payload;
    struct model_table live;
    struct model_table snapshots[MODEL_SNAPSHOTS];
};

enum step_kind {
    STEP_WRITE,
    STEP_SNAPSHOT,
    STEP_SEAL,
    STEP_MERGE,
    STEP_SYNC,
    STEP_RESTART
};

struct step {
    enum step_kind kind;
    enum writer_kind file;
    struct buffer text; /* what is written, or the snapshot's name */
};

/* A store with the one index. */
struct subject {
    char path[4096];
    struct store_options options;
    struct store *store;
    struct index *index;
};

struct model *model_new(enum flavour flavour, size_t most_rows);

/* Chooses a step and applies it to the model. */
void model_step(struct model *model, struct rng *rng, struct step *step);

/* Takes over the index's next arrival number, which a crash or a failed write may have moved. */
void model_follow_arrivals(struct model *model, const struct subject *subject);

/* Makes the store, its index and its columns. */
void subject_create(struct subject *subject, const char *path, enum flavour flavour,
                    struct store_options options);
int subject_open(struct subject *subject);
int subject_close(struct subject *subject); /* fine if it is closed */
int subject_step(struct subject *subject, const struct step *step);
int subject_write(struct subject *subject, enum writer_kind file, const char *text);

/* Leaves a query's whole answer in `out`, with a NUL after it. */
int subject_read(struct subject *subject, uint64_t snapshot, enum query_kind kind, const char *name,
                 struct buffer *out);

/* Hashes of every record of a table, or of the model's snapshots. Equal contents hash equally. */
uint64_t model_digest(const struct model *model, const struct model_table *table);
uint64_t model_snapshots_digest(const struct model *model);
uint64_t subject_digest(struct subject *subject, uint64_t snapshot);
uint64_t subject_snapshots_digest(struct subject *subject);

/* Compares scans, counts, total weights and seeded draws, live and in each snapshot. */
void subject_check(struct subject *subject, const struct model *model, struct rng *rng);

/* How many faults fsck finds in a closed store. The last is left in failure_message(). */
uint64_t count_damage(const char *path);
