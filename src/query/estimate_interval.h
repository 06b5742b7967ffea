/* Confidence intervals for the mean of independent draws, which may be far from normal. */
#pragma once

#include <stdbool.h>

/* The mean so far, and the sums of the 2nd to 4th powers about it. Zeroed means empty. */
struct moments {
    double count, mean, squares, cubes, fourths;
};

/* Pebay's update (2008), which loses no precision to a large mean. */
static inline void moments_add(struct moments *moments, double value)
{
    double count = ++moments->count;
    double distance = value - moments->mean;
    double step = distance / count;
    double square = distance * step * (count - 1);
    moments->mean += step;
    moments->fourths +=
        step * (step * (square * (count * count - 3 * count + 3) + 6 * moments->squares) -
                4 * moments->cubes);
    moments->cubes += step * (square * (count - 2) - 3 * moments->squares);
    moments->squares += square;
}

/* How many standard deviations either side of its mean hold this share of a normal variable. */
double normal_deviations(double confidence);

/* How far the truth may lie from an estimate. */
struct margins {
    double below, above;
    double lean; /* the skewness of the estimate: near 0 if normal, near 1 if one draw decides it */
};

/*
 * For an estimate that has this variance, not 0, and whose error has the shape of the mean of
 * `shape`. `counted` of its terms are from records that count. `deviations` comes from
 * normal_deviations().
 */
struct margins margins_of(const struct moments *shape, double counted, double variance,
                          double deviations);

struct interval {
    double estimate, low, high;
    int decimals; /* that are worth printing */
};

/* Rounds the ends outwards: to whole numbers, or to four digits of the smaller margin. */
struct interval interval_around(double estimate, struct margins margins, bool whole);
