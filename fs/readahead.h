/* The kernel reads a FUSE file 128 KiB at a time, and only root can raise that, through sysfs. */
#pragma once

/* Call once mounted, before the first request. */
void readahead_find(const char *mountpoint);

/* Raises it to TRANSFER_BYTES, if allowed. The kernel would undo this before its first open. */
void readahead_widen(void);
