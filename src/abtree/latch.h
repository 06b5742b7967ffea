/*
 * A reader-writer latch in one word. It spins briefly, then sleeps on a futex. A waiting writer
 * keeps new readers out, so a thread must never take one latch twice. Zeroed means free.
 */
#pragma once

#include <stdatomic.h>
#include <stdint.h>

struct latch {
    _Atomic uint32_t word;
};

enum latch_mode {
    LATCH_SHARED,
    LATCH_EXCLUSIVE,
};

enum {
    LATCH_WRITER = 1 << 30,
    LATCH_SLEEPERS = 1 << 29,
    LATCH_READERS = LATCH_SLEEPERS - 1,
};

void ab_latch_wait(struct latch *latch, enum latch_mode mode);
void ab_latch_wake(struct latch *latch);

static inline void latch_take(struct latch *latch, enum latch_mode mode)
{
    uint32_t idle = 0;
    if (!atomic_compare_exchange_strong_explicit(&latch->word, &idle,
                                                 mode == LATCH_SHARED ? 1 : LATCH_WRITER,
                                                 memory_order_acquire, memory_order_relaxed))
        ab_latch_wait(latch, mode);
}

static inline void latch_drop(struct latch *latch, enum latch_mode mode)
{
    uint32_t was = atomic_fetch_sub_explicit(&latch->word, mode == LATCH_SHARED ? 1 : LATCH_WRITER,
                                             memory_order_release);
    if ((was & LATCH_SLEEPERS) && (was & LATCH_READERS) <= 1)
        ab_latch_wake(latch);
}
