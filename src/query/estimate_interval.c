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

/*
 * The margin, in standard errors, on the side of the long tail: the inverse of Hall's cubic
 * transformation (1992). `lean` is the skewness of the estimate, and is not negative.
 */
static double skewed_deviations(double deviations, double lean)
{
    double shifted = deviations + lean / 6;
    double root = cbrt(1 - lean * shifted);
    return 3 * shifted / (1 + root + root * root);
}

struct margins margins_of(const struct moments *shape, double variance, double deviations)
{
    /* Cochran's rule, 25 draws for each unit of squared skewness, is this at 95%. */
    const double most_lean = 0.4 / fmax(deviations, 2);
    double lean = 0;
    double unsteadiness = 0; /* the relative standard error of the variance */
    if (shape->squares > 0) {
        double spread = fmax(shape->squares, variance * shape->count * shape->count);
        lean = shape->cubes / spread / sqrt(spread);
        unsteadiness = sqrt(fmax(shape->fourths / spread / spread - 1 / shape->count, 0));
    }

    /*
     * Draws that missed the tail understate the variance and the skewness together. So the variance
     * is taken at the high end of its own error, and the short side is not shortened.
     */
    double error = sqrt(variance * (1 + unsteadiness));
    double student = deviations * (1 + (deviations * deviations + 1) / (4 * shape->count));
    double near = error * student;
    double far = error * skewed_deviations(student, fmin(fabs(lean), most_lean));
    return (struct margins){.below = lean < 0 ? far : near,
                            .above = lean < 0 ? near : far,
                            .shortfall = lean * lean / (most_lean * most_lean)};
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
