/*
 * From arrival number to position: a hash table in a scratch file, cut into parts that are each
 * made in memory. An entry holds a position and some bits of the hash; the leaf has the last word.
 */
#include "base/failure.h"
#include "base/random.h"
#include "paged/leaf.h"
#include "paged/reader.h"

enum {
    PART_RECORDS = 1 << 17,
    PASS_PARTS = 1024, /* filled by one reading of the partition */
    BATCH_ENTRIES = 512,
    PROBE_ENTRIES = 32,
    READ_RECORDS = 128,
    MARK_BITS = 24,
};

_Static_assert(PARTITION_MAX_RECORDS >> (64 - MARK_BITS) == 0, "an entry has room for a position");

struct arrival_map {
    struct io_file *file;
    uint64_t multiplier; /* random, so that no set of numbers crowds one part */
    size_t part_count;
    size_t part_slots;
};

struct hashed {
    size_t part;
    uint64_t mark;
};

static struct hashed hash_arrival(const struct arrival_map *map, uint64_t arrival)
{
    uint64_t bits = arrival * map->multiplier;
    bits = (bits ^ bits >> 32) * 0x9e3779b97f4a7c15ULL;
    bits = (bits ^ bits >> 32) * map->multiplier;
    weight_t spread = (weight_t)bits * map->part_count;
    return (struct hashed){(size_t)(spread >> 64), (uint64_t)spread >> (64 - MARK_BITS)};
}

/* Never 0, which is an empty slot. */
static uint64_t make_entry(uint64_t mark, uint64_t position)
{
    return (position + 1) << MARK_BITS | mark;
}

static uint64_t mark_of(uint64_t entry)
{
    return entry % (1U << MARK_BITS);
}

static size_t home_slot(const struct arrival_map *map, uint64_t mark)
{
    return mark * map->part_slots >> MARK_BITS;
}

static uint64_t slot_offset(const struct arrival_map *map, size_t part, size_t slot)
{
    return (part * map->part_slots + slot) * sizeof(uint64_t);
}

/* A part's entries, which first pile up unordered where its table will be. */
struct pile {
    size_t count;
    uint64_t batch[BATCH_ENTRIES]; /* the last ones, until they fill it */
};

struct pass {
    const struct arrival_map *map;
    struct partition *partition;
    size_t first_part;
    size_t part_count;
    struct pile *piles;
    uint64_t *entries; /* room for a part's, and then for its table */
};

static int pile_up(struct pass *pass, uint64_t arrival, uint64_t position)
{
    const struct arrival_map *map = pass->map;
    struct hashed hashed = hash_arrival(map, arrival);
    if (hashed.part - pass->first_part >= pass->part_count)
        return 0;
    struct pile *pile = &pass->piles[hashed.part - pass->first_part];
    if (pile->count + 1 == map->part_slots)
        return fail(EIO, "%s is damaged: its arrival numbers repeat",
                    pass->partition->source.file->path);
    pile->batch[pile->count++ % BATCH_ENTRIES] = make_entry(hashed.mark, position);
    if (pile->count % BATCH_ENTRIES)
        return 0;
    return io_write(map->file, pile->batch, sizeof pile->batch,
                    slot_offset(map, hashed.part, pile->count - BATCH_ENTRIES));
}

static int read_arrivals(struct pass *pass)
{
    struct partition_cursor *cursor;
    int status = partition_cursor_open(pass->partition, true, &cursor);
    if (status)
        return status;
    for (uint64_t position = 0; position < pass->partition->facts.total.count && !status;) {
        struct record records[READ_RECORDS];
        size_t count = 0;
        status = partition_cursor_read(cursor, position, records, READ_RECORDS, &count);
        for (size_t i = 0; i < count && !status; i++)
            status = pile_up(pass, records[i].place.arrival, position++);
    }
    partition_cursor_close(cursor);
    return status;
}

static int make_table(struct pass *pass, const struct pile *pile, size_t part)
{
    const struct arrival_map *map = pass->map;
    size_t unwritten = pile->count % BATCH_ENTRIES;
    size_t written = pile->count - unwritten;
    uint64_t *entries = pass->entries;
    uint64_t *table = entries + map->part_slots;
    int status = io_read(map->file, entries, written * sizeof *entries, slot_offset(map, part, 0));
    if (status)
        return status;
    memcpy(entries + written, pile->batch, unwritten * sizeof *entries);
    memset(table, 0, map->part_slots * sizeof *table);
    for (size_t i = 0; i < pile->count; i++) {
        size_t slot = home_slot(map, mark_of(entries[i]));
        while (table[slot])
            slot = slot + 1 == map->part_slots ? 0 : slot + 1;
        table[slot] = entries[i];
    }
    return io_write(map->file, table, map->part_slots * sizeof *table, slot_offset(map, part, 0));
}

static int fill_map(const struct arrival_map *map, struct partition *partition)
{
    struct pass pass = {
        .map = map,
        .partition = partition,
        .piles = mem_array(min_size(map->part_count, PASS_PARTS), sizeof *pass.piles),
        .entries = mem_array(2 * map->part_slots, sizeof *pass.entries),
    };
    int status = pass.piles && pass.entries ? 0 : fail_memory();
    for (; pass.first_part < map->part_count && !status; pass.first_part += PASS_PARTS) {
        pass.part_count = min_size(map->part_count - pass.first_part, PASS_PARTS);
        for (size_t i = 0; i < pass.part_count; i++)
            pass.piles[i].count = 0;
        status = read_arrivals(&pass);
        for (size_t i = 0; i < pass.part_count && !status; i++)
            status = make_table(&pass, &pass.piles[i], pass.first_part + i);
    }
    free(pass.piles);
    free(pass.entries);
    return status;
}

void arrival_map_free(struct arrival_map *map)
{
    if (map)
        io_close(map->file);
    free(map);
}

static int make_map(struct partition *partition)
{
    struct rng rng;
    int status = rng_seed_from_kernel(&rng);
    if (status)
        return status;
    struct arrival_map *map = mem_zalloc(sizeof *map);
    if (!map)
        return fail_memory();
    uint64_t count = partition->facts.total.count;
    map->multiplier = rng_next(&rng) | 1;
    map->part_count = (count + PART_RECORDS - 1) / PART_RECORDS;
    map->part_slots = count / map->part_count * 4 / 3 + PROBE_ENTRIES;
    status = io_open(partition->scratch_directory, IO_TEMPORARY, &map->file);
    if (status || (status = fill_map(map, partition))) {
        arrival_map_free(map);
        return status;
    }
    partition->map = map;
    return 0;
}

/* Sets `position` to `candidate` if the record there has this arrival number. */
static int try_position(const struct partition *partition, uint64_t arrival, uint64_t candidate,
                        uint64_t *position)
{
    struct padded_page spare;
    const union page *leaf;
    size_t index;
    if (candidate >= partition->facts.total.count)
        return 0;
    rcu_enter();
    int status = reader_find(partition, BY_COUNT, candidate, &spare, &leaf, &index);
    if (!status && leaf_arrival(leaf, index) == arrival)
        *position = candidate;
    rcu_leave();
    return status;
}

static int look_up(const struct partition *partition, uint64_t arrival, uint64_t *position)
{
    const struct arrival_map *map = partition->map;
    struct hashed hashed = hash_arrival(map, arrival);
    size_t slot = home_slot(map, hashed.mark);
    for (size_t seen = 0; seen < map->part_slots;) {
        uint64_t entries[PROBE_ENTRIES];
        size_t count = min_size(PROBE_ENTRIES, map->part_slots - slot);
        int status = io_read(map->file, entries, count * sizeof *entries,
                             slot_offset(map, hashed.part, slot));
        if (status)
            return status;
        for (size_t i = 0; i < count; i++) {
            if (mark_of(entries[i]) == hashed.mark)
                status = try_position(partition, arrival, (entries[i] >> MARK_BITS) - 1, position);
            if (status || !entries[i] || *position != UINT64_MAX)
                return status;
        }
        seen += count;
        slot = (slot + count) % map->part_slots;
    }
    return 0;
}

int partition_find_arrival(struct partition *partition, uint64_t arrival, uint64_t *position)
{
    int status = 0;
    *position = UINT64_MAX;
    if (arrival < partition->least_arrival || arrival > partition->greatest_arrival)
        return 0;
    /* Records with one key, as all have without a key column, are in order of arrival. */
    if (slice_compare(partition->low.key, partition->high.key) == 0) {
        struct tally before;
        status = partition_rank(partition, (struct place){partition->low.key, arrival}, &before);
        return status ? status : try_position(partition, arrival, before.count, position);
    }
    if (!partition->map) {
        /* So are those of a log keyed by time, which need no map while they have no gaps. */
        status = try_position(partition, arrival, arrival - partition->least_arrival, position);
        if (status || *position != UINT64_MAX)
            return status;
        pthread_mutex_lock(&partition->map_lock);
        status = partition->map ? 0 : make_map(partition);
        pthread_mutex_unlock(&partition->map_lock);
    }
    return status ? status : look_up(partition, arrival, position);
}
