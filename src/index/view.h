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
