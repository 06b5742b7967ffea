/* Writes a partition file once, from front to back, in bounded memory. */
#pragma once

#include "base/io.h"
#include "record/record.h"

struct builder;

struct builder_plan {
    uint64_t record_count; /* exactly as many as will be added, and at least 1 */
    bool bloom_filter;
};

/* The file is empty, and stays the caller's to sync, close or remove. */
int builder_new(const struct io_file *file, const struct builder_plan *plan, struct builder **out);

/* Replaces the random number that tells this file's pages from any other's. Before any record. */
void builder_set_identity(struct builder *builder, uint64_t identity);

/* The records come in strictly rising order of place, and are copied. Any failure is final. */
int builder_add(struct builder *builder, const struct record *records, size_t count);
int builder_finish(struct builder *builder);
void builder_free(struct builder *builder); /* NULL is fine */
