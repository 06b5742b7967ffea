/* A sample of one view, group after group if it has `by`, made all at once or a part at a time. */
#pragma once

#include "query/sink.h"

struct sample;

/* The selection and the sink must outlive it. The header is the caller's to put. */
int sample_open(const struct selection *selection, struct sink *sink, struct sample **out);
void sample_close(struct sample *sample); /* NULL is fine */

/* Puts up to `draws` more in the sink, and flushes it. After EINTR it may be called again. */
int sample_run(struct sample *sample, uint64_t draws);

bool sample_is_done(const struct sample *sample);

/* Whether it has had to read through the selection. */
bool sample_has_scanned(const struct sample *sample);
