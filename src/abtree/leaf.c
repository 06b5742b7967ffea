#include "abtree/leaf.h"

static void set_pending(struct leaf *leaf, slots_t slots)
{
    atomic_store_explicit(&leaf->pending, slots, memory_order_relaxed);
}

static uint64_t own_prefix(const struct leaf *leaf, struct slice key)
{
    struct slice shared;
    return slice_take(&key, leaf->shared_bytes, &shared) ? key_prefix(key) : 0;
}

/* Without branches, so that the searches for several items overlap. */
static size_t prefixes_below(const struct leaf *leaf, size_t count, uint64_t prefix)
{
    if (!count)
        return 0;
    size_t low = 0;
    while (count > 1) {
        size_t half = count / 2;
        low += half & -(size_t)(leaf->prefixes[leaf->order[low + half - 1]] < prefix);
        count -= half;
    }
    return low + (leaf->prefixes[leaf->order[low]] < prefix);
}

static bool tuple_less(const struct leaf *leaf, size_t position, uint64_t prefix,
                       const struct tuple_key *key)
{
    size_t slot = leaf->order[position];
    if (leaf->prefixes[slot] != prefix)
        return leaf->prefixes[slot] < prefix;
    struct tuple_key own = leaf_key(leaf, slot);
    return key_less(&own, key);
}

/* The position of `key`, known to be at least `low`. */
static size_t position_from(const struct leaf *leaf, size_t low, uint64_t prefix,
                            const struct tuple_key *key)
{
    size_t high = leaf->node.count;
    if (low == high || !tuple_less(leaf, low, prefix, key))
        return low;
    if (tuple_less(leaf, --high, prefix, key))
        return high + 1;
    for (low++; low < high;) {
        size_t middle = (low + high) / 2;
        if (tuple_less(leaf, middle, prefix, key))
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

size_t ab_leaf_position(const struct leaf *leaf, const struct tuple_key *key)
{
    uint64_t prefix = own_prefix(leaf, key->place.key);
    return position_from(leaf, prefixes_below(leaf, leaf->node.count, prefix), prefix, key);
}

slots_t ab_leaf_slots(const struct leaf *leaf, size_t from_position, size_t to_position)
{
    if (!from_position && to_position == leaf->node.count)
        return slots_below(to_position);
    slots_t slots = 0;
    for (size_t position = from_position; position < to_position; position++)
        slots |= slot_bit(leaf->order[position]);
    return slots;
}

slots_t ab_leaf_visible(const struct leaf *leaf, uint64_t commit)
{
    if (leaf->newest <= commit)
        return slots_below(leaf->node.count) & ~leaf->dead;
    slots_t visible = 0;
    for (size_t slot = leaf->node.count; slot--;)
        visible = visible * 2 + (leaf->born[slot] <= commit);
    for (slots_t dead = leaf->dead; dead;) {
        size_t slot = slots_pop(&dead);
        if (leaf->died[slot] <= commit)
            visible &= ~slot_bit(slot);
    }
    return visible;
}

struct tally ab_leaf_tally(const struct leaf *leaf, slots_t slots)
{
    struct tally tally = {0};
    for (; slots; tally.count++)
        tally.weight += leaf_weight(leaf, slots_pop(&slots));
    return tally;
}

size_t ab_leaf_covering(const struct leaf *leaf, slots_t slots, enum measure measure,
                        weight_t offset, struct tally *before)
{
    for (size_t position = 0; position < leaf->node.count; position++) {
        size_t slot = leaf->order[position];
        if (!(slots & slot_bit(slot)))
            continue;
        struct tally after = tally_add(*before, (struct tally){leaf_weight(leaf, slot), 1});
        if (offset < tally_along(after, measure))
            return slot;
        *before = after;
    }
    return LEAF_SLOTS;
}

struct tally ab_leaf_history(const struct leaf *leaf, slots_t slots, struct chain_builder *builder)
{
    struct tally stored = {0};
    struct delta births = {0}; /* neighbouring slots were mostly born together */
    for (slots &= ~leaf_pending(leaf); slots;) {
        size_t slot = slots_pop(&slots);
        struct tally own = {leaf_weight(leaf, slot), 1};
        uint64_t born = leaf->born[slot] > builder->horizon ? leaf->born[slot] : 0;
        if (born != births.commit) {
            ab_builder_add(builder, &births);
            births = (struct delta){.commit = born};
        }
        births.tally = tally_add(births.tally, own);
        stored = tally_add(stored, own);
        if (leaf->dead & slot_bit(slot))
            ab_builder_add(builder, &(struct delta){.tally = tally_sub((struct tally){0}, own),
                                                    .commit = leaf->died[slot]});
    }
    ab_builder_add(builder, &births);
    return stored;
}

/* Each item's position among the tuples that were there already. Its slot is filled. */
static void find_positions(const struct leaf *leaf, const struct abtree_item *items, size_t count,
                           uint64_t commit, uint8_t *positions)
{
    size_t old_count = leaf->node.count;
    size_t position = 0, i = 0;
    for (; i < count && position < old_count; i++) {
        uint64_t prefix = leaf->prefixes[old_count + i];
        size_t least = prefixes_below(leaf, old_count, prefix);
        if (least < old_count && leaf->prefixes[leaf->order[least]] == prefix) {
            struct tuple_key key = item_key(&items[i], commit);
            least = position_from(leaf, max_size(least, position), prefix, &key);
        }
        position = least;
        positions[i] = (uint8_t)position;
    }
    memset(positions + i, (int)old_count, count - i);
}

/* Copies of a fixed size, each overwritten in part by the next, need no branches. */
static void merge_order(struct leaf *leaf, const uint8_t *positions, size_t count)
{
    uint8_t old[2 * LEAF_SLOTS] = {0}, merged[2 * LEAF_SLOTS];
    memcpy(old, leaf->order, LEAF_SLOTS);
    memcpy(merged, leaf->order, LEAF_SLOTS);
    for (size_t i = 0; i < count; i++) {
        merged[positions[i] + i] = (uint8_t)(leaf->node.count + i);
        memcpy(merged + positions[i] + i + 1, old + positions[i], LEAF_SLOTS);
    }
    memcpy(leaf->order, merged, LEAF_SLOTS);
}

void ab_leaf_insert(struct leaf *leaf, const struct abtree_item *items, size_t count,
                    uint64_t commit)
{
    size_t first = leaf->node.count;
    for (size_t i = 0, slot = first; i < count; i++, slot++) {
        leaf->weights[slot] = items[i].row->weight_low;
        leaf->rows[slot] = items[i].row;
        leaf->prefixes[slot] =
            leaf->shared_bytes ? own_prefix(leaf, row_key(items[i].row)) : items[i].prefix;
        leaf->born[slot] = commit;
        leaf->arrivals[slot] = items[i].arrival;
        if (items[i].row->weight_high)
            leaf->wide |= slot_bit(slot);
    }
    uint8_t positions[LEAF_SLOTS];
    find_positions(leaf, items, count, commit, positions);
    merge_order(leaf, positions, count);
    set_pending(leaf, leaf_pending(leaf) | (slots_below(first + count) & ~slots_below(first)));
    leaf->node.count = (uint8_t)(first + count);
    if (commit > leaf->newest)
        leaf->newest = commit;
}

static void copy_slot(struct leaf *to, size_t to_slot, const struct leaf *from, size_t slot)
{
    to->weights[to_slot] = from->weights[slot];
    to->rows[to_slot] = from->rows[slot];
    to->prefixes[to_slot] = from->prefixes[slot];
    to->born[to_slot] = from->born[slot];
    to->arrivals[to_slot] = from->arrivals[slot];
}

static slots_t renumber(slots_t slots, const uint8_t *new_slots)
{
    slots_t renumbered = 0;
    while (slots)
        renumbered |= slot_bit(new_slots[slots_pop(&slots)]);
    return renumbered;
}

void ab_leaf_remove(struct leaf *leaf, slots_t slots)
{
    if (!slots)
        return;
    uint8_t new_slots[LEAF_SLOTS] = {0};
    size_t kept = 0;
    for (slots_t rest = slots_below(leaf->node.count) & ~slots; rest; kept++) {
        size_t slot = slots_pop(&rest);
        copy_slot(leaf, kept, leaf, slot);
        new_slots[slot] = (uint8_t)kept;
    }
    for (size_t position = 0, to = 0; position < leaf->node.count; position++) {
        size_t slot = leaf->order[position];
        leaf->order[to] = new_slots[slot];
        to += !(slots & slot_bit(slot));
    }
    set_pending(leaf, renumber(leaf_pending(leaf) & ~slots, new_slots));
    leaf->dead = renumber(leaf->dead & ~slots, new_slots);
    leaf->wide = renumber(leaf->wide & ~slots, new_slots);
    leaf->node.count = (uint8_t)kept;
}

void ab_leaf_share(struct leaf *leaf, size_t shared_bytes)
{
    if (leaf->shared_bytes == shared_bytes)
        return;
    leaf->shared_bytes = shared_bytes;
    for (size_t slot = 0; slot < leaf->node.count; slot++)
        __builtin_prefetch(leaf->rows[slot]->bytes + shared_bytes);
    for (size_t slot = 0; slot < leaf->node.count; slot++)
        leaf->prefixes[slot] = own_prefix(leaf, row_key(leaf->rows[slot]));
}

void ab_leaf_move(struct leaf *to, struct leaf *from, size_t position)
{
    uint8_t new_slots[LEAF_SLOTS] = {0};
    slots_t moved = 0;
    size_t count = to->node.count;
    for (; position < from->node.count; position++, count++) {
        size_t slot = from->order[position];
        copy_slot(to, count, from, slot);
        to->order[count] = new_slots[slot] = (uint8_t)count;
        moved |= slot_bit(slot);
    }
    to->node.count = (uint8_t)count;
    set_pending(to, leaf_pending(to) | renumber(leaf_pending(from) & moved, new_slots));
    to->dead |= renumber(from->dead & moved, new_slots);
    to->wide |= renumber(from->wide & moved, new_slots);
    if (from->newest > to->newest)
        to->newest = from->newest;
    ab_leaf_remove(from, moved);
}
