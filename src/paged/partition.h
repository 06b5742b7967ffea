/*
 * An immutable aggregate B-tree in one file. Any calls may run at once. Damage is EIO, naming the
 * file. Nothing here knows of deletes: tallies and offsets count every record in the file.
 */
#pragma once

#include "paged/cache.h"
#include "record/picks.h"

struct partition;

struct partition_facts {
    struct tally total;
    uint64_t text_bytes;
    uint64_t file_bytes;
};

/* Reads a page or two, whatever the size. `scratch_directory` must outlive the partition. */
int partition_open(const char *path, struct cache *cache, const char *scratch_directory,
                   struct partition **out);
void partition_close(struct partition *partition); /* NULL is fine */

const struct partition_facts *partition_facts(const struct partition *partition);

/* False if the key range, or for a single key the Bloom filter, shows that nothing is in range. */
int partition_may_hold(struct partition *partition, const struct range *range, bool *may);

/* Where the records of each range lie; an empty stretch, anywhere, if it has none. */
int partition_find(struct partition *partition, const struct range *ranges, size_t count,
                   struct stretch *found);

/* Reads its tree into the cache, if that displaces nothing. */
int partition_warm(struct partition *partition);

/* The tally of the records before `place`. */
int partition_rank(struct partition *partition, struct place place, struct tally *before);

/*
 * Fills each target's slot. The targets are below the total, in any order, and may be changed.
 * Cached pages are descended many at a time; the others are read in order, overlapped.
 */
int partition_select(struct partition *partition, enum measure measure, struct target *targets,
                     size_t count, struct picks *picks);

/* The place, kept in `key`, of the record that covers `offset`, and the tally of those before it.
 */
int partition_locate(struct partition *partition, enum measure measure, weight_t offset,
                     char key[KEY_MAX_BYTES], struct place *place, struct tally *before);

/*
 * The position, from 0, of the record with this arrival number, or UINT64_MAX. The first call
 * reads the partition once to make a map; later ones cost a page or two.
 */
int partition_find_arrival(struct partition *partition, uint64_t arrival, uint64_t *position);

struct partition_cursor;

/* Cheap to open and to move. `bulk` reads around the cache, in large pieces, as a merge wants. */
int partition_cursor_open(struct partition *partition, bool bulk, struct partition_cursor **out);
void partition_cursor_close(struct partition_cursor *cursor); /* NULL is fine */

/*
 * Gives from 1 to `most` records from `position` on, which is below the count. They are valid until
 * the cursor's next call.
 */
int partition_cursor_read(struct partition_cursor *cursor, uint64_t position,
                          struct record *records, size_t most, size_t *count);

struct partition_visitor {
    void *context;
    /* Each may be NULL; a failure from one ends the walk. */
    int (*record)(void *context, const struct record *record, uint64_t position);
    int (*damage)(void *context, const char *message);
    void (*progress)(void *context, uint64_t more_bytes);
};

/*
 * Checks every byte and invariant of a file, going on past damage and giving each record that can
 * still be trusted, in order. Returns 0 if it got through, damaged or not.
 */
int partition_verify(const char *path, const struct partition_visitor *visitor);
