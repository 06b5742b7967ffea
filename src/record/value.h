/* The values in cells and options: exact decimals, weights and instants. */
#pragma once

#include "record/schema.h"

enum {
    DECIMAL_MAX_DIGITS = 80
};

/* 0.DIGITS times 10^exponent. Zero has no digits; others have no zero at either end. */
struct decimal {
    bool negative;
    bool is_cut; /* it had more digits than fit; never so from the functions here */
    int32_t exponent;
    uint32_t digit_count;
    uint8_t digits[DECIMAL_MAX_DIGITS]; /* 0 to 9 */
};

/* A plain number, as options spell it. These two are false for anything else. */
bool decimal_parse(struct slice text, struct decimal *out);

/* A number as a cell may spell it, under the index's `decimal` setting. */
bool decimal_of_cell(const struct schema *schema, struct slice cell, struct decimal *out);

/* For a cell that the above refuses: true, with both readings, if only decimal=auto is why. */
bool decimals_of_cell(const struct schema *schema, struct slice cell, struct decimal out[2]);

int decimal_compare(const struct decimal *a, const struct decimal *b);
double decimal_to_double(const struct decimal *decimal);

/* A plain number from 0 to 1e15. `raised` tells that it was below 1e-12 and counts as that. */
int weight_parse(struct slice text, weight_t *weight, bool *raised);

/* Nanoseconds since 1970 began in UTC. */
typedef __int128 instant_t;

/* An ISO 8601 date or time, as options spell it. These two are false for anything else. */
bool instant_parse(const struct schema *schema, struct slice text, instant_t *out);

/* A time as a cell may spell it, under the index's settings. */
bool instant_of_cell(const struct schema *schema, struct slice cell, instant_t *out);

/* Likewise for dates=auto. Returns 2 readings; 0; or -1 if it has others too, as 24-01-15 has. */
int instants_of_cell(const struct schema *schema, struct slice cell, instant_t out[2]);
