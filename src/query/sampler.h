/*
 * The draws from one population: the whole selection, or one group of it. What comes out depends on
 * the records, the options and the seed, and never on how the work is cut into calls.
 */
#pragma once

#include "query/sink.h"

struct pool;
struct sampler;

int sampler_new(struct filter *filter, struct sink *sink, struct sampler **out);
void sampler_free(struct sampler *sampler); /* NULL is fine */

/* These start on a new population: a span's records that pass the filter, or a finished pool. */
void sampler_start_span(struct sampler *sampler, const struct span *span, uint64_t seed);
void sampler_start_pool(struct sampler *sampler, struct pool *pool, uint64_t seed);

/* Draws until the sink has had `until` draws, or the sample is done. EINTR loses nothing. */
int sampler_run(struct sampler *sampler, uint64_t until);

bool sampler_is_done(const struct sampler *sampler);

/* Whether it has had to read through the span. */
bool sampler_has_scanned(const struct sampler *sampler);

/* Once it is done without a draw: how many records the population has. */
uint64_t sampler_population(const struct sampler *sampler);
