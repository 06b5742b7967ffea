/* Allocation. All of it passes through here, so that tests can fail the Nth call. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdlib.h>

#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)
#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

/* Tests set this; a true result fails the allocation. */
extern bool (*_Atomic mem_fault_hook)(void);

/* These return NULL when out of memory. Release with free(). */
void *mem_alloc(size_t bytes);
void *mem_zalloc(size_t bytes);
void *mem_array(size_t count, size_t each_bytes);
void *mem_resize(void *block, size_t bytes);
void *mem_aligned(size_t alignment, size_t bytes);
char *mem_strdup(const char *string);

/* Zeroed memory straight from the kernel, on huge pages where it can be. */
void *mem_map(size_t bytes);
void mem_unmap(void *block, size_t bytes);

/* A share of the `memory` option that several users draw on. */
struct budget {
    size_t limit_bytes;
    atomic_size_t used_bytes;
};

bool budget_take(struct budget *budget, size_t bytes);

/* Takes what is to be had of `wanted`, but `least` even beyond the limit. Returns how much. */
size_t budget_take_some(struct budget *budget, size_t least_bytes, size_t wanted_bytes);
void budget_give(struct budget *budget, size_t bytes);

static inline size_t min_size(size_t a, size_t b)
{
    return a < b ? a : b;
}

static inline size_t max_size(size_t a, size_t b)
{
    return a > b ? a : b;
}
