/* What the cache keeps, what it gives up, and how often the file is read. */
#include <unistd.h>

#include "base/parallel.h"
#include "base/rcu.h"
#include "paged/specimen.h"
#include "support/suite.h"

enum {
    MOST_PAGES = 4096
};

static struct {
    size_t calls;
    size_t pages;
    size_t inner_pages;
    size_t repeats;
    size_t steps_back; /* from one leaf to the next */
    uint32_t last_leaf;
    bool seen[MOST_PAGES];
} reads;

static ssize_t counted_pread(int fd, void *bytes, size_t len, off_t offset)
{
    ssize_t got = pread(fd, bytes, len, offset);
    const union page *pages = bytes;
    reads.calls++;
    for (ssize_t i = 0; i < got / PAGE_BYTES; i++) {
        struct page_head head = pages[i].head;
        ck_holds(head.number < MOST_PAGES);
        reads.pages++;
        reads.inner_pages += head.kind != PAGE_LEAF && head.kind <= PAGE_TOP_LEVEL;
        reads.repeats += reads.seen[head.number];
        reads.seen[head.number] = true;
        if (head.kind == PAGE_LEAF) {
            reads.steps_back += head.number < reads.last_leaf;
            reads.last_leaf = head.number;
        }
    }
    return got;
}

static void count_reads(void)
{
    static struct io_backend counting;
    counting = io_system;
    counting.pread = counted_pread;
    io_backend = &counting;
    memset(&reads, 0, sizeof reads);
}

static void draw(struct partition *partition, size_t count, uint64_t seed)
{
    struct rng rng;
    struct picks picks = {0};
    struct target *targets = calloc(count, sizeof *targets);
    ck_holds(targets);
    rng_seed(&rng, seed);
    for (uint32_t i = 0; i < count; i++)
        targets[i] = (struct target){rng_below(&rng, partition_facts(partition)->total.weight), i};
    ck_ok(picks_reset(&picks, count, false, 64 * MIB));
    ck_ok(partition_select(partition, BY_WEIGHT, targets, count, &picks));
    picks_free(&picks);
    free(targets);
}

static const struct recipe many_pages = {500000, KEYS_INTEGERS, WEIGHTS_SMALL, TEXTS_ROWS, 1, 0};

START_TEST(a_batch_beyond_the_cache_reads_each_page_once_in_order)
{
    struct specimen specimen;
    specimen_make(&specimen, many_pages);
    struct cache *cache = cache_of(MIB);
    count_reads();
    struct partition *partition = specimen_open(&specimen, cache);
    ck_assert_uint_eq(reads.pages, 1);
    draw(partition, 100000, 1);
    ck_assert_uint_gt(reads.pages, 10 * MIB / PAGE_BYTES);
    ck_assert_uint_lt(reads.calls, reads.pages / 8);
    for (uint64_t round = 2; round < 8; round++) {
        ck_assert_uint_eq(reads.repeats, 0);
        ck_assert_uint_eq(reads.steps_back, 0);
        ck_assert_uint_le(cache_bytes(cache), MIB);
        rcu_drain();
        count_reads();
        draw(partition, 100000, round);
    }
    ck_assert_uint_eq(reads.inner_pages, 0);
    partition_close(partition);
    cache_free(cache);
    specimen_free(&specimen);
}
END_TEST

START_TEST(released_pages_serve_another_partition_at_once)
{
    struct specimen specimen;
    specimen_make(&specimen, (struct recipe){.count = 50000});
    struct cache *cache = cache_of(MIB);
    rcu_enter(); /* so no grace period can pass */
    for (int round = 0; round < 20; round++) {
        struct partition *partition = specimen_open(&specimen, cache);
        draw(partition, 5000, 1);
        ck_assert_uint_gt(cache_bytes(cache), MIB / 2);
        count_reads();
        draw(partition, 5000, 1);
        ck_assert_uint_eq(reads.calls, 0);
        ck_assert_uint_gt(cache_bytes(cache), 0);
        partition_close(partition);
        ck_assert_uint_eq(cache_bytes(cache), 0);
    }
    rcu_leave();
    cache_free(cache);
    specimen_free(&specimen);
}
END_TEST

START_TEST(pages_in_use_displace_idle_ones)
{
    struct specimen specimen;
    specimen_make(&specimen, (struct recipe){.count = 100000});
    struct cache *cache = cache_of(MIB / 2);
    struct partition *idle = specimen_open(&specimen, cache);
    struct partition *busy = specimen_open(&specimen, cache);
    draw(idle, 5000, 1);
    int rounds = 0;
    do {
        ck_assert_int_lt(rounds++, 40);
        rcu_drain();
        count_reads();
        draw(busy, 20, 1);
    } while (reads.calls);
    partition_close(idle);
    partition_close(busy);
    cache_free(cache);
    specimen_free(&specimen);
}
END_TEST

START_TEST(a_bulk_cursor_leaves_the_cache_alone)
{
    struct specimen specimen;
    specimen_make(&specimen, (struct recipe){.count = 150000});
    struct cache *cache = cache_of(16 * MIB);
    struct partition *partition = specimen_open(&specimen, cache);
    count_reads();
    ck_ok(specimen_check_scan(&specimen, partition, true));
    ck_assert_uint_lt(reads.calls, reads.pages / 10);
    ck_assert_uint_le(cache_bytes(cache), reads.inner_pages * PAGE_BYTES);
    partition_close(partition);
    cache_free(cache);
    specimen_free(&specimen);
}
END_TEST

struct crowd {
    struct specimen specimens[2];
    struct partition *shared[2];
    struct cache *cache;
};

/* Some read partitions that all share, and some open and release their own all the while. */
static int read_in_crowd(void *context, size_t worker)
{
    struct crowd *crowd = context;
    const struct specimen *specimen = &crowd->specimens[worker % 2];
    struct rng rng;
    int status = 0;
    rng_seed(&rng, worker);
    for (size_t round = 0; round < 64 && !status; round++) {
        struct partition *partition =
            worker < 4 ? crowd->shared[worker % 2] : specimen_open(specimen, crowd->cache);
        size_t position = (size_t)rng_below(&rng, specimen->count);
        status = specimen_check_draws(specimen, partition, &rng, 1 + round % 50);
        if (!status && worker < 4)
            status = specimen_check_arrival(specimen, partition, position);
        if (!status)
            status = specimen_check_record(specimen, partition, position);
        if (!status && round == 8 * worker)
            status = specimen_check_scan(specimen, partition, false);
        if (worker >= 4)
            partition_close(partition);
        if (round % 8 == worker)
            rcu_drain();
    }
    return status;
}

START_TEST(readers_never_see_a_page_change)
{
    struct crowd crowd = {.cache = cache_of(_i ? MIB / 2 : 0)};
    specimen_make(&crowd.specimens[0],
                  (struct recipe){30000, KEYS_INTEGERS, WEIGHTS_SMALL, TEXTS_ROWS, 1, 0});
    specimen_make(&crowd.specimens[1],
                  (struct recipe){400, KEYS_WORDS, WEIGHTS_MIXED, TEXTS_VARIED, 5, 1});
    for (size_t i = 0; i < 2; i++)
        crowd.shared[i] = specimen_open(&crowd.specimens[i], crowd.cache);
    ck_ok(parallel_run(6, read_in_crowd, &crowd));
    for (size_t i = 0; i < 2; i++) {
        partition_close(crowd.shared[i]);
        specimen_free(&crowd.specimens[i]);
    }
    ck_assert_uint_eq(cache_bytes(crowd.cache), 0);
    cache_free(crowd.cache);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, a_batch_beyond_the_cache_reads_each_page_once_in_order);
    tcase_add_test(tests, released_pages_serve_another_partition_at_once);
    tcase_add_test(tests, pages_in_use_displace_idle_ones);
    tcase_add_test(tests, a_bulk_cursor_leaves_the_cache_alone);
    tcase_add_loop_test(tests, readers_never_see_a_page_change, 0, 2);
}
