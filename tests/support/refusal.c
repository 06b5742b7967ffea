#include "support/refusal.h"

#include "base/mem.h"

static atomic_long allocations_left;

static bool is_nth_allocation(void)
{
    return allocations_left-- == 0;
}

void refuse_allocation(long nth)
{
    allocations_left = nth;
    mem_fault_hook = is_nth_allocation;
}

bool was_allocation_refused(void)
{
    mem_fault_hook = NULL;
    return allocations_left < 0;
}
