#include "query/estimate_interval.h"

#include <math.h>

double normal_deviations(double confidence)
{
    double low = 0;
    double high = 10;
    for (int step = 0; step < 48; step++) {
        double middle = (low + high) / 2;
        if (erfc(middle * M_SQRT1_2) > 1 - confidence)
            low = middle;
        else
            high = middle;
    }
    return high;
}

struct margins margins_of(const struct moments *shape, double counted, double variance,
                          double deviations)
{
    double spread = fmax(shape->squares, variance * shape->count * shape->count);
    double lean = shape->cubes / spread / sqrt(spread);
    double unsteadiness = sqrt(fmax(shape->fourths / spread / spread - 1 / shape->count, 0));

    /*
     * The long side gets the Cornish-Fisher term for a studentized mean (Johnson, 1978). But draws
     * that missed the tail understate the variance and the skewness together, just when they
     * matter. So the variance is raised by its own standard error, the short side is not shortened,
     * and the skewness is multiplied by the logarithm of the kurtosis: by about 1 for normal or
     * yes-or-no data, and by 6 or more for a tail that goes on far beyond the draws.
     */
    double skewness_allowance = fmax(log(1 + counted * unsteadiness * unsteadiness), 1);
    const double stopping_allowance = 1.03; /* for looking at the draws before deciding to stop */
    double square = deviations * deviations;
    double error = stopping_allowance * sqrt(variance * (1 + unsteadiness));
    double near = error * deviations * (1 + (square + 1) / (4 * shape->count));
    const double most_lean = 0.25; /* beyond it the tail is among the draws, and in the variance */
    double far =
        near + error * skewness_allowance * fmin(fabs(lean), most_lean) * (2 * square + 1) / 6;
    return (struct margins){lean < 0 ? far : near, lean < 0 ? near : far, fabs(lean)};
}

struct interval interval_around(double estimate, struct margins margins, bool whole)
{
    int decimals = whole ? 0 : (int)fmax(3 - floor(log10(fmin(margins.below, margins.above))), 0);
    double scale = pow(10, decimals);
    return (struct interval){.estimate = round(estimate * scale) / scale + 0.0, /* never -0 */
                             .low = floor((estimate - margins.below) * scale) / scale + 0.0,
                             .high = ceil((estimate + margins.above) * scale) / scale + 0.0,
                             .decimals = decimals};
}
