/* scan/N and scan/all. A large one is never stored: it keeps its view, and is made as it is read.
 */
#pragma once

#include "query/job.h"

struct scan;

/*
 * Reads through the selection once. If the bytes fit in memory, they are in `*result` and `*out` is
 * NULL. If not, `*result` is freed and made NULL, and the selection must outlive `*out`.
 */
int scan_open(const struct selection *selection, struct result **result, struct scan **out);
void scan_close(struct scan *scan); /* NULL is fine */

uint64_t scan_size(const struct scan *scan);

/* Lends the `len` bytes at `offset`, all within the size. One thread calls at a time. */
int scan_read(struct scan *scan, uint64_t offset, size_t len, struct slice *bytes);

/* Ends the loan. A scan that the budget has no room for keeps nothing between reads. */
void scan_end_read(struct scan *scan);
