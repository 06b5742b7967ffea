#include "paged/builder.h"

#include "base/failure.h"
#include "base/random.h"
#include "paged/bloom.h"
#include "paged/inner.h"
#include "paged/leaf_draft.h"

enum {
    OUTPUT_PAGES = 64,
    WRITEBACK_PAGES = 1024,
};

struct builder {
    const struct io_file *file;
    struct builder_plan plan;
    uint64_t identity;
    struct trailer facts; /* of the records so far */

    uint32_t page_count;
    uint32_t written_pages; /* the others are in `output` */
    uint32_t pages_in_writeback;

    /* Large texts lie end to end, so the last text page stays open while other pages follow it. */
    uint32_t text_number;
    size_t text_room;
    union page text;

    struct buffer hashes; /* of the keys under levels[1] */
    struct kept_place first;
    size_t height;
    struct inner_draft *levels[PAGE_TOP_LEVEL + 1];
    struct leaf_draft leaf;
    union page output[OUTPUT_PAGES];
};

int builder_new(const struct io_file *file, const struct builder_plan *plan, struct builder **out)
{
    if (!plan->record_count || plan->record_count > PARTITION_MAX_RECORDS)
        return fail(plan->record_count ? EFBIG : EINVAL, "%s cannot hold %llu records", file->path,
                    (unsigned long long)plan->record_count);
    struct rng rng;
    int status = rng_seed_from_kernel(&rng);
    if (status)
        return status;
    struct builder *builder = mem_alloc(sizeof *builder);
    if (!builder)
        return fail_memory();
    memset(builder, 0, offsetof(struct builder, leaf.units));
    builder->file = file;
    builder->plan = *plan;
    builder->identity = rng_next(&rng);
    builder->facts.least_arrival = UINT64_MAX;
    *out = builder;
    return 0;
}

void builder_set_identity(struct builder *builder, uint64_t identity)
{
    builder->identity = identity;
}

void builder_free(struct builder *builder)
{
    if (!builder)
        return;
    for (size_t level = 1; level <= builder->height; level++)
        free(builder->levels[level]);
    buffer_free(&builder->hashes);
    free(builder);
}

static int write_output(struct builder *builder)
{
    size_t pages = builder->page_count - builder->written_pages;
    int status = io_write(builder->file, builder->output, pages * PAGE_BYTES,
                          (uint64_t)builder->written_pages * PAGE_BYTES);
    if (status)
        return status;
    builder->written_pages = builder->page_count;
    size_t dirty = builder->written_pages - builder->pages_in_writeback;
    if (dirty >= WRITEBACK_PAGES) {
        io_start_writeback(builder->file, (uint64_t)builder->pages_in_writeback * PAGE_BYTES,
                           dirty * PAGE_BYTES);
        builder->pages_in_writeback = builder->written_pages;
    }
    return 0;
}

/* Adds zeroed pages to the file. They may be filled until the next call. */
static int add_pages(struct builder *builder, size_t count, union page **pages, uint32_t *number)
{
    if (builder->page_count > UINT32_MAX - count)
        return fail(EFBIG, "%s would be over the 32 TiB that a partition can have",
                    builder->file->path);
    if (builder->page_count - builder->written_pages + count > OUTPUT_PAGES) {
        int status = write_output(builder);
        if (status)
            return status;
    }
    *number = builder->page_count;
    *pages = memset(&builder->output[*number - builder->written_pages], 0, count * PAGE_BYTES);
    builder->page_count += (uint32_t)count;
    return 0;
}

static int close_text_page(struct builder *builder)
{
    uint32_t number = builder->text_number;
    memset(builder->text.bytes + PAGE_END - builder->text_room, 0, builder->text_room);
    builder->text_room = 0;
    page_seal(&builder->text, builder->identity, number, PAGE_TEXT);
    if (number < builder->written_pages)
        return io_write(builder->file, &builder->text, PAGE_BYTES, (uint64_t)number * PAGE_BYTES);
    builder->output[number - builder->written_pages] = builder->text;
    return 0;
}

static int write_large_text(struct builder *builder, struct slice text, struct large_text *large)
{
    *large = (struct large_text){.len = (uint32_t)text.len};
    for (size_t piece = 0; text.len; piece++) {
        union page *reserved;
        if (!builder->text_room) {
            int status = add_pages(builder, 1, &reserved, &builder->text_number);
            if (status)
                return status;
            builder->text_room = TEXT_BODY_BYTES;
        }
        size_t at = TEXT_BODY_BYTES - builder->text_room;
        if (piece == 0) {
            large->page = builder->text_number;
            large->at = (uint32_t)at;
        } else if (piece == 1) {
            large->next_page = builder->text_number;
        }
        size_t len = min_size(text.len, builder->text_room);
        slice_read(&text, builder->text.text.body + at, len);
        builder->text_room -= len;
        int status = builder->text_room ? 0 : close_text_page(builder);
        if (status)
            return status;
    }
    return 0;
}

/* Notes the keys of the leaf that has just gone under levels[1]. */
static int hash_keys(struct builder *builder)
{
    size_t count = builder->leaf.shape.count;
    struct buffer *hashes = &builder->hashes;
    int status = buffer_reserve(hashes, count * sizeof(uint64_t));
    uint64_t previous = 0;
    for (size_t i = 0; i < count && !status; i++) {
        uint64_t hash = bloom_hash(leaf_draft_place(&builder->leaf, i).key);
        memcpy(hashes->data + hashes->len, &hash, sizeof hash);
        hashes->len += !i || hash != previous ? sizeof hash : 0;
        previous = hash;
    }
    return status;
}

_Static_assert(INNER_MAX_CHILDREN *LEAF_MAX_RECORDS *BLOOM_BITS_PER_KEY / 8 <
                   (OUTPUT_PAGES - 1) * PAGE_BYTES,
               "a filter is made in the output buffer");

static int write_filter(struct builder *builder, uint32_t *first, size_t *count)
{
    struct buffer *hashes = &builder->hashes;
    union page *pages;
    *count = bloom_pages(hashes->len / sizeof(uint64_t));
    int status = add_pages(builder, *count, &pages, first);
    if (status)
        return status;
    for (size_t at = 0; at < hashes->len; at += sizeof(uint64_t)) {
        uint64_t hash = load_u64(hashes->data + at);
        size_t block = bloom_block(hash, *count);
        bloom_add(pages[block / FILTER_PAGE_BLOCKS].filter.blocks[block % FILTER_PAGE_BLOCKS],
                  hash);
    }
    for (uint32_t i = 0; i < *count; i++)
        page_seal(&pages[i], builder->identity, *first + i, PAGE_FILTER);
    hashes->len = 0;
    return 0;
}

static int write_inner(struct builder *builder, size_t level, union page **page)
{
    uint32_t filter_page = 0;
    size_t filter_pages = 0;
    uint32_t number;
    int status = 0;
    if (level == 1 && builder->plan.bloom_filter)
        status = write_filter(builder, &filter_page, &filter_pages);
    if (status || (status = add_pages(builder, 1, page, &number)))
        return status;
    inner_draft_finish(builder->levels[level], *page);
    (*page)->inner.filter_page = filter_page;
    (*page)->inner.filter_pages = (uint8_t)filter_pages;
    page_seal(*page, builder->identity, number, (uint32_t)level);
    return 0;
}

static int close_inner(struct builder *builder, size_t level);

/* Puts a page that has just been sealed under the level above it. */
static int adopt(struct builder *builder, const union page *child)
{
    size_t level = child->head.kind + 1;
    uint32_t number = child->head.number;
    /* An inner page has room for 5 children at least, so page numbers run out before levels do. */
    if (level > builder->height) {
        builder->levels[level] = mem_zalloc(sizeof(struct inner_draft));
        if (!builder->levels[level])
            return fail_memory();
        builder->height = level;
    }
    struct bounds bounds = page_bounds(child);
    struct kept_place low;
    struct kept_place high;
    if (!inner_draft_has_room(builder->levels[level], &bounds)) {
        /* The child is about to leave the output buffer. */
        place_keep(&low, bounds.low);
        place_keep(&high, bounds.high);
        bounds.low = place_kept(&low);
        bounds.high = place_kept(&high);
        int status = close_inner(builder, level);
        if (status)
            return status;
    }
    inner_draft_add(builder->levels[level], number, &bounds);
    return 0;
}

static int close_inner(struct builder *builder, size_t level)
{
    union page *page;
    int status = write_inner(builder, level, &page);
    return status ? status : adopt(builder, page);
}

static int write_leaf(struct builder *builder, struct place high, union page **page)
{
    uint32_t number;
    int status = add_pages(builder, 1, page, &number);
    if (status)
        return status;
    leaf_draft_finish(&builder->leaf, high, *page);
    page_seal(*page, builder->identity, number, PAGE_LEAF);
    return 0;
}

static int close_leaf(struct builder *builder, struct place high)
{
    union page *page;
    int status = write_leaf(builder, high, &page);
    if (status || (status = adopt(builder, page)))
        return status;
    return builder->plan.bloom_filter ? hash_keys(builder) : 0;
}

static struct place last_place(const struct builder *builder)
{
    return leaf_draft_place(&builder->leaf, builder->leaf.shape.count - 1);
}

/* The shortest place after `last` and not after `next`. */
static struct place separator(struct place last, struct place next)
{
    size_t shared = shared_prefix_len(last.key, next.key);
    return shared == next.key.len ? next : (struct place){{next.key.data, shared + 1}, 0};
}

static inline bool is_after(struct place place, struct place last)
{
    uint64_t prefix = key_prefix(place.key);
    uint64_t last_prefix = key_prefix(last.key);
    return prefix != last_prefix ? prefix > last_prefix : place_compare(place, last) > 0;
}

/* A mistake here would be on the disk for good, so the caller's promises are checked. */
static int count_in(struct builder *builder, const struct record *records, size_t count)
{
    struct trailer *facts = &builder->facts;
    struct place last = facts->count ? last_place(builder) : (struct place){0};
    for (const struct record *record = records; record < records + count; record++) {
        uint64_t arrival = record->place.arrival;
        if (record->place.key.len > KEY_MAX_BYTES || record->text.len > RECORD_MAX_BYTES ||
            record->weight >> 90 || !arrival || arrival == UINT64_MAX ||
            !is_after(record->place, last))
            return fail(EINVAL, "a record for %s is out of order or beyond the limits",
                        builder->file->path);
        last = record->place;
        facts->weight += record->weight;
        facts->text_bytes += record->text.len;
        facts->least_arrival = min_size(arrival, facts->least_arrival);
        facts->greatest_arrival = max_size(arrival, facts->greatest_arrival);
    }
    facts->count += count;
    return 0;
}

static int add_to_leaf(struct builder *builder, const struct record *record, bool large)
{
    while (!leaf_draft_add(&builder->leaf, record, large)) {
        struct place fence = separator(last_place(builder), record->place);
        int status = close_leaf(builder, fence);
        if (status)
            return status;
        const struct leaf_shape *shape = &builder->leaf.shape;
        struct tally within = {shape->units * shape->scale, shape->count};
        leaf_draft_start(&builder->leaf, fence, tally_add(builder->leaf.before, within));
    }
    return 0;
}

static int add_large(struct builder *builder, struct record record)
{
    struct large_text large;
    int status = write_large_text(builder, record.text, &large);
    record.text = (struct slice){(const char *)&large, sizeof large};
    return status ? status : add_to_leaf(builder, &record, true);
}

int builder_add(struct builder *builder, const struct record *records, size_t count)
{
    bool starts = !builder->facts.count && count;
    int status = count_in(builder, records, count);
    if (!status && starts) {
        place_keep(&builder->first, records->place);
        leaf_draft_start(&builder->leaf, records->place, (struct tally){0});
    }
    for (size_t done = 0; done < count && !status;) {
        const struct record *record = &records[done++];
        status = record->text.len > LEAF_TEXT_MAX_BYTES ? add_large(builder, *record)
                                                        : add_to_leaf(builder, record, false);
        done += leaf_draft_extend(&builder->leaf, records + done, count - done);
    }
    return status;
}

/* The root is the last page that this adds. */
static int close_tree(struct builder *builder, struct place end)
{
    union page *root;
    if (!builder->height)
        return write_leaf(builder, end, &root);
    int status = close_leaf(builder, end);
    for (size_t level = 1; level < builder->height && !status; level++)
        status = close_inner(builder, level);
    return status ? status : write_inner(builder, builder->height, &root);
}

int builder_finish(struct builder *builder)
{
    if (builder->facts.count != builder->plan.record_count)
        return fail(EINVAL, "%s was to have %llu records, but got %llu", builder->file->path,
                    (unsigned long long)builder->plan.record_count,
                    (unsigned long long)builder->facts.count);
    struct place end = last_place(builder);
    end.arrival++;
    union page *page;
    uint32_t number;
    int status = builder->text_room ? close_text_page(builder) : 0;
    if (status || (status = close_tree(builder, end)) ||
        (status = add_pages(builder, 1, &page, &number)))
        return status;
    struct trailer *trailer = &page->trailer;
    *trailer = builder->facts;
    trailer->root_page = number - 1;
    trailer->root_level = (uint16_t)builder->height;
    trailer->has_filter = builder->plan.bloom_filter && builder->height;
    trailer->low_key_len = (uint16_t)builder->first.key_len;
    trailer->high_key_len = (uint16_t)end.key.len;
    fence_store(fence_store(trailer->fences, place_kept(&builder->first)), end);
    page_seal(page, builder->identity, number, PAGE_TRAILER);
    return write_output(builder);
}
