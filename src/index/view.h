/* An index as it was at one commit. Taking one blocks no writer; holding one pins its memory. */
#pragma once

#include "index/index.h"
#include "index/span.h"

struct view;

/* `snapshot` is an id, or 0 for every write that has returned. ENOENT if it was dropped. */
int view_open(struct index *index, uint64_t snapshot, struct view **out);
void view_close(struct view *view); /* from any thread; NULL is fine */

struct schema *view_schema(const struct view *view); /* borrowed */
struct tally view_total(const struct view *view);

/* The view must outlive the span. */
int view_span(const struct view *view, const struct range *range, struct span **out);

/* run_visit() on each run in turn. */
int view_visit(const struct view *view, const struct range *ranges, size_t count,
               const struct range_visitor *visitor);

/*
 * Where the record with this arrival number lies if it is still there; `known` is false if it
 * surely is not. The place points into `key`. Only between index_edit_begin() and its end.
 */
int view_place_of_arrival(const struct view *view, uint64_t arrival, char key[KEY_MAX_BYTES],
                          struct place *place, bool *known);

struct view_facts {
    size_t partitions;
    uint64_t dead_records;   /* deleted, and not yet merged away */
    uint64_t memory_records; /* not yet in a partition */
    uint64_t file_bytes;
};

struct view_facts view_facts(const struct view *view);
