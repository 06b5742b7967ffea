/* The bounded cache of partition pages that all indexes share. */
#pragma once

#include <stddef.h>

struct cache;

/* Memory is touched only as pages come in. */
int cache_new(size_t limit_bytes, struct cache **out);
void cache_free(struct cache *cache); /* after its partitions; NULL is fine */
size_t cache_bytes(const struct cache *cache);
