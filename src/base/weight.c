#include "base/weight.h"

#include <stddef.h>

struct weight_text weight_format(weight_t weight)
{
    enum {
        DECIMALS = 12
    };
    char reversed[40];
    size_t digits = 0;
    for (; weight || digits <= DECIMALS; weight /= 10)
        reversed[digits++] = (char)('0' + (int)(weight % 10));
    size_t last = 0;
    while (last < DECIMALS && reversed[last] == '0')
        last++;

    struct weight_text out = {{0}};
    size_t used = 0;
    while (digits > last) {
        if (digits == DECIMALS)
            out.text[used++] = '.';
        out.text[used++] = reversed[--digits];
    }
    return out;
}
