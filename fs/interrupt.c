#include "interrupt.h"

/* Static, so that a signal handler can reach them without a lock. One for each worker. */
static atomic_bool flags[MAX_WORKERS];
static atomic_bool taken[MAX_WORKERS];
static atomic_bool stopping;

static void raise_flag(fuse_req_t request, void *flag)
{
    (void)request;
    atomic_store((atomic_bool *)flag, true);
}

atomic_bool *interrupt_watch(fuse_req_t request)
{
    size_t slot = 0;
    while (atomic_exchange(&taken[slot], true))
        slot = (slot + 1) % MAX_WORKERS;
    flags[slot] = false;
    if (stopping)
        flags[slot] = true;
    fuse_req_interrupt_func(request, raise_flag, &flags[slot]);
    return &flags[slot];
}

void interrupt_unwatch(fuse_req_t request, atomic_bool *flag)
{
    if (!flag)
        return;
    fuse_req_interrupt_func(request, NULL, NULL);
    taken[flag - flags] = false;
}

void interrupt_all(void)
{
    stopping = true;
    for (size_t slot = 0; slot < MAX_WORKERS; slot++)
        flags[slot] = true;
}
