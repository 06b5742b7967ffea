/* What stat(2) shows. */
#pragma once

#include "node.h"

/* How long the kernel may keep what only a request of its own can change. */
#define CACHE_SECONDS 86400.0

void attributes_of(const struct node *node, struct stat *out);

/* The root's owner, group and mode, which last until the unmount. */
void attributes_set_root(const struct access *access);
