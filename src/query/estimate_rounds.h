/*
 * What every estimate from draws shares: it draws in rounds, and after each it answers, draws more,
 * or gives up in favour of reading everything. The choice depends on the draws alone, never on
 * time, memory or layout, so a seed repeats it.
 */
#pragma once

#include "query/estimate_interval.h"
#include "query/estimate_reader.h"

/* The draws of one query. Its groups take theirs one after another, so they are independent. */
struct source {
    struct reader *reader;
    uint64_t next_draw;
    double deviations; /* for the confidence asked */
};

/* The draws for one answer. */
struct rounds {
    struct source *source;
    const struct span *span;
    uint64_t draws;
    uint64_t selected; /* of them, those that met the conditions */
    uint64_t counted;  /* and of those, the ones whose `of` cell counts */
    double share;      /* the sum, over the selected, of 1 / chance, where a uniform chance is 1 */
};

/* Fewer than this that count say too little about the shape of the rest. */
enum {
    ROUNDS_LEAST_COUNTED = 100
};

/* How many draws to start with; 0 if the span is to be read instead. */
uint64_t rounds_first(const struct rounds *rounds);

/* Draws more, as draw_picks() does, and counts them. */
int rounds_draw(struct rounds *rounds, enum measure measure, uint64_t count, bool detailed,
                int (*take)(void *context, const struct picks *picks), void *context);

/*
 * A shortfall is the factor by which the draws should grow: 1 or less when they are enough. This
 * one is for too few that count, and for a selection that may be small enough to be owed exactly.
 */
double rounds_shortfall(const struct rounds *rounds);

/* The shortfall of an interval against the option `error`. */
double rounds_error_shortfall(const struct rounds *rounds, const struct interval *interval);

/* How many more to draw for a shortfall over 1; 0 if reading the span is the better way. */
uint64_t rounds_more(const struct rounds *rounds, double shortfall);
