/* An index's settings and the names of its columns: immutable, and shared by reference count. */
#pragma once

#include "record/record.h"

enum format {
    FORMAT_LINES,
    FORMAT_CSV,
    FORMAT_TSV,
    FORMAT_JSONL,
};

enum key_type {
    KEY_ARRIVAL, /* no key column */
    KEY_TEXT,
    KEY_INT,
    KEY_NUMBER,
    KEY_TIME,
};

struct schema;

int schema_default(struct schema **out);
struct schema *schema_retain(struct schema *schema);
void schema_release(struct schema *schema); /* NULL is fine */

/* Applies a write to `config`, all of it or none: EINVAL, or EBUSY for a setting that is fixed. */
int schema_change(const struct schema *schema, struct slice text, struct schema **out);

/* The schema once a weight with a point is written into a record; NULL if it is the same. */
int schema_settle_point(const struct schema *schema, struct schema **out);

/* Appends what a read of `config` shows. */
int schema_show(const struct schema *schema, struct buffer *out);

/* The catalog's form, which also holds the columns and whether the settings are fixed. */
int schema_encode(const struct schema *schema, struct buffer *out);
int schema_decode(struct slice encoded, struct schema **out);

enum format schema_format(const struct schema *schema);
enum key_type schema_key_type(const struct schema *schema);
bool schema_is_weighted(const struct schema *schema);
bool schema_is_unique(const struct schema *schema);
uint64_t schema_max_records(const struct schema *schema); /* 0 for no limit */

/* False once a record may have got its weight from `missing_weight`. */
bool schema_weights_are_cells(const struct schema *schema);

/* The header row as it is printed, less the newline. Empty if there is none, or none yet. */
struct slice schema_header(const struct schema *schema);
