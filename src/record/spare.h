/*
 * A few large buffers that all parsers share, so that a busy one does not fault in fresh pages for
 * each write and an idle one holds none.
 */
#pragma once

#include "base/buffer.h"
#include "base/mem.h"

#define SMALL_BUFFER_BYTES (64 * KIB)

/* Moves the content to the smallest spare with room for `bytes`, if those are many and there is
 * one. */
void spare_borrow(struct buffer *buffer, size_t bytes);

/* Empties the buffer, and takes its memory if that is large. */
void spare_return(struct buffer *buffer);
