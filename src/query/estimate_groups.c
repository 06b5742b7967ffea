#include "query/estimate_groups.h"

#include "base/checksum.h"

#define TABLE_LEAST_BYTES (64 * KIB)
#define TABLE_WANTED_BYTES (8 * MIB)

enum {
    NAME_BYTES_EACH = 64, /* the room for names, for each group that fits */
    SLOTS_EACH = 4,       /* at most; at least half as many */
};

struct named_total {
    size_t name_at, name_len;
    struct total total;
};

struct group_table {
    struct budget *budget;
    size_t taken_bytes;
    struct group_sink *sink;
    struct named_total *groups;
    size_t count, capacity;
    uint32_t *slots; /* a group's position plus 1, or 0 */
    size_t slot_count;
    struct buffer names, encoded;
};

int group_table_new(struct budget *budget, struct group_sink *sink, struct group_table **out)
{
    struct group_table *table = mem_zalloc(sizeof *table);
    if (!table)
        return fail_memory();
    table->budget = budget;
    table->sink = sink;
    size_t fair_bytes = max_size(budget->limit_bytes / 16, TABLE_LEAST_BYTES);
    table->taken_bytes =
        budget_take_some(budget, TABLE_LEAST_BYTES, min_size(fair_bytes, TABLE_WANTED_BYTES));
    table->capacity = table->taken_bytes /
                      (sizeof *table->groups + SLOTS_EACH * sizeof *table->slots + NAME_BYTES_EACH);
    for (table->slot_count = 1; table->slot_count * 2 <= table->capacity * SLOTS_EACH;)
        table->slot_count *= 2;
    table->groups = mem_alloc(table->capacity * sizeof *table->groups);
    table->slots = mem_zalloc(table->slot_count * sizeof *table->slots);
    int status = table->groups && table->slots ? buffer_reserve(&table->names, 1) : fail_memory();
    if (status) {
        group_table_free(table);
        return status;
    }
    *out = table;
    return 0;
}

void group_table_free(struct group_table *table)
{
    if (!table)
        return;
    budget_give(table->budget, table->taken_bytes);
    free(table->groups);
    free(table->slots);
    buffer_free(&table->names);
    buffer_free(&table->encoded);
    free(table);
}

static struct slice name_of(const struct group_table *table, const struct named_total *group)
{
    return (struct slice){table->names.data + group->name_at, group->name_len};
}

int group_table_flush(struct group_table *table)
{
    int status = 0;
    pthread_mutex_lock(&table->sink->lock);
    for (size_t i = 0; !status && i < table->count; i++) {
        table->encoded.len = 0;
        status = total_encode(&table->groups[i].total, &table->encoded);
        if (!status)
            status = sorter_add(table->sink->sorter, name_of(table, &table->groups[i]),
                                buffer_slice(&table->encoded));
    }
    pthread_mutex_unlock(&table->sink->lock);
    table->count = table->names.len = 0;
    memset(table->slots, 0, table->slot_count * sizeof *table->slots);
    return status;
}

/* The slot that has this name, or the empty one where it belongs. */
static uint32_t *find_slot(const struct group_table *table, struct slice name)
{
    for (size_t at = checksum(name.data, name.len, 0);; at++) {
        uint32_t *slot = &table->slots[at & (table->slot_count - 1)];
        if (!*slot || !slice_compare(name, name_of(table, &table->groups[*slot - 1])))
            return slot;
    }
}

int group_table_find(struct group_table *table, struct slice name, struct total **total)
{
    uint32_t *slot = find_slot(table, name);
    if (!*slot) {
        int status = 0;
        if (table->count == table->capacity ||
            table->names.len > table->capacity * NAME_BYTES_EACH) {
            status = group_table_flush(table);
            slot = find_slot(table, name);
        }
        size_t name_at = table->names.len;
        if (!status)
            status = buffer_append(&table->names, name.data, name.len);
        if (status)
            return status;
        table->groups[table->count++] =
            (struct named_total){.name_at = name_at, .name_len = name.len};
        *slot = (uint32_t)table->count;
    }
    *total = &table->groups[*slot - 1].total;
    return 0;
}
