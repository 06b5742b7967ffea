#include "query/seen.h"

#include "base/io.h"

enum {
    SMALL_BYTES = 128 * KIB, /* taken even from an empty budget */
    MAPPED_LEAST_BYTES = 2 * MIB,
    LEAST_SLOT_BITS = 4,
};

/* Open addressing, at most half full. No record has arrival number 0, so that marks a free slot. */
struct seen {
    struct budget *budget;
    unsigned slot_bits;
    size_t bytes;
    uint64_t *slots; /* or NULL, and then: */
    struct io_file *file;
};

static int make_table(const struct job *job, struct seen *seen)
{
    size_t bytes = seen->bytes;
    if (bytes <= SMALL_BYTES) {
        budget_take_some(job->budget, bytes, bytes);
    } else if (bytes > job->budget->limit_bytes / 2 || !budget_take(job->budget, bytes)) {
        int status = io_open(job->scratch_directory, IO_TEMPORARY, &seen->file);
        return status ? status : io_truncate(seen->file, bytes);
    }
    seen->slots = bytes >= MAPPED_LEAST_BYTES ? mem_map(bytes) : mem_zalloc(bytes);
    if (seen->slots)
        return 0;
    budget_give(job->budget, bytes);
    return fail_memory();
}

int seen_new(const struct job *job, uint64_t most, struct seen **out)
{
    struct seen *seen = mem_alloc(sizeof *seen);
    if (!seen)
        return fail_memory();
    *seen = (struct seen){.budget = job->budget, .slot_bits = LEAST_SLOT_BITS};
    while ((uint64_t)1 << (seen->slot_bits - 1) < most)
        seen->slot_bits++;
    /* While it is small, a sparser table is worth the probes that it saves. */
    seen->slot_bits += sizeof *seen->slots << seen->slot_bits < SMALL_BYTES;
    seen->bytes = sizeof *seen->slots << seen->slot_bits;
    int status = make_table(job, seen);
    if (status)
        seen_free(seen);
    else
        *out = seen;
    return status;
}

void seen_free(struct seen *seen)
{
    if (!seen)
        return;
    if (seen->slots)
        budget_give(seen->budget, seen->bytes);
    if (seen->bytes >= MAPPED_LEAST_BYTES)
        mem_unmap(seen->slots, seen->bytes);
    else
        free(seen->slots);
    io_close(seen->file);
    free(seen);
}

/* Finds the slot that holds the number, or else the free one where it belongs. */
static int probe(const struct seen *seen, uint64_t arrival, size_t *slot, bool *is_in)
{
    uint64_t hash = arrival * 0x9e3779b97f4a7c15ULL;
    hash = (hash ^ hash >> 32) * 0x9e3779b97f4a7c15ULL;
    size_t mask = ((size_t)1 << seen->slot_bits) - 1;
    for (*slot = hash >> (64 - seen->slot_bits);; *slot = (*slot + 1) & mask) {
        uint64_t held = seen->slots ? seen->slots[*slot] : 0;
        int status = seen->slots ? 0 : io_read(seen->file, &held, sizeof held, *slot * sizeof held);
        *is_in = held == arrival;
        if (status || *is_in || !held)
            return status;
    }
}

int seen_add(struct seen *seen, uint64_t arrival, bool *was_in)
{
    size_t slot;
    int status = probe(seen, arrival, &slot, was_in);
    if (status || *was_in)
        return status;
    if (!seen->slots)
        return io_write(seen->file, &arrival, sizeof arrival, slot * sizeof arrival);
    seen->slots[slot] = arrival;
    return 0;
}

int seen_find(const struct seen *seen, uint64_t arrival, bool *is_in)
{
    size_t slot;
    return probe(seen, arrival, &slot, is_in);
}
