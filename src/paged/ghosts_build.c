/* Making ghost sets: a new one shares every subtree of the old that no new stretch comes near. */
#include <malloc.h>

#include "base/failure.h"
#include "paged/ghosts_node.h"

static weight_t live_between(const struct ghost_entry *first, const struct ghost_entry *entry,
                             weight_t dead, enum measure measure)
{
    return tally_along(entry->from, measure) - tally_along(first->from, measure) - dead;
}

/* Returns where the column ends. */
static size_t plan_column(const struct ghost_entry *entries, size_t count, enum measure measure,
                          size_t at, struct ghost_column *column)
{
    weight_t dead = 0;
    for (size_t i = 0; i + 1 < count; i++)
        dead += tally_along(entries[i].dead, measure);
    weight_t live = live_between(entries, &entries[count - 1], dead, measure);
    dead += tally_along(entries[count - 1].dead, measure);

    unsigned live_bits = bit_width(live);
    unsigned hint_bits = bit_width(GHOSTS_HINT_MAX) - 1;
    *column = (struct ghost_column){(uint16_t)at, (uint8_t)((bit_width(dead) + 7) / 8),
                                    (uint8_t)((live_bits + 7) / 8),
                                    (uint8_t)(live_bits > hint_bits ? live_bits - hint_bits : 0)};
    return at + (count + 1) * column->dead_bytes + count * column->live_bytes;
}

/* Each number is stored whole, and the next overwrites its leading zeros. */
static void fill_column(struct ghosts *node, const struct ghost_entry *entries,
                        enum measure measure)
{
    struct ghost_column column = node->columns[measure];
    char *next = (char *)node->data + column.at;
    size_t count = node->count;
    weight_t dead = 0;
    for (size_t i = 0; i < count; i++) {
        weight_t live = live_between(entries, &entries[i], dead, measure);
        node->hints[measure][i] = (int16_t)(live >> column.hint_shift);
        memcpy(next, &dead, sizeof dead);
        memcpy(next + column.dead_bytes, &live, sizeof live);
        next += column.dead_bytes + column.live_bytes;
        dead += tally_along(entries[i].dead, measure);
    }
    memcpy(next, &dead, sizeof dead);
    for (size_t i = count; i < GHOSTS_FANOUT; i++)
        node->hints[measure][i] = INT16_MAX;
}

/* Takes over the entries' references to their children, unless it fails and returns NULL. */
static struct ghosts *node_new(const struct ghost_entry *entries, size_t count, size_t height)
{
    size_t children = height ? count : 0;
    struct ghost_column columns[2];
    size_t end = children * sizeof(struct ghosts *);
    end = plan_column(entries, count, BY_WEIGHT, end, &columns[BY_WEIGHT]);
    end = plan_column(entries, count, BY_COUNT, end, &columns[BY_COUNT]);
    struct ghosts *node = mem_alloc(sizeof *node + end + sizeof(weight_t));
    if (!node)
        return NULL;
    node->start_weight = entries->from.weight;
    node->start_count = entries->from.count;
    node->subtree_bytes = malloc_usable_size(node) + sizeof(size_t); /* and malloc's header */
    atomic_init(&node->references, 1);
    node->count = (uint8_t)count;
    node->height = (uint8_t)height;
    memcpy(node->columns, columns, sizeof columns);
    for (size_t i = 0; i < children; i++) {
        node->data[i] = entries[i].child;
        node->subtree_bytes += entries[i].child->subtree_bytes;
    }
    fill_column(node, entries, BY_WEIGHT);
    fill_column(node, entries, BY_COUNT);
    return node;
}

static int pack(struct ghosts_builder *builder, size_t level, size_t count);

static int make_room(struct ghosts_builder *builder, size_t level)
{
    if (level == GHOSTS_MOST_LEVELS)
        return fail(EOVERFLOW, "too many separate deletions in one partition");
    return builder->counts[level] == 2 * GHOSTS_FANOUT ? pack(builder, level, GHOSTS_FANOUT) : 0;
}

/* Turns a level's first `count` entries into one of the level above. */
static int pack(struct ghosts_builder *builder, size_t level, size_t count)
{
    int status = make_room(builder, level + 1);
    if (status)
        return status;
    struct ghost_entry *entries = builder->levels[level];
    struct ghosts *node = node_new(entries, count, level);
    if (!node)
        return fail_memory();
    builder->levels[level + 1][builder->counts[level + 1]++] =
        (struct ghost_entry){entries->from, ghosts_total(node), node};
    builder->counts[level] -= count;
    memmove(entries, entries + count, builder->counts[level] * sizeof *entries);
    return 0;
}

static int pack_all(struct ghosts_builder *builder, size_t level)
{
    size_t count = builder->counts[level];
    int status = count > GHOSTS_FANOUT ? pack(builder, level, count / 2) : 0;
    return status || !count ? status : pack(builder, level, builder->counts[level]);
}

static int close_stretch(struct ghosts_builder *builder)
{
    if (!builder->has_open)
        return 0;
    int status = make_room(builder, 0);
    if (status)
        return status;
    builder->levels[0][builder->counts[0]++] = (struct ghost_entry){
        builder->open.from, tally_sub(builder->open.to, builder->open.from), NULL};
    builder->has_open = false;
    return 0;
}

void ghosts_builder_start(struct ghosts_builder *builder)
{
    memset(builder, 0, offsetof(struct ghosts_builder, levels));
}

static bool reaches(const struct ghosts_builder *builder, uint64_t position)
{
    return builder->has_open && builder->open.to.count >= position;
}

int ghosts_builder_add(struct ghosts_builder *builder, struct stretch stretch)
{
    if (stretch.to.count <= stretch.from.count || reaches(builder, stretch.to.count))
        return 0;
    if (reaches(builder, stretch.from.count)) {
        builder->open.to = stretch.to;
        return 0;
    }
    int status = close_stretch(builder);
    builder->open = stretch;
    builder->has_open = true;
    return status;
}

/* Whether `level` holds all that there is, in a single subtree. */
static bool is_root(const struct ghosts_builder *builder, size_t level)
{
    size_t entries = 0;
    for (size_t i = level; i < GHOSTS_MOST_LEVELS; i++)
        entries += builder->counts[i];
    return level > 0 && entries == 1 && builder->counts[level] == 1;
}

int ghosts_builder_end(struct ghosts_builder *builder, int status, struct ghosts **out)
{
    if (!status)
        status = close_stretch(builder);
    for (size_t level = 0; !status && level < GHOSTS_MOST_LEVELS; level++) {
        if (is_root(builder, level)) {
            *out = builder->levels[level][0].child;
            return 0;
        }
        status = pack_all(builder, level);
    }
    for (size_t level = 1; level < GHOSTS_MOST_LEVELS; level++)
        for (size_t i = 0; i < builder->counts[level]; i++)
            ghosts_release(builder->levels[level][i].child);
    if (!status)
        *out = NULL;
    return status;
}

/* Whether packing the levels below `level` now would leave no node too empty. */
static bool can_pack_below(const struct ghosts_builder *builder, size_t level)
{
    bool carry = builder->has_open;
    for (size_t i = 0; i < level; i++) {
        size_t count = builder->counts[i] + carry;
        if (count && count < GHOSTS_LEAST_FILL)
            return false;
        carry = count > 0;
    }
    return true;
}

static int share_subtree(struct ghosts_builder *builder, size_t level, struct ghost_entry entry)
{
    int status = close_stretch(builder);
    for (size_t i = 0; !status && i < level; i++)
        status = pack_all(builder, i);
    if (!status)
        status = make_room(builder, level);
    if (status)
        return status;
    ghosts_retain(entry.child);
    builder->levels[level][builder->counts[level]++] = entry;
    return 0;
}

struct update {
    const struct stretch *next; /* of those to be added */
    const struct stretch *end;
    struct ghosts_builder builder;
};

static bool starts_before(const struct update *update, uint64_t position)
{
    return update->next < update->end && update->next->from.count < position;
}

static int add_before(struct update *update, uint64_t position)
{
    int status = 0;
    while (!status && starts_before(update, position))
        status = ghosts_builder_add(&update->builder, *update->next++);
    return status;
}

/* Gives the builder an old subtree, and with it the new stretches that start before `limit`. */
static int merge_node(struct update *update, const struct ghosts *node, uint64_t limit)
{
    struct ghosts_builder *builder = &update->builder;
    for (size_t i = 0; node->height && i < node->count; i++)
        __builtin_prefetch(&node->data[i]->references, 1);
    int status = 0;
    for (size_t i = 0; !status && i < node->count; i++) {
        struct ghost_entry entry = ghost_entry(node, i);
        status = add_before(update, entry.from.count);
        if (status)
            break;
        if (!node->height) {
            status = ghosts_builder_add(
                builder, (struct stretch){entry.from, tally_add(entry.from, entry.dead)});
            continue;
        }
        uint64_t next = i + 1 < node->count ? ghost_position(node, i + 1) : limit;
        if (reaches(builder, next))
            continue; /* a new stretch swallows it whole */
        bool is_touched = reaches(builder, entry.from.count) || starts_before(update, next);
        if (is_touched || !can_pack_below(builder, node->height))
            status = merge_node(update, entry.child, next);
        else
            status = share_subtree(builder, node->height, entry);
    }
    return status ? status : add_before(update, limit);
}

int ghosts_add(struct ghosts *ghosts, const struct stretch *stretches, size_t count,
               struct ghosts **out)
{
    if (!count) {
        *out = ghosts_retain(ghosts);
        return 0;
    }
    struct update update;
    update.next = stretches;
    update.end = stretches + count;
    ghosts_builder_start(&update.builder);
    int status = ghosts ? merge_node(&update, ghosts, UINT64_MAX) : add_before(&update, UINT64_MAX);
    struct ghosts *made = NULL;
    status = ghosts_builder_end(&update.builder, status, &made);
    if (status)
        return status;
    if (ghosts_total(made).count == ghosts_total(ghosts).count) {
        ghosts_release(made);
        made = ghosts_retain(ghosts);
    }
    *out = made;
    return 0;
}
