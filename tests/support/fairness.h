/* The test that every sampler must pass. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/*
 * Pearson's chi-square test of how often each record was drawn against its weight, on any scale.
 * Rare neighbours are pooled. A fair sampler fails about once in 10^9 runs; any draw of weight 0
 * fails.
 */
bool is_fair(const uint64_t *drawn, const double *weights, size_t count);
