#include "abtree/inner.h"

#if defined(__x86_64__)
#define WITH_WIDE_ATOMICS __attribute__((target("cx16")))
#else
#define WITH_WIDE_ATOMICS
#endif

enum {
    STEPS_WORTH_A_MEMO = 12
};

_Static_assert(INNER_ENTRIES <= 32, "a set of entries is 32 bits");

size_t ab_inner_find(const struct inner *inner, const struct tuple_key *key)
{
    size_t at = 0;
    for (size_t count = inner->node.count; count > 1;) {
        size_t half = count / 2;
        uint64_t prefix = inner->prefixes[at + half];
        bool reached = prefix < key->prefix;
        if (__builtin_expect(prefix == key->prefix, 0))
            reached = !key_less(key, &inner->lows[at + half]);
        at += half & -(size_t)reached;
        count -= half;
    }
    return at;
}

/* It is torn if the weight is changing. */
static weight_t weight_glimpse(const union shared_weight *weight)
{
    return (weight_t)weight->halves[1] << 64 | weight->halves[0];
}

/* Copies the latest tallies, and returns the set of entries for which those are too new. */
static uint32_t read_latest(const struct inner *inner, size_t count, uint64_t commit,
                            struct tally *tallies)
{
    uint32_t too_new = 0;
    for (size_t at = 0; at < count; at++) {
        const struct latest *latest = &inner->latest[at];
        tallies[at] = (struct tally){weight_glimpse(&latest->weight), latest->count};
        /* Read last: a writer that has touched the tally raised it first. */
        too_new |= (uint32_t)(latest->commit > commit) << at;
    }
    return too_new;
}

/* Returns how many versions it passed. */
static size_t walk_chains(const struct inner *inner, uint32_t entries, uint64_t commit,
                          struct tally *tallies)
{
    for (uint32_t rest = entries; rest; rest &= rest - 1)
        __builtin_prefetch(chain_load(&inner->chains[__builtin_ctz(rest)]));
    for (uint32_t rest = entries; rest; rest &= rest - 1) {
        const struct version *head = chain_load(&inner->chains[__builtin_ctz(rest)]);
        __builtin_prefetch(head ? chain_load(&head->next) : NULL);
    }
    size_t steps = 0;
    for (uint32_t rest = entries; rest; rest &= rest - 1) {
        int at = __builtin_ctz(rest);
        tallies[at] = chain_tally(&inner->chains[at], commit, &steps);
    }
    return steps;
}

static bool recall(struct inner *inner, size_t count, uint64_t commit, struct tally *tallies)
{
    if (!commit || inner->memo_commit != commit)
        return false;
    struct memo *memo = &inner->memo;
    prefetch_bytes(memo, sizeof *memo);
    latch_take(&memo->latch, LATCH_SHARED);
    bool holds = inner->memo_commit == commit && memo->sid == inner->node.sid;
    for (size_t at = 0; holds && at < count; at++)
        tallies[at] = (struct tally){memo->weights[at], memo->counts[at]};
    latch_drop(&memo->latch, LATCH_SHARED);
    return holds;
}

static void remember(struct inner *inner, uint64_t commit, const struct tally *tallies)
{
    struct memo *memo = &inner->memo;
    latch_take(&memo->latch, LATCH_EXCLUSIVE);
    for (size_t at = 0; at < inner->node.count; at++) {
        memo->weights[at] = tallies[at].weight;
        memo->counts[at] = tallies[at].count;
    }
    memo->sid = inner->node.sid;
    inner->memo_commit = commit;
    latch_drop(&memo->latch, LATCH_EXCLUSIVE);
}

void ab_inner_tallies(struct inner *inner, size_t count, uint64_t commit,
                      struct tally tallies[INNER_ENTRIES])
{
    uint32_t too_new = read_latest(inner, count, commit, tallies);
    if (!too_new || recall(inner, count, commit, tallies))
        return;
    if (walk_chains(inner, too_new, commit, tallies) < STEPS_WORTH_A_MEMO)
        return;
    uint32_t others = (uint32_t)((1ULL << inner->node.count) - (1ULL << count));
    walk_chains(inner, others, commit, tallies);
    remember(inner, commit, tallies);
}

/* Returns the weight as it was, whole. */
WITH_WIDE_ATOMICS static weight_t add_weight(union shared_weight *weight, weight_t change)
{
    for (weight_t expected = weight_glimpse(weight), found;; expected = found) {
        found = __sync_val_compare_and_swap(&weight->whole, expected, expected + change);
        if (found == expected)
            return found;
    }
}

struct tally ab_stored_load(struct stored *stored)
{
    return (struct tally){add_weight(&stored->weight, 0), stored->count};
}

void ab_stored_add(struct stored *stored, struct tally change)
{
    add_weight(&stored->weight, change.weight);
    stored->count += change.count;
}

static void add_to_latest(struct latest *latest, const struct delta *delta)
{
    uint64_t commit = latest->commit;
    while (commit < delta->commit &&
           !atomic_compare_exchange_weak(&latest->commit, &commit, delta->commit))
        continue;
    add_weight(&latest->weight, delta->tally.weight);
    latest->count += delta->tally.count;
}

int ab_inner_add_version(struct lease *lease, struct inner *inner, size_t at,
                         const struct delta *delta, uint64_t horizon)
{
    int status = ab_chain_add(lease, &inner->chains[at], delta);
    if (status)
        return status;
    add_to_latest(&inner->latest[at], delta);
    if (inner->memo_commit >= delta->commit) /* a commit has read its own unfinished work */
        inner->memo_commit = 0;
    /* An old snapshot makes chains long. Walking them ever more rarely keeps the cost constant. */
    _Atomic size_t *countdown = &inner->stored[at].adds_until_collection;
    size_t adds = atomic_load_explicit(countdown, memory_order_relaxed);
    adds = adds ? adds - 1 : ab_chain_collect(lease, &inner->chains[at], horizon) / 4;
    atomic_store_explicit(countdown, adds, memory_order_relaxed);
    return 0;
}

void ab_inner_set_low(struct inner *inner, size_t at, const struct tuple_key *low)
{
    inner->prefixes[at] = low->prefix;
    inner->lows[at] = *low;
}

void ab_inner_set_child(struct inner *inner, size_t at, struct node *child,
                        const struct summary *summary)
{
    inner->children[at] = child;
    atomic_store_explicit(&inner->chains[at], summary->chain, memory_order_relaxed);
    inner->stored[at] = (struct stored){{summary->stored.weight}, summary->stored.count, 0};
    struct tally total = version_total(summary->chain);
    inner->latest[at] =
        (struct latest){{total.weight}, total.count, summary->chain ? summary->chain->highest : 0};
}

void ab_inner_move(struct inner *to, size_t to_at, struct inner *from, size_t at)
{
    size_t count = from->node.count - at;
    memmove(to->children + to_at, from->children + at, count * sizeof(struct node *));
    memmove((void *)(to->chains + to_at), (void *)(from->chains + at), count * sizeof(chain_t));
    memmove(to->prefixes + to_at, from->prefixes + at, count * sizeof *to->prefixes);
    memmove(to->lows + to_at, from->lows + at, count * sizeof *to->lows);
    memmove(to->stored + to_at, from->stored + at, count * sizeof *to->stored);
    memmove(to->latest + to_at, from->latest + at, count * sizeof *to->latest);
    from->node.count = (uint8_t)at;
    to->node.count = (uint8_t)(to_at + count);
}
