/* Finding where many ranges lie, as deletes and replacements ask. Most begin and end in one leaf.
 */
#include "paged/inner.h"
#include "paged/leaf.h"
#include "paged/reader.h"

enum {
    FINDS_AT_ONCE = 16
};

#define NO_LEAF UINT32_MAX

/* Goes down to the leaf where a range starts, and asks for its head without waiting for it. */
static int approach(struct partition *partition, const struct range *range, uint32_t *number)
{
    bool may_hold;
    *number = NO_LEAF;
    int status = partition_may_hold(partition, range, &may_hold);
    if (status || !may_hold)
        return status;
    if (partition->root.kind == PAGE_LEAF) {
        *number = partition->root.number;
        return 0;
    }
    struct padded_page spare;
    const union page *parent;
    rcu_enter();
    status = reader_descend(partition, &(struct goal){.place = &range->from}, 1, &spare, &parent);
    if (!status) {
        *number = parent->inner.branches[inner_child_for(parent, range->from)].page;
        const union page *leaf = cache_find(&partition->space, *number, PAGE_LEAF);
        if (leaf)
            prefetch_bytes(leaf->bytes, 3 * LINE_BYTES);
    }
    rcu_leave();
    return status;
}

/* False if the leaf is not cached, or the range may go on beyond it. */
static bool find_in_leaf(const struct partition *partition, uint32_t number,
                         const struct range *range, struct stretch *found)
{
    rcu_enter();
    const union page *leaf = cache_find(&partition->space, number, PAGE_LEAF);
    size_t end = leaf && range->has_end ? leaf_rank(leaf, range->to) : 0;
    bool settled = leaf && range->has_end && end < leaf->leaf.count;
    if (settled) {
        size_t first = leaf_rank(leaf, range->from);
        if (first < end)
            *found = (struct stretch){leaf_tally_before(leaf, first), leaf_tally_before(leaf, end)};
    }
    rcu_leave();
    return settled;
}

static int find_by_ranks(struct partition *partition, const struct range *range,
                         struct stretch *found)
{
    found->to = partition->facts.total;
    int status = partition_rank(partition, range->from, &found->from);
    return status || !range->has_end ? status : partition_rank(partition, range->to, &found->to);
}

int partition_find(struct partition *partition, const struct range *ranges, size_t count,
                   struct stretch *found)
{
    int status = 0;
    for (size_t first = 0; !status && first < count; first += FINDS_AT_ONCE) {
        uint32_t leaves[FINDS_AT_ONCE];
        size_t together = min_size(FINDS_AT_ONCE, count - first);
        for (size_t i = 0; !status && i < together; i++)
            status = approach(partition, &ranges[first + i], &leaves[i]);
        for (size_t i = 0; !status && i < together; i++) {
            const struct range *range = &ranges[first + i];
            found[first + i] = (struct stretch){0};
            if (leaves[i] != NO_LEAF &&
                !find_in_leaf(partition, leaves[i], range, &found[first + i]))
                status = find_by_ranks(partition, range, &found[first + i]);
        }
    }
    return status;
}
