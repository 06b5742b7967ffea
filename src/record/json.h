/* JSON Lines: yajl checks each record once, and from then on it is only stepped through. */
#pragma once

#include "base/buffer.h"

enum {
    JSON_MAX_DEPTH = 128
};

/* EINVAL unless `line` is one JSON value. The byte after it must be there, and end a line. */
int json_check(struct slice line);

/*
 * The value at a dotted path, as it is spelled; its data is NULL if there is none. A name may hold
 * dots, and an array's items count from 0. Of names that repeat the last wins, and one in the right
 * case wins over any other. Text that is not JSON gives some slice of it, or none.
 */
int json_find(struct slice text, struct slice path, struct buffer *scratch, struct slice *value);

/* As json_find(), for a member of the outermost object by its exact name. */
int json_has_member(struct slice text, struct slice name, bool *has);

/* A string's content, in `scratch` if it has escapes; nothing for null; else the value itself. */
int json_cell(struct slice value, struct buffer *scratch, struct slice *cell);

int json_append_string(struct slice content, struct buffer *out);
