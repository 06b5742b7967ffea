#include "base/rcu.h"

#include <stddef.h>
#include <urcu/urcu-bp.h>

_Static_assert(sizeof(struct rcu_head) == offsetof(struct rcu_node, reclaim), "liburcu's head");

#ifndef __has_feature
#define __has_feature(feature) 0
#endif

/* liburcu is not instrumented, so ThreadSanitizer is told here what a grace period orders. */
#if defined(__SANITIZE_THREAD__) || __has_feature(thread_sanitizer)
#include <sanitizer/tsan_interface.h>
static char readers_left, reclaims_done;
/* It still sees the library's own calls to the allocator, without the ordering between them. */
const char *__tsan_default_suppressions(void);
const char *__tsan_default_suppressions(void)
{
    return "called_from_lib:liburcu-bp.so\n";
}
#define HAPPENS_BEFORE(address) __tsan_release(address)
#define HAPPENS_AFTER(address) __tsan_acquire(address)
#else
#define HAPPENS_BEFORE(address) ((void)0)
#define HAPPENS_AFTER(address) ((void)0)
#endif

void rcu_start(void)
{
    urcu_bp_get_default_call_rcu_data();
}

void rcu_enter(void)
{
    urcu_bp_read_lock();
}

void rcu_leave(void)
{
    HAPPENS_BEFORE(&readers_left);
    urcu_bp_read_unlock();
}

static void run_reclaim(struct rcu_head *head)
{
    struct rcu_node *node = (struct rcu_node *)head;
    HAPPENS_AFTER(node);
    HAPPENS_AFTER(&readers_left);
    node->reclaim(node);
    HAPPENS_BEFORE(&reclaims_done);
}

void rcu_defer(struct rcu_node *node, void (*reclaim)(struct rcu_node *node))
{
    node->reclaim = reclaim;
    HAPPENS_BEFORE(node);
    urcu_bp_call_rcu((struct rcu_head *)node, run_reclaim);
}

void rcu_drain(void)
{
    urcu_bp_barrier();
    HAPPENS_AFTER(&reclaims_done);
}
