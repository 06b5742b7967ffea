/* Damaged files: a reader gives EIO or the right answer, and the verifier finds it and salvages. */
#include "paged/leaf.h"
#include "paged/specimen.h"
#include "support/suite.h"

struct victim {
    struct specimen specimen;
    struct cache *cache;
    union page *pages;
    size_t page_count;
};

static const struct recipe every_kind = {60, KEYS_LONGEST, WEIGHTS_SMALL, TEXTS_VARIED, 1, 3};
static const struct recipe plain = {2000, KEYS_INTEGERS, WEIGHTS_SMALL, TEXTS_ROWS, 1, 3};

static void victim_make(struct victim *victim, struct recipe recipe)
{
    specimen_make(&victim->specimen, recipe);
    victim->cache = cache_of(4 * MIB);
    victim->pages = specimen_load(&victim->specimen, &victim->page_count);
}

static void victim_free(struct victim *victim)
{
    free(victim->pages);
    cache_free(victim->cache);
    specimen_free(&victim->specimen);
}

static union page *first_of_kind(const struct victim *victim, uint32_t kind)
{
    size_t number = 0;
    while (victim->pages[number].head.kind != kind)
        ck_holds(++number < victim->page_count);
    return &victim->pages[number];
}

/* Stores the first `len` bytes of the pages, and expects the verifier to object. */
static struct verdict store_damaged(const struct victim *victim, size_t len, const char *words)
{
    struct verdict verdict;
    specimen_store(&victim->specimen, victim->pages, len);
    ck_ok(specimen_verify(&victim->specimen, &verdict));
    ck_holds(verdict.damages > 0);
    if (!strstr(verdict.first_damage, words))
        ck_abort_msg("no \"%s\" in: %s", words, verdict.first_damage);
    return verdict;
}

/* The check reads every page of a file this small, so it has to come upon the damage. */
static void expect_eio(const struct victim *victim)
{
    ck_fails(specimen_check(&victim->specimen, victim->cache, 20), EIO, victim->specimen.path);
}

static void flip(union page *page, size_t bit)
{
    page->bytes[bit / 8] = (char)(page->bytes[bit / 8] ^ 1 << bit % 8);
}

START_TEST(every_bit_of_a_page_is_checked)
{
    static const uint32_t kinds[] = {PAGE_LEAF, 1, PAGE_TEXT, PAGE_FILTER, PAGE_TRAILER};
    struct victim victim;
    victim_make(&victim, every_kind);
    union page *page = first_of_kind(&victim, kinds[_i]);
    uint32_t number = page->head.number;
    for (size_t bit = 0; bit < 8 * sizeof *page; bit++) {
        flip(page, bit);
        ck_holds(page_seal_flaw(page, number));
        flip(page, bit);
    }
    ck_assert_ptr_null(page_seal_flaw(page, number));
    victim_free(&victim);
}
END_TEST

START_TEST(a_flipped_bit_loses_only_its_page)
{
    struct victim victim;
    struct rng rng;
    rng_seed(&rng, 1);
    victim_make(&victim, _i ? every_kind : plain);
    size_t len = victim.page_count * PAGE_BYTES;
    for (size_t round = 0; round < 8 * victim.page_count; round++) {
        union page *page = &victim.pages[round / 8];
        size_t version_bit = 8 * offsetof(struct file_stamp, version) + 1;
        size_t bit =
            round % 8 ? (size_t)rng_below(&rng, 8 * (round % 2 ? PAGE_BYTES : 128)) : version_bit;
        uint32_t kind = page->head.kind;
        size_t in_leaf = kind == PAGE_LEAF ? page->leaf.count : 0;
        flip(page, bit);
        struct verdict verdict = store_damaged(&victim, len, "checksum");
        flip(page, bit);
        expect_eio(&victim);
        size_t lost = victim.specimen.count - verdict.records;
        ck_holds(kind == PAGE_TEXT ? lost >= 1 && lost <= 9 : lost == in_leaf);
        ck_holds(verdict.bytes == len && verdict.damages == 1 + (kind == PAGE_TEXT ? lost : 0));
    }
    victim_free(&victim);
}
END_TEST

START_TEST(a_file_of_the_wrong_length_is_refused)
{
    struct victim victim;
    victim_make(&victim, plain);
    size_t whole = victim.page_count * PAGE_BYTES;
    for (size_t len = whole - PAGE_BYTES / 2; len < whole; len -= PAGE_BYTES / 2) {
        size_t kept = 0;
        for (size_t i = 0; i < len / PAGE_BYTES; i++)
            kept += victim.pages[i].head.kind == PAGE_LEAF ? victim.pages[i].leaf.count : 0;
        ck_assert_uint_eq(store_damaged(&victim, len, "damaged").records, kept);
        expect_eio(&victim);
    }
    victim.pages = realloc(victim.pages, whole + PAGE_BYTES);
    ck_holds(victim.pages);
    victim.pages[victim.page_count] = victim.pages[victim.page_count - 1];
    for (size_t more = 1; more <= PAGE_BYTES; more += PAGE_BYTES - 1) {
        ck_assert_uint_eq(store_damaged(&victim, whole + more, "damaged").records, plain.count);
        expect_eio(&victim);
    }
    victim_free(&victim);
}
END_TEST

START_TEST(a_sound_page_in_the_wrong_place_is_caught)
{
    struct victim victim;
    size_t count;
    victim_make(&victim, plain);
    ck_ok(specimen_write(&victim.specimen, 0));
    union page *twin = specimen_load(&victim.specimen, &count);
    for (size_t number = 0; number < count; number++) {
        union page own = victim.pages[number];
        victim.pages[number] = twin[number];
        struct verdict verdict = store_damaged(&victim, count * PAGE_BYTES, "another file");
        ck_assert_uint_eq(verdict.records,
                          plain.count - (own.head.kind == PAGE_LEAF ? own.leaf.count : 0));
        expect_eio(&victim);
        victim.pages[number] = victim.pages[(number + 1) % count];
        store_damaged(&victim, count * PAGE_BYTES, "out of place");
        expect_eio(&victim);
        victim.pages[number] = own;
    }
    free(twin);
    victim_free(&victim);
}
END_TEST

START_TEST(a_run_of_bad_pages_is_one_report)
{
    struct victim victim;
    victim_make(&victim, plain);
    memset(victim.pages, 0, 4 * sizeof *victim.pages);
    struct verdict verdict = store_damaged(&victim, victim.page_count * PAGE_BYTES, "the 3 after");
    ck_assert_uint_eq(verdict.damages, 1);
    ck_assert_uint_eq(verdict.records, plain.count - victim.pages[4].leaf.count_before);
    victim_free(&victim);
}
END_TEST

START_TEST(a_newer_version_is_refused)
{
    struct victim victim;
    struct verdict verdict;
    victim_make(&victim, plain);
    for (size_t number = 0; number < victim.page_count; number++)
        victim.pages[number].head.stamp.version++;
    specimen_store(&victim.specimen, victim.pages, _i ? victim.page_count * PAGE_BYTES : 100);
    ck_fails(specimen_check(&victim.specimen, victim.cache, 2), ENOTSUP, "version 2");
    ck_fails(specimen_verify(&victim.specimen, &verdict), ENOTSUP, "version 2");
    victim_free(&victim);
}
END_TEST

/* A byte that is wrong under a right checksum, as a fault in memory or in the builder leaves it. */
struct forgery {
    size_t at;
    const char *words;
    uint32_t kind;
    bool stops_readers;
};

START_TEST(a_right_checksum_does_not_hide_wrong_content)
{
    struct victim victim;
    victim_make(&victim, plain);
    struct leaf_layout at = leaf_layout(&victim.pages->leaf);
    const struct forgery forgeries[] = {
        {offsetof(struct leaf_head, count) + 1, "malformed", PAGE_LEAF, true},
        {offsetof(struct leaf_head, sum_bytes), "malformed", PAGE_LEAF, true},
        {offsetof(struct leaf_head, suffix_len) + 1, "malformed", PAGE_LEAF, true},
        {offsetof(struct leaf_head, count_before), "does not begin", PAGE_LEAF, true},
        {sizeof(struct leaf_head) + 7, "malformed", PAGE_LEAF, true},
        {at.groups + 1, "malformed", PAGE_LEAF, true},
        {at.groups + group_sums_bytes(2) + 3, "malformed", PAGE_LEAF, true},
        {at.prefix - 1, "does not begin", PAGE_LEAF, true},
        {at.suffixes, "out of order", PAGE_LEAF, false},
        {offsetof(struct inner_page, guides) + 5, "malformed", 1, true},
        {offsetof(struct inner_page, branches[1].page), "malformed", 1, true},
        {offsetof(struct inner_page, branches[1].weight), "other fences or sums", 1, true},
        {offsetof(struct trailer, text_bytes), "does not agree", PAGE_TRAILER, false},
        {offsetof(struct trailer, fences), "disagree", PAGE_TRAILER, true},
        {offsetof(struct trailer, root_level), "malformed", PAGE_TRAILER, true},
    };
    for (const struct forgery *forgery = forgeries; forgery < forgeries + COUNT_OF(forgeries);
         forgery++) {
        union page *page = first_of_kind(&victim, forgery->kind);
        union page sound = *page;
        page->bytes[forgery->at] ^= 0x40;
        page_seal(page, sound.head.identity, sound.head.number, sound.head.kind);
        store_damaged(&victim, victim.page_count * PAGE_BYTES, forgery->words);
        if (forgery->stops_readers)
            expect_eio(&victim);
        *page = sound;
    }
    union page *filter = first_of_kind(&victim, PAGE_FILTER);
    memset(filter->filter.blocks[7], 0, sizeof filter->filter.blocks[7]);
    page_seal(filter, filter->head.identity, filter->head.number, PAGE_FILTER);
    store_damaged(&victim, victim.page_count * PAGE_BYTES, "lacks a key");
    victim_free(&victim);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, every_bit_of_a_page_is_checked, 0, 5);
    tcase_add_loop_test(tests, a_flipped_bit_loses_only_its_page, 0, 2);
    tcase_add_test(tests, a_file_of_the_wrong_length_is_refused);
    tcase_add_test(tests, a_sound_page_in_the_wrong_place_is_caught);
    tcase_add_test(tests, a_run_of_bad_pages_is_one_report);
    tcase_add_loop_test(tests, a_newer_version_is_refused, 0, 2);
    tcase_add_test(tests, a_right_checksum_does_not_hide_wrong_content);
}
