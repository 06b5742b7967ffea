#include "index/run_reader.h"

#include "base/failure.h"

enum {
    /* A dead stretch of fewer records is cheaper to read and drop than to go round. */
    LONG_STRETCH_RECORDS = 12
};

void run_reader_start(struct run_reader *reader, const struct run *run, bool bulk)
{
    reader->run = run;
    reader->bulk = bulk;
    reader->cursor = NULL;
    reader->resume = (struct place){0};
    reader->resume_position = 0;
    run_reader_seek(reader, 0, 0);
}

void run_reader_seek(struct run_reader *reader, uint64_t position, uint64_t end)
{
    reader->position = position;
    reader->end = end;
    reader->dead_next = reader->dead_count = 0;
}

void run_reader_rest(struct run_reader *reader)
{
    partition_cursor_close(reader->cursor);
    reader->cursor = NULL;
}

/* Leaves at least one stretch in hand that ends after the position: at worst, one past the end. */
static void fetch_dead(struct run_reader *reader)
{
    while (reader->dead_next < reader->dead_count &&
           reader->dead[reader->dead_next].to.count <= reader->position)
        reader->dead_next++;
    if (reader->dead_next < reader->dead_count)
        return;
    size_t most = min_size(RUN_READER_STRETCHES, reader->end - reader->position);
    reader->dead_next = 0;
    reader->dead_count = ghosts_list(reader->run->ghosts, reader->position, reader->dead, most);
    if (reader->dead_count < most)
        reader->dead[reader->dead_count++] = (struct stretch){{0, UINT64_MAX}, {0, UINT64_MAX}};
}

/* Where a read from the position had best stop: at a long stretch, or the last one in hand. */
static uint64_t read_limit(const struct run_reader *reader)
{
    const struct stretch *dead = &reader->dead[reader->dead_next];
    const struct stretch *last = &reader->dead[reader->dead_count - 1];
    while (dead < last && dead->to.count - dead->from.count < LONG_STRETCH_RECORDS)
        dead++;
    return min_size(dead->from.count, reader->end);
}

static int read_tree(struct run_reader *reader, struct record *records, size_t most, size_t *count)
{
    const struct run *run = reader->run;
    if (reader->resume_position != reader->position) {
        struct tally before;
        abtree_locate(run->tree, run->commit, BY_COUNT, reader->position, records, &before);
        reader->resume = records->place;
    }
    *count = abtree_read(run->tree, run->commit, reader->resume, records, most);
    if (!*count)
        return fail(EIO, "an in-memory tree holds fewer records than it counts");
    reader->resume = range_of_place(records[*count - 1].place).to;
    reader->resume_position = reader->position + *count;
    return 0;
}

static int read_stored(struct run_reader *reader, struct record *records, size_t most,
                       size_t *count)
{
    struct partition *partition = reader->run->partition;
    if (!partition)
        return read_tree(reader, records, most, count);
    if (!reader->cursor) {
        int status = partition_cursor_open(partition, reader->bulk, &reader->cursor);
        if (status)
            return status;
    }
    return partition_cursor_read(reader->cursor, reader->position, records, most, count);
}

/* Closes up the live ones among records read from the position, and returns how many they are. */
static size_t drop_dead(const struct run_reader *reader, struct record *records, size_t count)
{
    const struct stretch *dead = &reader->dead[reader->dead_next];
    size_t kept = min_size(dead->from.count - reader->position, count);
    for (; dead->from.count - reader->position < count; dead++) {
        size_t end = min_size(dead[1].from.count - reader->position, count);
        for (size_t i = dead->to.count - reader->position; i < end; i++)
            records[kept++] = records[i];
    }
    return kept;
}

int run_reader_next(struct run_reader *reader, struct record *records, size_t most, size_t *count)
{
    *count = 0;
    while (reader->position < reader->end) {
        fetch_dead(reader);
        const struct stretch *dead = &reader->dead[reader->dead_next];
        if (dead->from.count <= reader->position) {
            reader->position = dead->to.count;
            continue;
        }
        size_t stored;
        most = min_size(most, read_limit(reader) - reader->position);
        int status = read_stored(reader, records, most, &stored);
        if (status)
            return status;
        *count = drop_dead(reader, records, stored);
        reader->position += stored;
        break;
    }
    return 0;
}
