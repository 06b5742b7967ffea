/* Opening a partition, and the lookups that make one descent. */
#include "paged/partition.h"

#include "base/failure.h"
#include "paged/bloom.h"
#include "paged/inner.h"
#include "paged/leaf.h"
#include "paged/reader.h"

static struct place copy_place(struct place place, char *key)
{
    memcpy(key, place.key.data, place.key.len);
    return (struct place){{key, place.key.len}, place.arrival};
}

static struct partition *partition_new(const struct page_source *source, const union page *page,
                                       struct cache *cache)
{
    const struct trailer *trailer = &page->trailer;
    struct bounds bounds = page_bounds(page);
    struct partition *partition =
        mem_zalloc(sizeof *partition + bounds.low.key.len + bounds.high.key.len);
    if (!partition)
        return NULL;
    partition->space = cache_space_new(cache, source->page_count);
    partition->root = page_root_link(page);
    partition->source = *source;
    partition->facts = (struct partition_facts){bounds.after, trailer->text_bytes,
                                                (uint64_t)source->page_count * PAGE_BYTES};
    partition->has_filter = trailer->has_filter;
    partition->least_arrival = trailer->least_arrival;
    partition->greatest_arrival = trailer->greatest_arrival;
    partition->low = copy_place(bounds.low, partition->keys);
    partition->high = copy_place(bounds.high, partition->keys + bounds.low.key.len);
    pthread_mutex_init(&partition->map_lock, NULL);
    return partition;
}

int partition_open(const char *path, struct cache *cache, const char *scratch_directory,
                   struct partition **out)
{
    struct page_source source = {0};
    union page trailer;
    int status = io_open(path, IO_READ, &source.file);
    if (!status)
        status = page_source_open(&source, &trailer);
    struct partition *partition = status ? NULL : partition_new(&source, &trailer, cache);
    if (!partition) {
        io_close(source.file);
        return status ? status : fail_memory();
    }
    partition->scratch_directory = scratch_directory;
    *out = partition;
    return 0;
}

void partition_close(struct partition *partition)
{
    if (!partition)
        return;
    cache_space_free(&partition->space);
    arrival_map_free(partition->map);
    pthread_mutex_destroy(&partition->map_lock);
    io_close(partition->source.file);
    free(partition);
}

const struct partition_facts *partition_facts(const struct partition *partition)
{
    return &partition->facts;
}

/* Inside a read section. The range has one key. */
static int ask_filter(const struct partition *partition, const struct range *range, bool *may)
{
    struct padded_page spare;
    const union page *page;
    struct goal goal = {.place = &range->from};
    int status = reader_descend(partition, &goal, 1, &spare, &page);
    /* A key whose records may go on under the next page is not for this filter to rule out. */
    if (status || !page->inner.filter_pages ||
        place_compare(inner_fence(page, page->inner.count), range->to) < 0)
        return status;
    uint64_t hash = bloom_hash(range->from.key);
    size_t block = bloom_block(hash, page->inner.filter_pages);
    struct page_link link = {.number =
                                 page->inner.filter_page + (uint32_t)(block / FILTER_PAGE_BLOCKS),
                             .kind = PAGE_FILTER};
    status = reader_fetch(partition, link, &spare, &page);
    if (!status)
        *may = bloom_has(page->filter.blocks[block % FILTER_PAGE_BLOCKS], hash);
    return status;
}

int partition_may_hold(struct partition *partition, const struct range *range, bool *may)
{
    *may = place_compare(range->from, partition->high) < 0 &&
           (!range->has_end || place_compare(range->to, partition->low) > 0);
    if (!*may || !range->has_end || slice_compare(range->from.key, range->to.key) != 0)
        return 0;
    *may = range->from.arrival <= partition->greatest_arrival &&
           range->to.arrival > partition->least_arrival;
    if (!*may || !partition->has_filter)
        return 0;
    rcu_enter();
    int status = ask_filter(partition, range, may);
    rcu_leave();
    return status;
}

int partition_rank(struct partition *partition, struct place place, struct tally *before)
{
    if (place_compare(place, partition->low) <= 0) {
        *before = (struct tally){0};
        return 0;
    }
    if (place_compare(place, partition->high) >= 0) {
        *before = partition->facts.total;
        return 0;
    }
    struct padded_page spare;
    const union page *leaf;
    struct goal goal = {.place = &place};
    rcu_enter();
    int status = reader_descend(partition, &goal, PAGE_LEAF, &spare, &leaf);
    if (!status)
        *before = leaf_tally_before(leaf, leaf_rank(leaf, place));
    rcu_leave();
    return status;
}

int partition_locate(struct partition *partition, enum measure measure, weight_t offset,
                     char key[KEY_MAX_BYTES], struct place *place, struct tally *before)
{
    struct padded_page spare;
    const union page *leaf;
    size_t index;
    rcu_enter();
    int status = reader_find(partition, measure, offset, &spare, &leaf, &index);
    if (!status) {
        struct record record;
        struct key_room keys;
        struct large_text large;
        leaf_prefetch_places(leaf, index, 1);
        leaf_read(leaf, index, &record, 1, &keys, &large);
        *place = copy_place(record.place, key);
        *before = leaf_tally_before(leaf, index);
    }
    rcu_leave();
    return status;
}
