/* Turns one writer's bytes, cut anywhere, into batches of records. */
#pragma once

#include "record/schema.h"

/* The index that a parser feeds. Each call gets `context` first. */
struct parser_host {
    /* The current schema, with a reference for the caller. */
    struct schema *(*schema)(void *context);
    /*
     * Durably replaces the schema `from` by `to`, or is -EAGAIN if `from` is no longer current. A
     * parser settles the columns, each `auto` and the fixing of the settings before it commits.
     */
    int (*settle)(void *context, struct schema *from, struct schema *to);
    /* Stores a batch, all or none. Called at most once for each write, and never with no rows. */
    int (*commit)(void *context, const struct batch *batch);
    /* Appends whole lines to `rejects`. */
    int (*reject)(void *context, struct slice lines);
    /* A line for `errors` about something that did not fail the write. */
    void (*warn)(void *context, uint64_t line, const char *message);
};

struct parser;

int parser_new(const struct parser_host *host, void *context, struct parser **out);
void parser_free(struct parser *parser); /* NULL is fine */

/*
 * Takes one write. A failure's message gives the input line, the cause, what to do, and how many
 * of this writer's records and lines are in. After one, only parser_free() may be called.
 */
int parser_write(struct parser *parser, struct slice bytes);

/* Ends the input: a last record without its newline is kept or refused, as the settings say. */
int parser_finish(struct parser *parser);

/* What parser_finish() would return now. Nothing changes, and writing may go on. */
int parser_try_finish(const struct parser *parser);

/* Whether a quoted cell is open, and has run over a line end. */
bool parser_is_quoting(const struct parser *parser);

/* Whether it holds input that parser_finish() would act on. */
bool parser_is_pending(const struct parser *parser);
