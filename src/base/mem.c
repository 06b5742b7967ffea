#include "base/mem.h"

#include <string.h>
#include <sys/mman.h>

bool (*_Atomic mem_fault_hook)(void);

static bool refused(void)
{
    bool (*hook)(void) = atomic_load_explicit(&mem_fault_hook, memory_order_acquire);
    return hook && hook();
}

void *mem_alloc(size_t bytes)
{
    return refused() ? NULL : malloc(bytes ? bytes : 1);
}

void *mem_zalloc(size_t bytes)
{
    return refused() ? NULL : calloc(1, bytes ? bytes : 1);
}

void *mem_array(size_t count, size_t each_bytes)
{
    size_t bytes;
    return __builtin_mul_overflow(count, each_bytes, &bytes) ? NULL : mem_alloc(bytes);
}

void *mem_resize(void *block, size_t bytes)
{
    return refused() ? NULL : realloc(block, bytes ? bytes : 1);
}

void *mem_aligned(size_t alignment, size_t bytes)
{
    void *block;
    return refused() || posix_memalign(&block, alignment, bytes) ? NULL : block;
}

char *mem_strdup(const char *string)
{
    return refused() ? NULL : strdup(string);
}

void *mem_map(size_t bytes)
{
    if (refused())
        return NULL;
    void *block = mmap(NULL, bytes, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (block == MAP_FAILED)
        return NULL;
    (void)madvise(block, bytes, MADV_HUGEPAGE); /* only advice */
    return block;
}

void mem_unmap(void *block, size_t bytes)
{
    if (block)
        munmap(block, bytes);
}

bool budget_take(struct budget *budget, size_t bytes)
{
    size_t used = atomic_load(&budget->used_bytes);
    do {
        if (bytes > budget->limit_bytes || used > budget->limit_bytes - bytes)
            return false;
    } while (!atomic_compare_exchange_weak(&budget->used_bytes, &used, used + bytes));
    return true;
}

size_t budget_take_some(struct budget *budget, size_t least_bytes, size_t wanted_bytes)
{
    size_t used = atomic_load(&budget->used_bytes);
    size_t taken;
    do {
        size_t left = budget->limit_bytes - min_size(used, budget->limit_bytes);
        taken = max_size(least_bytes, min_size(wanted_bytes, left));
    } while (!atomic_compare_exchange_weak(&budget->used_bytes, &used, used + taken));
    return taken;
}

void budget_give(struct budget *budget, size_t bytes)
{
    atomic_fetch_sub(&budget->used_bytes, bytes);
}
