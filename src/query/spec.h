/* A query's name, or a line of `prune`, taken apart and checked. It needs no schema. */
#pragma once

#include "query/query.h"
#include "record/value.h"

enum amount {
    AMOUNT_COUNT,
    AMOUNT_PERCENT,
    AMOUNT_ALL, /* scan/all, sample/inf */
};

enum aggregate {
    AGGREGATE_COUNT,
    AGGREGATE_SUM,
    AGGREGATE_MEAN,
    AGGREGATE_QUANTILE,
};

enum comparison {
    COMPARE_EQ,
    COMPARE_NE,
    COMPARE_HAS,
    COMPARE_LT,
    COMPARE_LE,
    COMPARE_GT,
    COMPARE_GE,
};

struct condition {
    struct slice column;
    enum comparison comparison;
    struct slice value;
};

enum {
    SPEC_MAX_CONDITIONS = 32
};

/* Slices are unescaped and point into `storage`. One whose data is NULL was not given. */
struct spec {
    enum amount amount;
    uint64_t count; /* UINT64_MAX if it is more, or all */
    struct decimal percent;
    enum aggregate aggregate;

    struct slice from, to, key;
    struct condition conditions[SPEC_MAX_CONDITIONS];
    size_t condition_count;

    bool noheader, stream, uniform, distinct, seeded;
    uint64_t seed;
    struct slice id_name, prob_name;
    struct slice by, of;

    struct decimal quantile; /* 0.5 unless given */
    uint64_t least_draws;    /* 10,000 unless given */
    bool draws_given;
    double error; /* 0 unless given; a fraction if relative */
    bool error_is_relative, exact;
    double confidence; /* 0.95 unless given */

    struct buffer storage;
};

int spec_parse(enum query_kind kind, const char *name, struct spec *spec);

/* A line of `prune`: from, to, key and where, or `all`. */
int spec_parse_selection(struct slice line, struct spec *spec);
void spec_free(struct spec *spec); /* also after a failed parse */

/* How many records the name asks for when `selected` are selected; at most UINT64_MAX. */
uint64_t spec_amount(const struct spec *spec, uint64_t selected);

static inline enum measure spec_measure(const struct spec *spec)
{
    return spec->uniform ? BY_COUNT : BY_WEIGHT;
}
