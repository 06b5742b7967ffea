/* Random runs of records, beside the sorted array that says what they hold. */
#pragma once

#include "base/random.h"
#include "index/span.h"

enum model_keys {
    KEYS_RANDOM,  /* 8 bytes, in any run */
    KEYS_FEW,     /* a handful of short ones, with bytes 0 and 255, each many times over */
    KEYS_LONG,    /* alike for their first 20 bytes */
    KEYS_NONE,    /* all empty, in any run */
    KEYS_ORDERED, /* each run has its own stretch of them, in no order of runs */
    KEYS_CLUMPED, /* runs take turns, for stretches of any length */
    KEY_KINDS
};

enum model_weights {
    WEIGHTS_EQUAL,
    WEIGHTS_WHOLE,  /* 1 to 999 */
    WEIGHTS_TINY,   /* 0 to 3 units, so that offsets often fall on a record's edge */
    WEIGHTS_SPARSE, /* nearly all 0 */
    WEIGHTS_WILD,   /* 0, and any size up to the largest */
    WEIGHT_KINDS
};

struct model_shape {
    size_t records;
    size_t runs; /* of unequal sizes, and some perhaps empty */
    enum model_keys keys;
    enum model_weights weights;
    weight_t (*weigh)(size_t record); /* if not NULL, instead of `weights` */
    size_t long_text_bytes;           /* if not 0, every `long_text_every`th text is so long */
    size_t long_text_every;
    bool partitions_only;
};

struct model_record {
    struct record record; /* its text starts with its arrival number */
    size_t run;
    bool is_dead;
    struct row *row;
};

struct model_runs {
    struct rng rng;
    struct cache *cache;
    char *directory;
    struct run *runs;
    size_t run_count;
    struct model_record *records; /* in order */
    size_t count;
};

/* The live records within a range. */
struct model_span {
    const struct record **records;
    struct tally *before; /* each of them, then the total */
    size_t count;
};

size_t model_below(struct model_runs *model, size_t bound);

void model_runs_make(struct model_runs *model, const struct model_shape *shape, uint64_t seed);

/* Every kind of key with every kind of weight as the seed counts up, less some ghosts. */
void model_runs_make_any(struct model_runs *model, uint64_t seed);
void model_runs_free(struct model_runs *model);

/* Sorted, disjoint ranges of up to `longest` records, in memory that the caller frees. */
struct range *model_ranges(struct model_runs *model, size_t most, size_t longest, size_t *count);
struct range model_any_range(struct model_runs *model);
bool range_holds(const struct range *range, struct place place);

/* Marks the records of one run, or for SIZE_MAX of all, and returns how many of them were live. */
size_t model_mark_dead(struct model_runs *model, size_t run, const struct range *ranges,
                       size_t count);

/* Gives each run ghosts in about `ranges` ranges of its own. */
void model_kill(struct model_runs *model, size_t ranges, size_t longest);

struct model_span model_span(const struct model_runs *model, const struct range *range);
void model_span_free(struct model_span *span);
const struct record *model_select(const struct model_span *span, enum measure measure,
                                  weight_t offset);

bool model_agrees(const struct record *a, const struct record *b);
