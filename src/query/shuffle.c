#include "query/shuffle.h"

#include <math.h>

#include "base/random.h"
#include "query/pool.h"
#include "query/sorter.h"

/*
 * Priorities are positive doubles, whose bits sort as they do, from 2^-155 to 2^6. A bucket is a
 * quarter of an octave.
 */
enum {
    BUCKET_SHIFT = 50,
    LOWEST_BUCKET = (1023 - 156) * 4,
    BUCKETS = (156 + 7) * 4,
};

struct shuffle {
    struct sorter *sorter;
    struct buffer packed;
    struct rng rng;
    enum measure measure;
    uint64_t wanted;
    /* Once `wanted` records lie in lower buckets, none in a higher one need be sorted. */
    size_t top_bucket;
    double hopeless; /* a priority that is surely above the top bucket */
    uint64_t kept;   /* in the buckets up to the top one */
    uint64_t bucket_counts[BUCKETS];
};

int shuffle_new(const struct job *job, uint64_t seed, uint64_t wanted, struct shuffle **out)
{
    struct shuffle *shuffle = mem_zalloc(sizeof *shuffle);
    if (!shuffle)
        return fail_memory();
    rng_seed(&shuffle->rng, seed);
    shuffle->measure = spec_measure(job->spec);
    shuffle->wanted = wanted;
    shuffle->top_bucket = BUCKETS - 1;
    shuffle->hopeless = INFINITY;
    int status = sorter_new(job, &shuffle->sorter);
    if (status)
        free(shuffle);
    else
        *out = shuffle;
    return status;
}

void shuffle_free(struct shuffle *shuffle)
{
    if (!shuffle)
        return;
    sorter_free(shuffle->sorter);
    buffer_free(&shuffle->packed);
    free(shuffle);
}

static void count_in(struct shuffle *shuffle, size_t bucket)
{
    shuffle->bucket_counts[bucket]++;
    shuffle->kept++;
    while (shuffle->top_bucket &&
           shuffle->kept - shuffle->bucket_counts[shuffle->top_bucket] >= shuffle->wanted) {
        shuffle->kept -= shuffle->bucket_counts[shuffle->top_bucket--];
        uint64_t bits = (uint64_t)(LOWEST_BUCKET + shuffle->top_bucket + 2) << BUCKET_SHIFT;
        memcpy(&shuffle->hopeless, &bits, sizeof bits);
    }
}

int shuffle_add(struct shuffle *shuffle, const struct record *record)
{
    weight_t exact = record_along(record, shuffle->measure);
    if (!exact)
        return 0;
    double weight = (double)(uint64_t)(exact >> 64) * 0x1p64 + (double)(uint64_t)exact;
    /* Finest near 0, where the first of the order come from; never 0 or 1. */
    double unit = ((double)(int64_t)(rng_next(&shuffle->rng) >> 1) + 0.5) * 0x1.fffffffffffffp-64;
    if (unit > shuffle->hopeless * weight) /* the variate is at least `unit` */
        return 0;
    double priority = shuffle->measure == BY_WEIGHT ? -log1p(-unit) / weight : unit;
    uint64_t bits;
    memcpy(&bits, &priority, sizeof bits);
    size_t bucket = (bits >> BUCKET_SHIFT) - LOWEST_BUCKET;
    if (bucket > shuffle->top_bucket)
        return 0;
    count_in(shuffle, bucket);
    uint64_t key = __builtin_bswap64(bits);
    int status = record_pack(record, &shuffle->packed);
    return status ? status
                  : sorter_add(shuffle->sorter, (struct slice){(const char *)&key, sizeof key},
                               buffer_slice(&shuffle->packed));
}

int shuffle_finish(struct shuffle *shuffle)
{
    return sorter_finish(shuffle->sorter);
}

int shuffle_next(struct shuffle *shuffle, struct record *record, bool *found)
{
    struct slice key;
    struct slice packed;
    int status = sorter_next(shuffle->sorter, &key, &packed, found);
    return status || !*found ? status : record_unpack(packed, record);
}
