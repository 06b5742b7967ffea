#include "abtree/latch.h"

#include <limits.h>
#include <linux/futex.h>
#include <stddef.h>
#include <sys/syscall.h>
#include <unistd.h>

/* A few microseconds: longer than a split takes, shorter than a sleep and a wake. */
enum {
    SPINS = 200
};

static void relax(void)
{
#if defined(__x86_64__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    __asm__ volatile("yield");
#endif
}

/* Returns the word once none of `bits` is set in it. */
static uint32_t wait_until_clear(struct latch *latch, uint32_t bits)
{
    for (unsigned spins = 0;; spins++) {
        uint32_t word = atomic_load_explicit(&latch->word, memory_order_acquire);
        if (!(word & bits))
            return word;
        if (spins < SPINS)
            relax();
        else if (atomic_compare_exchange_weak(&latch->word, &word, word | LATCH_SLEEPERS))
            /* Whatever ends the sleep, the word is read again. */
            (void)syscall(SYS_futex, &latch->word, FUTEX_WAIT_PRIVATE, word | LATCH_SLEEPERS, NULL,
                          NULL, 0);
    }
}

void ab_latch_wait(struct latch *latch, enum latch_mode mode)
{
    uint32_t share = mode == LATCH_SHARED ? 1 : LATCH_WRITER;
    uint32_t word;
    do
        word = wait_until_clear(latch, LATCH_WRITER);
    while (!atomic_compare_exchange_weak(&latch->word, &word, word + share));
    if (mode == LATCH_EXCLUSIVE)
        wait_until_clear(latch, LATCH_READERS);
}

void ab_latch_wake(struct latch *latch)
{
    atomic_fetch_and(&latch->word, ~(uint32_t)LATCH_SLEEPERS);
    (void)syscall(SYS_futex, &latch->word, FUTEX_WAKE_PRIVATE, INT_MAX, NULL, NULL, 0);
}
