/* Numbers as people write them: with signs, currencies, thousands and either decimal mark. */
#pragma once

#include "record/settings.h"
#include "record/value.h"

enum reading {
    READ_OK,
    READ_BAD,
    READ_UNDECIDED, /* it depends on a setting that is still `auto` */
};

/* Digits with one `point`, a sign and an exponent, and nothing else. */
bool number_read_plain(struct slice text, char point, struct decimal *out);

/*
 * Reads a cell under `*mark`, an enum decimal_mark. If that is auto and only one mark fits, it
 * becomes that one. If undecided, `out` is the reading with a decimal point.
 */
enum reading number_read(struct slice cell, uint8_t *mark, struct decimal *out);

bool decimal_to_int(const struct decimal *decimal, int64_t *out);

/* Its magnitude times 10^shift, less any fraction. The caller sees that 38 digits are enough. */
unsigned __int128 decimal_scaled(const struct decimal *decimal, int shift);

/* Rounds half up. `text` is for the message. */
int decimal_to_weight(const struct decimal *decimal, struct slice text, weight_t *weight,
                      bool *raised);
