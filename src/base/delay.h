/* Named places where a test can hold a thread, to force a race. */
#pragma once

#include <stdatomic.h>

extern void (*_Atomic delay_hook)(const char *name);

static inline void delay_point(const char *name)
{
    void (*hook)(const char *) = atomic_load_explicit(&delay_hook, memory_order_acquire);
    if (__builtin_expect(hook != 0, 0))
        hook(name);
}
