/* The last steps of a batch of draws: from leaves into picks. Private to this folder. */
#pragma once

#include "paged/reader.h"

enum {
    LANES = 32,           /* descents that wait on memory together */
    PREFETCH_READS = 256, /* reads that wait on the disk together */
};

/* One descent. */
struct lane {
    weight_t offset; /* within the page */
    const union page *page;
    const char *at; /* what the next step reads, and has been prefetched */
    uint32_t slot;
    uint32_t index; /* of the child or record */
};

struct gather {
    const struct partition *partition;
    enum measure measure;
    struct picks *picks;
    struct buffer large_picks; /* those whose texts have room in the arena, but are not yet read */
    struct window window;
};

/* Fills the slots of lanes that have reached their leaves. It reads nothing from the file. */
int gather_lanes(struct gather *gather, struct lane *lanes, size_t count);

/* Outside any read section: reads the pages that these targets need, each once and in order. */
int gather_from_file(struct gather *gather, struct target *targets, size_t count);

/* Outside any read section, and last. */
int gather_large_texts(struct gather *gather);
