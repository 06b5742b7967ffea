/* A sample that is made as it is read, a batch at a time. One thread uses it at a time. */
#pragma once

#include "query/job.h"

struct stream;

/*
 * Makes the first batch, so that most failures come now. The selection is taken, and outlives the
 * stream, which releases it, and takes it anew, as it sees fit.
 */
int stream_open(struct selection *selection, struct stream **out);
void stream_close(struct stream *stream); /* NULL is fine */

/*
 * Lends up to `len` bytes until the next call, and none only at the end. After EINTR it goes on
 * where it was; any other failure is reported once, and is final.
 */
int stream_read(struct stream *stream, size_t len, struct slice *bytes);
