/* A store with one index, for the tests of estimates. */
#pragma once

#include "base/random.h"
#include "query/query.h"
#include "support/suite.h"

struct estimating {
    struct store *store;
    struct index *index;
    struct buffer output;
};

void estimating_open(struct estimating *subject, const char *config, size_t memory_bytes);
void estimating_close(struct estimating *subject);
void estimating_ingest(struct estimating *subject, struct slice text);

/* Leaves the whole answer in `output`, with a NUL after it. */
int estimating_try(struct estimating *subject, const char *name, const atomic_bool *interrupted);

/* The answer, which must not fail, until the next call. */
__attribute__((format(printf, 2, 3))) const char *estimating_ask(struct estimating *subject,
                                                                 const char *format, ...);

struct estimate_row {
    double estimate, low, high, draws;
};

/* Reads one line of four numbers. */
struct estimate_row estimate_row_of(const char *line);

double random_normal(struct rng *rng);
