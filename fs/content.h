/* What a read of a file gives: fixed at the open, and an ordinary file's bytes from then on. */
#pragma once

#include "node.h"
#include "playback.h"

/* The largest st_blksize. */
#define MAX_BLOCK_BYTES ((uint64_t)1 << 30)

/* The size to show before any open. Never draws. */
uint64_t content_expected_size(const struct node *node);

/* Fills the node's content, or shares what it has. Sets `is_new` if the former. */
int content_open(struct node *node, fuse_req_t request, bool *is_new);
void content_close(struct node *node); /* waits for reads that have replied to leave */

/* Replies to the request. */
void content_read(struct node *node, struct playback *playback, fuse_req_t request, uint64_t offset,
                  size_t len, bool for_page_cache);

/* Call before telling the kernel that an open stream has size 0. */
int content_guard_stream(struct node *node);
