/* Exact counts and decimal sums, which come out the same in whatever order they are added. */
#pragma once

#include "record/value.h"

enum {
    TOTAL_LIMB_DIGITS = 18,
    TOTAL_LIMBS = 40,
    TOTAL_DECIMALS = 360, /* and as many digits before the point: every double fits */
};

/* Zeroed means empty. */
struct total {
    uint64_t records;
    uint64_t values; /* the records whose `of` cell counts; all of them without `of` */
    /* Least significant first. Carries wait until printing: 2^64 additions cannot overflow one. */
    __int128 limbs[TOTAL_LIMBS];
};

bool total_can_hold(const struct decimal *number);

/* These two add to the sum alone. The number is one that a total can hold. */
void total_add_number(struct total *total, const struct decimal *number);
void total_add_weight(struct total *total, weight_t weight);

void total_merge(struct total *total, const struct total *other);

/* A short form for the sorter. Merging is false if the bytes are not such a form. */
int total_encode(const struct total *total, struct buffer *out);
bool total_merge_encoded(struct total *total, struct slice encoded);

/* Appends the sum with all its digits. */
int total_format_sum(const struct total *total, struct buffer *out);

/* Appends sum / values, rounded to 17 significant digits or to a whole number if that is longer. */
int total_format_mean(const struct total *total, struct buffer *out);
