#include "abtree/chain.h"

#include "base/failure.h"

static void set_next(struct version *version, struct version *next)
{
    atomic_store_explicit(&version->next, next, memory_order_relaxed);
}

static void set_total(struct version *version, struct tally total)
{
    version->weight = total.weight;
    version->count = total.count;
}

/* Makes a private version, whose commit is set, the one above `below`. */
static void stack_on(struct version *version, struct version *below, struct tally delta)
{
    set_next(version, below);
    set_total(version, tally_add(version_total(below), delta));
    version->highest = below && below->highest > version->commit ? below->highest : version->commit;
}

int ab_chain_add(struct lease *lease, chain_t *chain, const struct delta *delta)
{
    struct version *version = ab_take_version(lease);
    if (!version)
        return fail_memory();
    version->commit = delta->commit;
    version->reach = delta->reach;
    struct version *head = chain_load(chain);
    do
        stack_on(version, head, delta->tally);
    while (!atomic_compare_exchange_weak(chain, &head, version));
    return 0;
}

/* Collectors may race: a version belongs to the one that takes the link to it. */
static struct version *take_next(struct version *version)
{
    return chain_load(&version->next) ? atomic_exchange(&version->next, NULL) : NULL;
}

size_t ab_chain_collect(struct lease *lease, chain_t *chain, uint64_t horizon)
{
    size_t newer = 0;
    struct version *version = chain_load(chain);
    for (; version && version->highest > horizon; version = chain_load(&version->next))
        newer++;
    while (version && (version = take_next(version)))
        ab_retire_version(lease, &version->block);
    return newer;
}

void ab_chain_free(struct lease *lease, struct version *head)
{
    for (; head; head = chain_load(&head->next))
        ab_return_version(lease, &head->block);
}

/* While a chain is being built, each version holds its own delta and a link upwards. */
static struct version *newer_than(const struct version *version)
{
    return (struct version *)version->block.next;
}

static void link_pair(struct version *older, struct version *newer)
{
    if (older)
        older->block.next = (struct block *)newer;
    if (newer)
        set_next(newer, older);
}

/* Finds or makes the commit's version. */
static struct version *builder_version(struct chain_builder *builder, uint64_t commit)
{
    struct version *older = builder->finger;
    struct version *newer = older ? newer_than(older) : NULL;
    for (; older && older->commit > commit; older = chain_load(&older->next))
        newer = older;
    for (; newer && newer->commit <= commit; newer = newer_than(newer))
        older = newer;
    if (older && older->commit == commit)
        return older;
    struct version *version = ab_take_version(builder->lease);
    if (!version) {
        builder->failed = true;
        return NULL;
    }
    *version = (struct version){.commit = commit};
    link_pair(older, version);
    link_pair(version, newer);
    return version;
}

static void builder_keep(struct chain_builder *builder, const struct delta *delta)
{
    struct version *version = builder->failed ? NULL : builder_version(builder, delta->commit);
    if (!version)
        return;
    set_total(version, tally_add(version_total(version), delta->tally));
    if (delta->reach > version->reach)
        version->reach = delta->reach;
    builder->finger = version;
}

void ab_builder_add(struct chain_builder *builder, const struct delta *delta)
{
    if (delta->commit <= builder->horizon)
        builder->base = tally_add(builder->base, delta->tally);
    else
        builder_keep(builder, delta);
}

void ab_builder_add_chain(struct chain_builder *builder, const chain_t *chain)
{
    const struct version *version = chain_load(chain);
    while (version && version->highest > builder->horizon) {
        const struct version *next = chain_load(&version->next);
        ab_builder_add(builder,
                       &(struct delta){tally_sub(version_total(version), version_total(next)),
                                       version->commit, version->reach});
        version = next;
    }
    builder->base = tally_add(builder->base, version_total(version));
}

int ab_builder_finish(struct chain_builder *builder, struct version **head)
{
    if (builder->base.count || builder->base.weight)
        builder_keep(builder, &(struct delta){.tally = builder->base});
    struct version *version = builder->finger;
    while (version && chain_load(&version->next))
        version = chain_load(&version->next);
    struct version *top = NULL;
    for (; version; version = newer_than(version)) {
        stack_on(version, top, version_total(version));
        top = version;
    }
    *head = builder->failed ? NULL : top;
    if (!builder->failed)
        return 0;
    ab_chain_free(builder->lease, top);
    return fail_memory();
}
