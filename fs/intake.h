/*
 * A writer behind an open file, and the wait that lets the next command see its last record.
 *
 * Only the release of a file ends a record with no newline, and close(2) does not wait for it. But
 * close first sends a flush, and has queued the release by the time it returns. So a command that
 * finds a writer flushed with a record pending gives the release a moment to be taken up.
 */
#pragma once

#include <sys/types.h>

#include "query/writer.h"

struct intake;

/* `opener` and `closer` are threads; 0 if the kernel did not say. */
int intake_open(struct index *index, enum writer_kind kind, pid_t opener, struct intake **out);

/* `owner` tells one process's descriptors from another's; 0 if the kernel did not say. */
int intake_write(struct intake *intake, uint64_t owner, struct slice bytes);
int intake_flush(struct intake *intake, uint64_t owner, pid_t closer);

/* At shutdown: drops the half line of a process that is still writing. NULL is fine. */
void intake_cut_off(struct intake *intake);

/* A failure is left in the index's `errors`, since no caller is waiting. NULL is fine. */
void intake_close(struct intake *intake);

/* Returns once the index's writers that have been closed have ended their records. */
void intakes_settle(const struct index *index);

/* The same before a write to `own`, which may be NULL, and which is plainly still open. */
void intakes_settle_before(const struct index *index, struct intake *own);

/* Counts the reads in hand that share the kernel's queue with releases, and so may delay one. */
void intakes_count_background_read(int change);

/* How many writes began while another was being applied. */
uint64_t intakes_overlapped_writes(void);
