/*
 * Reads a partition from front to back. Each leaf says where it stands in the whole, so its records
 * can be trusted even when every page above it is lost.
 */
#include "base/failure.h"
#include "paged/bloom.h"
#include "paged/inner.h"
#include "paged/leaf.h"
#include "paged/reader.h"

enum {
    READ_RECORDS = 64,
    VOTERS = 15,
};

struct verifier {
    const struct partition_visitor *visitor;
    struct page_source source;
    bool has_identity;
    bool damaged;
    struct failure pending; /* about a run of bad pages that may yet grow */
    uint32_t pending_pages;

    struct window pages;
    struct window other_pages;
    struct buffer large_text;
    struct key_room keys;

    /* What the leaves so far come to. */
    struct tally total;
    uint64_t text_bytes;
    uint64_t least_arrival;
    uint64_t greatest_arrival;
    struct kept_place high;

    /* For each level, a hash of its pages in order: as they are, and as their parents have them. */
    uint64_t found[PAGE_TOP_LEVEL + 1];
    uint64_t linked[PAGE_TOP_LEVEL + 1];
};

/* Reports the thread's failure. Only running out of memory ends the walk. */
static int report(struct verifier *verifier, int status)
{
    const struct partition_visitor *visitor = verifier->visitor;
    if (!status || status == -ENOMEM)
        return status;
    struct failure damage;
    failure_save(&damage, status);
    verifier->damaged = true;
    return visitor->damage ? visitor->damage(visitor->context, damage.message) : 0;
}

static int report_page(struct verifier *verifier, const union page *page, const char *flaw)
{
    return report(verifier, page_source_damage(&verifier->source, page->head.number, flaw));
}

static int report_pending(struct verifier *verifier)
{
    uint32_t pages = verifier->pending_pages;
    verifier->pending_pages = 0;
    if (pages > 1)
        return report(verifier, fail(EIO, "%s (the %u after it cannot be used either)",
                                     verifier->pending.message, pages - 1));
    return pages ? report(verifier, failure_restore(&verifier->pending)) : 0;
}

/* Any one page may be from another file, so the identity is what most of a few pages say. */
static int elect_identity(struct verifier *verifier)
{
    struct page_source *source = &verifier->source;
    uint64_t votes[VOTERS];
    size_t count = 0;
    for (uint32_t number = 0; number < source->page_count && count < VOTERS; number++) {
        int status = window_fill(&verifier->pages, source, number, 1);
        if (status == -ENOMEM)
            return status;
        if (status || page_seal_flaw(verifier->pages.pages, number))
            continue;
        votes[count++] = verifier->pages.pages->head.identity;
        number += source->page_count / (VOTERS + 1);
    }
    for (size_t i = 0; i < count && !verifier->has_identity; i++) {
        size_t alike = 0;
        for (size_t j = 0; j < count; j++)
            alike += votes[j] == votes[i];
        source->identity = votes[i];
        verifier->has_identity = 2 * alike > count;
    }
    return 0;
}

static void note_link(uint64_t hashes[PAGE_TOP_LEVEL + 1], struct page_link link)
{
    hashes[link.kind] = checksum(&link, sizeof link, hashes[link.kind]);
}

static bool records_are_sound(struct verifier *verifier, const union page *leaf,
                              const struct bounds *bounds)
{
    struct kept_place kept;
    struct place last = bounds->low;
    for (size_t index = 0; index < leaf->leaf.count;) {
        struct record records[READ_RECORDS];
        struct large_text large;
        size_t count = leaf_read(leaf, index, records, READ_RECORDS, &verifier->keys, &large);
        for (size_t i = 0; i < count; i++, index++) {
            struct place place = records[i].place;
            if (place_compare(place, last) < (index ? 1 : 0) || !place.arrival ||
                place.arrival == UINT64_MAX || records[i].weight >> 90)
                return false;
            last = place;
        }
        place_keep(&kept, last);
        last = place_kept(&kept);
    }
    return place_compare(last, bounds->high) < 0;
}

/* After damage there may be a gap, but never a step back. */
static bool follows_on(const struct verifier *verifier, const struct bounds *bounds)
{
    int order = verifier->total.count ? place_compare(bounds->low, place_kept(&verifier->high)) : 0;
    if (bounds->after.count > PARTITION_MAX_RECORDS || bounds->after.count < bounds->before.count)
        return false;
    if (verifier->damaged)
        return order >= 0 && bounds->before.count >= verifier->total.count;
    return order == 0 && tally_equal(bounds->before, verifier->total);
}

static int give_record(struct verifier *verifier, struct record *record,
                       const struct large_text *large, uint64_t position)
{
    const struct partition_visitor *visitor = verifier->visitor;
    if (large->len) {
        struct buffer *text = &verifier->large_text;
        int status = buffer_reserve(text, large->len);
        if (!status)
            status =
                large_text_read(&verifier->source, NULL, &verifier->other_pages, large, text->data);
        if (status)
            return report(verifier, fail(-status, "%s (record %llu is lost)", failure_message(),
                                         (unsigned long long)record->place.arrival));
        record->text = (struct slice){text->data, large->len};
    }
    verifier->text_bytes += record->text.len;
    verifier->least_arrival = min_size(verifier->least_arrival, record->place.arrival);
    verifier->greatest_arrival = max_size(verifier->greatest_arrival, record->place.arrival);
    return visitor->record ? visitor->record(visitor->context, record, position) : 0;
}

static int verify_leaf(struct verifier *verifier, const union page *leaf)
{
    struct bounds bounds = leaf_bounds(leaf);
    if (!records_are_sound(verifier, leaf, &bounds))
        return report_page(verifier, leaf, "has records out of order or beyond the limits");
    if (!follows_on(verifier, &bounds))
        return report_page(verifier, leaf, "does not begin where the leaf before it ends");
    verifier->total = bounds.after;
    place_keep(&verifier->high, bounds.high);
    int status = 0;
    for (size_t index = 0; index < leaf->leaf.count && !status;) {
        struct record records[READ_RECORDS];
        struct large_text large;
        size_t count = leaf_read(leaf, index, records, READ_RECORDS, &verifier->keys, &large);
        for (size_t i = 0; i < count && !status; i++, index++)
            status = give_record(verifier, &records[i], &large, bounds.before.count + index);
    }
    return status;
}

static bool filter_has_keys(struct verifier *verifier, const union page *filter, size_t pages,
                            const union page *leaf)
{
    bool has = true;
    for (size_t index = 0; index < leaf->leaf.count;) {
        struct record records[READ_RECORDS];
        struct large_text large;
        size_t count = leaf_read(leaf, index, records, READ_RECORDS, &verifier->keys, &large);
        for (size_t i = 0; i < count; i++, index++) {
            uint64_t hash = bloom_hash(records[i].place.key);
            size_t block = bloom_block(hash, pages);
            has &= bloom_has(
                filter[block / FILTER_PAGE_BLOCKS].filter.blocks[block % FILTER_PAGE_BLOCKS], hash);
        }
    }
    return has;
}

/* A key that its filter lacks could be neither deleted nor replaced. */
static int verify_filter(struct verifier *verifier, const union page *page)
{
    const struct inner_page *inner = &page->inner;
    const struct page_source *source = &verifier->source;
    union page *filter = mem_array(inner->filter_pages, sizeof *filter);
    int status = filter ? 0 : fail_memory();
    for (uint32_t i = 0; i < inner->filter_pages && !status; i++)
        status = page_source_read(
            source, (struct page_link){inner->filter_page + i, PAGE_FILTER, 0}, &filter[i]);
    for (size_t child = 0; child < inner->count && !status; child++) {
        const union page *leaf;
        status = window_get(&verifier->other_pages, source, inner_link(page, child), WINDOW_PAGES,
                            &leaf);
        if (!status && !filter_has_keys(verifier, filter, inner->filter_pages, leaf))
            status = page_source_damage(source, page->head.number, "has a filter that lacks a key");
    }
    free(filter);
    return report(verifier, status);
}

static int verify_page(struct verifier *verifier, const union page *page)
{
    uint32_t kind = page->head.kind;
    if (kind > PAGE_TOP_LEVEL)
        return 0;
    struct bounds bounds = page_bounds(page);
    note_link(verifier->found, (struct page_link){page->head.number, kind, bounds_digest(&bounds)});
    if (kind == PAGE_LEAF)
        return verify_leaf(verifier, page);
    for (size_t child = 0; child < page->inner.count; child++)
        note_link(verifier->linked, inner_link(page, child));
    bool has_filter = kind == 1 && page->inner.filter_pages;
    return has_filter && !verifier->damaged ? verify_filter(verifier, page) : 0;
}

static int read_page(struct verifier *verifier, uint32_t number, const union page **page)
{
    const struct page_source *source = &verifier->source;
    struct window *pages = &verifier->pages;
    int status = window_has(pages, number) ? 0 : window_fill(pages, source, number, WINDOW_PAGES);
    if (status)
        return status;
    *page = &pages->pages[number - pages->first];
    const char *flaw = page_seal_flaw(*page, number);
    if (!flaw && (!verifier->has_identity || (*page)->head.identity != source->identity))
        flaw = "belongs to another file";
    if (!flaw)
        flaw = page_content_flaw(*page);
    return flaw ? page_source_damage(source, number, flaw) : 0;
}

static int verify_pages(struct verifier *verifier)
{
    const struct partition_visitor *visitor = verifier->visitor;
    int status = elect_identity(verifier);
    for (uint32_t number = 0; number < verifier->source.page_count && !status; number++) {
        const union page *page = NULL;
        status = read_page(verifier, number, &page);
        if (!status) {
            status = report_pending(verifier);
            status = status ? status : verify_page(verifier, page);
        } else if (status != -ENOMEM) {
            if (!verifier->pending_pages++)
                failure_save(&verifier->pending, status);
            status = 0;
        }
        if (visitor->progress)
            visitor->progress(visitor->context, PAGE_BYTES);
    }
    return status ? status : report_pending(verifier);
}

static int verify_trailer(struct verifier *verifier, const union page *page)
{
    const struct trailer *trailer = &page->trailer;
    note_link(verifier->linked, page_root_link(page));
    if (memcmp(verifier->found, verifier->linked, sizeof verifier->found) != 0)
        return report_page(verifier, page, "heads a tree whose pages and parents disagree");
    if (trailer->text_bytes != verifier->text_bytes ||
        trailer->least_arrival != verifier->least_arrival ||
        trailer->greatest_arrival != verifier->greatest_arrival)
        return report_page(verifier, page, "does not agree with the records");
    return 0;
}

static int verify_file(struct verifier *verifier)
{
    union page trailer;
    struct failure ending;
    failure_save(&ending, page_source_open(&verifier->source, &trailer));
    if (ending.status == -ENOTSUP)
        return failure_restore(&ending);
    int status = verify_pages(verifier);
    if (status)
        return status;
    if (ending.status && strcmp(ending.message, verifier->pending.message) != 0)
        return report(verifier, failure_restore(&ending));
    return verifier->damaged ? 0 : verify_trailer(verifier, &trailer);
}

int partition_verify(const char *path, const struct partition_visitor *visitor)
{
    struct verifier verifier = {.visitor = visitor, .least_arrival = UINT64_MAX};
    int status = io_open(path, IO_READ, &verifier.source.file);
    if (!status)
        status = verify_file(&verifier);
    window_free(&verifier.pages);
    window_free(&verifier.other_pages);
    buffer_free(&verifier.large_text);
    io_close(verifier.source.file);
    return status;
}
