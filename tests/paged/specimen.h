/* A sorted array of records, the partition made from it, and checks of the one against the other.
 */
#pragma once

#include <limits.h>

#include "base/random.h"
#include "paged/format.h"
#include "paged/partition.h"

enum key_shape {
    KEYS_NONE,
    KEYS_INTEGERS,
    KEYS_FEW,     /* each has records in many leaves */
    KEYS_WORDS,   /* of many lengths, some of them prefixes of others */
    KEYS_LONGEST, /* alike but for their last bytes, which makes the tree tall */
    KEY_SHAPES
};

enum weight_shape {
    WEIGHTS_ONE,
    WEIGHTS_SMALL,
    WEIGHTS_ZERO,
    WEIGHTS_MOSTLY_ZERO,
    WEIGHTS_CENTS,
    WEIGHTS_FINE,
    WEIGHTS_HUGE,
    WEIGHTS_MIXED, /* of every magnitude and scale */
    WEIGHT_SHAPES
};

enum text_shape {
    TEXTS_ROWS,
    TEXTS_TINY,
    TEXTS_VARIED, /* from none to several pages */
    TEXT_SHAPES
};

struct recipe {
    size_t count;
    enum key_shape keys;
    enum weight_shape weights;
    enum text_shape texts;
    uint64_t arrival_step; /* arrival numbers are 1 + a multiple of this; 0 stands for 1 */
    uint64_t seed;
};

struct specimen {
    size_t count;
    struct record *records;
    struct tally *before; /* one more than the records */
    char path[PATH_MAX];
    char directory[PATH_MAX / 2];
};

/* Makes the records and writes their file, with a Bloom filter and the identity seed + 1. */
void specimen_make(struct specimen *specimen, struct recipe recipe);
void specimen_free(struct specimen *specimen);

/* Writes the file anew; with a random identity for 0. */
int specimen_write(const struct specimen *specimen, uint64_t identity);

/* The whole file. Release it with free(). */
union page *specimen_load(const struct specimen *specimen, size_t *page_count);
void specimen_store(const struct specimen *specimen, const void *bytes, size_t len);

struct cache *cache_of(size_t bytes);
struct partition *specimen_open(const struct specimen *specimen, struct cache *cache);
bool records_equal(const struct record *a, const struct record *b);

/* These return the partition's first failure, and fail the test on a wrong answer. */
int specimen_check_draws(const struct specimen *specimen, struct partition *partition,
                         struct rng *rng, size_t count);
int specimen_check_scan(const struct specimen *specimen, struct partition *partition, bool bulk);
int specimen_check_record(const struct specimen *specimen, struct partition *partition,
                          size_t position);
int specimen_check_arrival(const struct specimen *specimen, struct partition *partition,
                           size_t position);

/* Opens the file and makes each of those checks. */
int specimen_check(const struct specimen *specimen, struct cache *cache, size_t lookups);

struct verdict {
    const struct specimen *specimen;
    size_t records;
    size_t damages;
    uint64_t bytes;
    uint64_t next_position;
    char first_damage[1024];
};

/* Runs the verifier, and fails the test if it gives a wrong record. */
int specimen_verify(const struct specimen *specimen, struct verdict *verdict);
