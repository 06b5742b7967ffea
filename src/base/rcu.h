/*
 * Safe reclamation, on liburcu's flavour that registers threads by itself. Read sections nest.
 * Never wait inside one for anything that may itself wait for a grace period.
 */
#pragma once

/* Starts the thread that reclaims. liburcu aborts if it cannot, which is better at once than later.
 */
void rcu_start(void);

void rcu_enter(void);
void rcu_leave(void);

/* Lives inside the object to be reclaimed, so that deferring cannot fail. */
struct rcu_node {
    void *library[2];
    void (*reclaim)(struct rcu_node *node);
};

/* Calls `reclaim` from another thread after a grace period. */
void rcu_defer(struct rcu_node *node, void (*reclaim)(struct rcu_node *node));

/* Returns once everything deferred so far has been reclaimed. */
void rcu_drain(void);
