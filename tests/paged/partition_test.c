/* Partitions of every shape against a sorted array. */
#include "paged/specimen.h"
#include "support/suite.h"

static void check_specimen(const struct specimen *specimen, size_t lookups)
{
    for (int roomy = 0; roomy < 2; roomy++) {
        struct cache *cache = cache_of(roomy ? 64 * MIB : 0);
        ck_ok(specimen_check(specimen, cache, lookups));
        cache_free(cache);
    }
    struct verdict verdict;
    ck_ok(specimen_verify(specimen, &verdict));
    ck_assert_msg(!verdict.damages, "%s", verdict.first_damage);
    ck_assert_uint_eq(verdict.records, specimen->count);
}

static void check_recipe(struct recipe recipe, size_t lookups)
{
    struct specimen specimen;
    specimen_make(&specimen, recipe);
    check_specimen(&specimen, lookups);
    specimen_free(&specimen);
}

START_TEST(every_shape_matches_the_model)
{
    static const uint64_t steps[] = {1, 3, 1ULL << 33, 1ULL << 47, 1ULL << 51};
    for (unsigned i = 0; i < WEIGHT_SHAPES * TEXT_SHAPES; i++) {
        enum text_shape texts = i % TEXT_SHAPES;
        check_recipe((struct recipe){texts == TEXTS_VARIED ? 700 : 5000, (enum key_shape)_i,
                                     i / TEXT_SHAPES, texts, steps[i % COUNT_OF(steps)], i},
                     60);
    }
}
END_TEST

START_TEST(every_small_size_matches_the_model)
{
    for (size_t count = 1; count < 400; count += count < 50 ? 1 : 7)
        check_recipe((struct recipe){count, count % KEY_SHAPES, count % WEIGHT_SHAPES,
                                     count / 40 % TEXT_SHAPES, 1, count},
                     count + 1);
}
END_TEST

START_TEST(a_large_batch_matches_the_model)
{
    struct specimen specimen;
    struct rng rng;
    rng_seed(&rng, 1);
    specimen_make(&specimen, (struct recipe){_i ? 40000 : 400000, _i ? KEYS_LONGEST : KEYS_INTEGERS,
                                             _i ? WEIGHTS_MIXED : WEIGHTS_SMALL, TEXTS_ROWS, 2, 0});
    struct cache *cache = cache_of(4 * MIB);
    struct partition *partition = specimen_open(&specimen, cache);
    ck_ok(specimen_check_draws(&specimen, partition, &rng, specimen.count / 4));
    for (size_t position = 0; position < specimen.count; position += 37) {
        uint64_t found;
        ck_ok(specimen_check_arrival(&specimen, partition, position));
        ck_ok(partition_find_arrival(partition, specimen.records[position].place.arrival + 1,
                                     &found));
        ck_holds(found == UINT64_MAX);
    }
    partition_close(partition);
    cache_free(cache);
    specimen_free(&specimen);
}
END_TEST

static void set_text(struct record *record, size_t len, struct rng *rng)
{
    char *text = malloc(len);
    ck_holds(text);
    for (size_t i = 0; i < len; i++)
        text[i] = (char)rng_next(rng);
    free((char *)record->text.data);
    record->text = (struct slice){text, len};
}

START_TEST(texts_of_the_edge_lengths_come_back)
{
    static const size_t lengths[] = {8152, 1024, 1025, 7127, 8153, 2 * 8152 - 1, RECORD_MAX_BYTES};
    struct specimen specimen;
    struct rng rng;
    rng_seed(&rng, 2);
    specimen_make(&specimen, (struct recipe){.count = 30000, .keys = KEYS_INTEGERS});
    for (size_t i = 0; i < COUNT_OF(lengths); i++)
        set_text(&specimen.records[i], lengths[i], &rng);
    /* This one starts in a page that has long since been passed. */
    set_text(&specimen.records[specimen.count - 1], 20000, &rng);
    ck_ok(specimen_write(&specimen, 0));
    check_specimen(&specimen, 100);
    specimen_free(&specimen);
}
END_TEST

START_TEST(the_arena_keeps_its_limit)
{
    struct specimen specimen;
    specimen_make(&specimen,
                  (struct recipe){.count = 500, .texts = _i ? TEXTS_VARIED : TEXTS_ROWS});
    struct cache *cache = cache_of(16 * MIB);
    struct partition *partition = specimen_open(&specimen, cache);
    struct picks picks = {0};
    struct target targets[500];
    for (uint32_t i = 0; i < specimen.count; i++) {
        /* One record always fits. */
        ck_ok(picks_reset(&picks, 1, false, 1));
        ck_ok(partition_select(partition, BY_COUNT, &(struct target){i, 0}, 1, &picks));
        ck_holds(slice_compare(picks_text(&picks, 0), specimen.records[i].text) == 0);
        targets[i] = (struct target){i, i};
    }
    size_t limit = partition_facts(partition)->text_bytes - 1;
    ck_ok(picks_reset(&picks, specimen.count, false, limit));
    ck_fails(partition_select(partition, BY_COUNT, targets, specimen.count, &picks), E2BIG, "fit");
    picks_free(&picks);
    partition_close(partition);
    cache_free(cache);
    specimen_free(&specimen);
}
END_TEST

START_TEST(ranges_are_found_in_a_cold_or_warmed_cache)
{
    enum {
        RANGES = 300
    };
    struct specimen specimen;
    specimen_make(&specimen, (struct recipe){.count = _i % 2 ? 90000 : 20, .keys = KEYS_INTEGERS});
    struct cache *cache = cache_of(16 * MIB);
    struct partition *partition = specimen_open(&specimen, cache);
    if (_i / 2)
        ck_ok(partition_warm(partition));
    ck_assert((cache_bytes(cache) > partition_facts(partition)->text_bytes) == (_i == 3));

    struct range ranges[RANGES];
    struct stretch wanted[RANGES];
    struct stretch found[RANGES];
    for (size_t i = 0; i < RANGES; i++) {
        size_t first = i * specimen.count / RANGES;
        size_t end = min_size(first + 1 + i % 3 * i, specimen.count);
        ranges[i] = (struct range){specimen.records[first].place,
                                   range_of_place(specimen.records[end - 1].place).to, i % 50 != 0};
        wanted[i] = (struct stretch){specimen.before[first],
                                     specimen.before[ranges[i].has_end ? end : specimen.count]};
    }
    ck_ok(partition_find(partition, ranges, RANGES, found));
    for (size_t i = 0; i < RANGES; i++)
        ck_holds(tally_equal(found[i].from, wanted[i].from) &&
                 tally_equal(found[i].to, wanted[i].to));
    partition_close(partition);
    cache_free(cache);
    specimen_free(&specimen);
}
END_TEST

START_TEST(absent_keys_are_mostly_ruled_out)
{
    struct specimen specimen;
    specimen_make(&specimen, (struct recipe){.count = 150000, .keys = KEYS_INTEGERS});
    struct cache *cache = cache_of(16 * MIB);
    struct partition *partition = specimen_open(&specimen, cache);
    size_t passed = 0;
    bool may;
    for (size_t i = 0; i < specimen.count; i++) {
        char key[9] = {0};
        memcpy(key, specimen.records[i].place.key.data, 8);
        struct range present = range_of_key((struct slice){key, 8});
        struct range absent = range_of_key((struct slice){key, 9});
        ck_ok(partition_may_hold(partition, &present, &may));
        ck_holds(may);
        ck_ok(partition_may_hold(partition, &absent, &may));
        passed += may;
    }
    ck_assert_uint_lt(passed, specimen.count / 50);

    struct place last = specimen.records[specimen.count - 1].place;
    struct range outside[] = {{.to = specimen.records[0].place, .has_end = true},
                              {.from = {last.key, last.arrival + 1}}};
    for (size_t i = 0; i < COUNT_OF(outside); i++) {
        ck_ok(partition_may_hold(partition, &outside[i], &may));
        ck_assert(!may);
    }
    partition_close(partition);
    cache_free(cache);
    specimen_free(&specimen);
}
END_TEST

START_TEST(asking_beyond_the_end_is_refused)
{
    struct specimen specimen;
    specimen_make(&specimen, (struct recipe){.count = _i ? 5000 : 5});
    struct cache *cache = cache_of(MIB);
    struct partition *partition = specimen_open(&specimen, cache);
    struct picks picks = {0};
    struct target target = {specimen.before[specimen.count].weight, 0};
    ck_ok(picks_reset(&picks, 1, false, MIB));
    ck_fails(partition_select(partition, BY_WEIGHT, &target, 1, &picks), EINVAL, "beyond the end");
    for (int bulk = 0; bulk < 2; bulk++) {
        struct partition_cursor *cursor;
        struct record record;
        size_t count;
        ck_ok(partition_cursor_open(partition, bulk, &cursor));
        ck_fails(partition_cursor_read(cursor, specimen.count, &record, 1, &count), EINVAL,
                 "beyond the end");
        partition_cursor_close(cursor);
    }
    uint64_t found;
    ck_ok(partition_find_arrival(partition, specimen.count + 1, &found));
    ck_assert_uint_eq(found, UINT64_MAX);
    picks_free(&picks);
    partition_close(partition);
    cache_free(cache);
    specimen_free(&specimen);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, every_shape_matches_the_model, 0, KEY_SHAPES);
    tcase_add_test(tests, every_small_size_matches_the_model);
    tcase_add_loop_test(tests, a_large_batch_matches_the_model, 0, 2);
    tcase_add_test(tests, texts_of_the_edge_lengths_come_back);
    tcase_add_loop_test(tests, the_arena_keeps_its_limit, 0, 2);
    tcase_add_loop_test(tests, ranges_are_found_in_a_cold_or_warmed_cache, 0, 4);
    tcase_add_test(tests, absent_keys_are_mostly_ruled_out);
    tcase_add_loop_test(tests, asking_beyond_the_end_is_refused, 0, 2);
}
