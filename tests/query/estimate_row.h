/* Reads an estimate's line of four numbers back. */
#pragma once

#include "base/mem.h"
#include "support/suite.h"

struct estimate_row {
    double estimate, low, high, draws;
};

static inline struct estimate_row estimate_row_of(const char *line)
{
    double cells[4];
    for (size_t i = 0; i < COUNT_OF(cells); i++) {
        char *end;
        cells[i] = strtod(line, &end);
        ck_holds(end > line && *end == (i + 1 < COUNT_OF(cells) ? ',' : '\n'));
        line = end + 1;
    }
    return (struct estimate_row){cells[0], cells[1], cells[2], cells[3]};
}
