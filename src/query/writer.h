/* An open descriptor on one of an index's writable files. One thread uses it at a time. */
#pragma once

#include "index/index.h"

enum writer_kind {
    WRITER_CONFIG,
    WRITER_INGEST,
    WRITER_DELETE,
    WRITER_DELETE_ID,
    WRITER_REWEIGHT,
    WRITER_REWEIGHT_ID,
    WRITER_PRUNE,
    WRITER_DROP,
};

struct writer;

/* Every failure here is also reported in the index's `errors`. */
int writer_open(struct index *index, enum writer_kind kind, struct writer **out);

/* Takes all the bytes or fails; after one failure, every later call fails the same way. */
int writer_write(struct writer *writer, struct slice bytes);

/* What close(2) is to return. It ends no record, since other descriptors may share the file. */
int writer_flush(struct writer *writer);

/*
 * EINVAL if the input of `ingest` would be bad were it to end here; nothing changes. Unless the end
 * is likely, only an open quote that has swallowed a line end counts.
 */
int writer_check_end(const struct writer *writer, bool is_likely);

/* Whether writer_close() would change the index or its `errors`. */
bool writer_is_pending(const struct writer *writer);

/* Makes writer_close() leave an unfinished line out. */
void writer_abandon(struct writer *writer);

/* After the last close: completes a last record, and frees the writer even on failure. */
int writer_close(struct writer *writer);
