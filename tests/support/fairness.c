#include "support/fairness.h"

#include <math.h>

bool is_fair(const uint64_t *drawn, const double *weights, size_t count)
{
    const double least_expected = 20;
    const double most_deviations = 6;
    double draws = 0;
    double total = 0;
    for (size_t i = 0; i < count; i++) {
        if (drawn[i] && weights[i] == 0)
            return false;
        draws += (double)drawn[i];
        total += weights[i];
    }

    double statistic = 0;
    double freedom = -1;
    double seen = 0;
    double expected = 0;
    double left = draws;
    for (size_t i = 0; i < count; i++) {
        double share = draws * weights[i] / total;
        seen += (double)drawn[i];
        expected += share;
        left -= share;
        if (i + 1 == count || (expected >= least_expected && left >= least_expected)) {
            statistic += (seen - expected) * (seen - expected) / expected;
            freedom++;
            seen = expected = 0;
        }
    }
    if (freedom < 1)
        return false; /* too few draws to show anything */

    /* Wilson and Hilferty: the cube root of a chi-square variable is near normal. */
    double variance = 2 / (9 * freedom);
    return (cbrt(statistic / freedom) - 1 + variance) / sqrt(variance) < most_deviations;
}
