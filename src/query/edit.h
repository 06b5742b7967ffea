/* The lines of `delete`, `reweight` and `prune`, gathered and then committed as one transaction. */
#pragma once

#include "query/writer.h"

struct edit;

/* Keeps other edits of the index out until edit_end(). */
int edit_begin(struct index *index, enum writer_kind kind, struct edit **out);

/* One line, less its end. After EINVAL the earlier lines can still be committed. */
int edit_add_line(struct edit *edit, struct slice line);
int edit_commit(struct edit *edit);
void edit_end(struct edit *edit);

/* After a failure: whether a change too large for one transaction had its first steps applied. */
bool edit_has_committed(const struct edit *edit);
