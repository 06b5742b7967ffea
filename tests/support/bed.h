/* A real store with one index, for the tests of queries. Whatever fails here fails the test. */
#pragma once

#include "query/query.h"
#include "query/writer.h"
#include "support/suite.h"

struct bed {
    struct store *store;
    struct index *index;
    uint64_t snapshot;  /* what queries are put to: an id, or 0 */
    struct buffer text; /* the latest answer; a NUL follows it */
};

/* The store has no background threads. */
struct bed bed_open(struct store_options options, const char *config);

/* Also checks that the queries gave all their memory back. */
void bed_close(struct bed *bed);

void bed_write(struct bed *bed, enum writer_kind kind, const char *text);

/* Ingests `header`, unless it is NULL, and `count` rows, in `runs` partitions less the last. */
void bed_fill(struct bed *bed, const char *header, size_t count, size_t runs,
              int (*append_row)(size_t number, struct buffer *out));

/* Makes a snapshot, and puts later queries to it. */
void bed_freeze(struct bed *bed, const char *name);

/* A path is as in "sample/10,seed=1". These three return the query's status. */
int bed_start(struct bed *bed, const char *path, const atomic_bool *interrupted,
              struct answer **out);
int bed_read(struct answer *answer, uint64_t offset, size_t len, const atomic_bool *interrupted,
             struct buffer *appended);
int bed_try(struct bed *bed, const char *path);

/* The whole answer, which is in `text` until the next query. */
__attribute__((format(printf, 2, 3))) const char *bed_ask(struct bed *bed, const char *path, ...);

/* Takes the latest answer out of the bed, for the caller to free(). */
char *bed_keep(struct bed *bed);

/* These are in `text` too. */
const char *bed_errors(struct bed *bed);
uint64_t bed_statistic(struct bed *bed, const char *name);

/* Counts the latest answer's lines by the number, below `count`, that starts each; and all told. */
size_t bed_tally(const struct bed *bed, uint64_t *counts, size_t count);
