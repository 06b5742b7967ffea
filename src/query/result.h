/* Bytes that are written once and then read anywhere: in memory, or spilled to a scratch file. */
#pragma once

#include "base/buffer.h"
#include "base/mem.h"

struct result;

int result_new(struct budget *budget, const char *scratch_directory, struct result **out);
void result_free(struct result *result); /* NULL is fine */

/* After a failure, only result_free() may be called. */
int result_append(struct result *result, const void *bytes, size_t len);

/* Makes room in memory for `len` more bytes. False if they would have to spill. */
bool result_make_room(struct result *result, size_t len);

/* Ends the writing. From then on any number of threads may read. */
int result_finish(struct result *result);

/* Empties it, to be written again. */
void result_clear(struct result *result);

uint64_t result_size(const struct result *result);

/* One thread's way into a finished result. Zeroed but for the first two fields, it is ready. */
struct result_reader {
    const struct result *result;
    size_t ahead_bytes; /* how much to fetch at a time from a scratch file */
    struct buffer fetched;
    uint64_t fetched_at;
};

/* Lends the `len` bytes at `offset` until the next call. EIO if they are not all there. */
int result_read(struct result_reader *reader, uint64_t offset, size_t len, struct slice *bytes);
void result_reader_free(struct result_reader *reader);
