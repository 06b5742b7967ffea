/* What a query or a prune notices in records that it reads, to be told once in `errors`. */
#pragma once

#include "base/failure.h"
#include "index/index.h"
#include "query/spec.h"

/* The first cell that `where` left out because it reads two ways. */
struct open_cell {
    atomic_bool is_seen;
    bool is_told;
    struct quoted text;
};

/* Zeroed at first. Any of a query's threads may add to it. */
struct remarks {
    atomic_uchar conditions[SPEC_MAX_CONDITIONS]; /* these three are enum presence */
    atomic_uchar of, by;
    struct open_cell number, date;
};

void remarks_note_cell(struct open_cell *first, struct slice cell);

/* Warns of what is new since the last call. No thread may be adding meanwhile. */
void remarks_report(struct remarks *remarks, const struct spec *spec, struct index *index,
                    const char *file);

/* EINVAL if a condition names a path that none of the records read has. */
int remarks_check_paths(const struct remarks *remarks, const struct spec *spec);
