/* What a row of unknown delimiter looks like: how it best splits, and how its cells fit. */
#pragma once

#include "record/pass.h"

struct look {
    struct dialect dialect;
    size_t count;  /* of cells */
    size_t filled; /* those that are not blank */
    size_t values; /* those that are numbers or dates */
    size_t named;  /* those that are names of the index's columns */
    bool fits;     /* it has all of those names; before there are any, the key's and the weight's */
    bool is_lone;  /* only its first cell is filled */
    bool starts_with_value;
    bool is_comment;
};

/* Leaves the row's cells in `space->cells`. `delimiter` is the one to use, or 0 for the likeliest.
 */
int look_at(struct pass *pass, struct slice row, char delimiter, struct look *look);

/* A comment, a sentence, or a row that is half empty, as the names of groups of columns are. */
static inline bool looks_like_title(const struct look *look)
{
    bool is_sparse = look->is_lone || look->filled * 2 <= look->count;
    return look->is_comment || ((is_sparse || look->dialect.is_padded) && !look->starts_with_value);
}

/* Whether config gives the key or the weight by a name, which then tells the header from a title.
 */
bool has_named_columns(const struct settings *settings);

/* Sets each column's place among the cells, or MAX_COLUMNS. Returns how many have one. */
size_t place_names(const struct schema *schema, const struct cell_list *list, uint16_t *places);

/* How many cells there are, less blank ones at the end beyond `least`. */
size_t count_to_last_filled(const struct cell_list *list, size_t least);
