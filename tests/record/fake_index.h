/* An index in memory for a parser to feed. It needs no Check, so the fuzz targets use it too. */
#pragma once

#include "record/parser.h"

/* What it stores is outside mem_*(), so a test that fails allocations fails only the parser's. */
struct tape {
    char *text; /* never NULL, and ends with a NUL */
    size_t len;
    size_t capacity;
};

struct fake_index {
    struct schema *schema;
    struct tape rows;  /* as batches hold them */
    struct tape texts; /* a line each */
    struct tape rejects;
    struct tape warnings; /* "LINE: message", a line each */
    size_t count;
    weight_t weight;
    size_t settles, commits;
    int commit_status;                               /* what commits are to return */
    void (*before_settle)(struct fake_index *index); /* runs once, as a racing writer */
};

extern const struct parser_host fake_host;

/* The index must be closed even if `config` is refused. */
int fake_open(struct fake_index *index, const char *config);
void fake_close(struct fake_index *index);
int fake_configure(struct fake_index *index, const char *config);

/* One writer from open to close, with writes of `piece_bytes` each, or 0 for a single one. */
int fake_ingest(struct fake_index *index, struct slice input, size_t piece_bytes);

/* What scan/all would give if the order were that of arrival. */
struct tape fake_export(const struct fake_index *index);

/* A line for each record: its key as key_format() spells it, a space, and its weight. */
struct tape fake_keys_and_weights(const struct fake_index *index);

struct tape fake_config(const struct fake_index *index);

void tape_append(struct tape *tape, struct slice bytes);

static inline struct slice tape_slice(struct tape tape)
{
    return (struct slice){tape.text, tape.len};
}
