/* Makes a plan's draws a batch at a time, on one thread or several, and delivers them in order. */
#pragma once

#include "index/span_batch.h"
#include "query/draw.h"

struct draw_sink {
    bool detailed;
    int (*take_picks)(void *context, const struct picks *picks); /* or NULL, and then: */
    int (*take_lines)(void *context, struct slice lines);
    void *context;
};

struct draw_method {
    const struct span_directory *directory; /* for seeded draws, or NULL */
    size_t workers;
    size_t least_batch; /* draws; fewer only if memory is short */
};

enum {
    DRAW_MOST_BATCH = 1 << 21
};

int draw_in_batches(const struct span *span, const struct draw_plan *plan,
                    const struct draw_method *method, const struct draw_sink *sink);
