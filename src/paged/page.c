#include "paged/page.h"

#include "base/checksum.h"
#include "paged/inner.h"
#include "paged/leaf.h"

uint64_t bounds_digest(const struct bounds *bounds)
{
    const uint64_t words[] = {
        checksum(bounds->low.key.data, bounds->low.key.len, 0),
        checksum(bounds->high.key.data, bounds->high.key.len, 0),
        bounds->low.arrival,
        bounds->high.arrival,
        bounds->before.count,
        bounds->after.count,
        (uint64_t)bounds->before.weight,
        (uint64_t)(bounds->before.weight >> 64),
        (uint64_t)bounds->after.weight,
        (uint64_t)(bounds->after.weight >> 64),
    };
    return checksum(words, sizeof words, 0);
}

static struct bounds trailer_bounds(const struct trailer *trailer)
{
    const char *high = trailer->fences + fence_bytes(trailer->low_key_len);
    return (struct bounds){.low = fence_load(trailer->fences, trailer->low_key_len),
                           .high = fence_load(high, trailer->high_key_len),
                           .after = {trailer->weight, trailer->count}};
}

struct bounds page_bounds(const union page *page)
{
    if (page->head.kind == PAGE_TRAILER)
        return trailer_bounds(&page->trailer);
    if (page->head.kind == PAGE_LEAF)
        return leaf_bounds(page);
    return inner_bounds(page, 0, page->inner.count);
}

struct page_link page_root_link(const union page *trailer)
{
    struct bounds bounds = page_bounds(trailer);
    return (struct page_link){trailer->trailer.root_page, trailer->trailer.root_level,
                              bounds_digest(&bounds)};
}

void page_seal(union page *page, uint64_t identity, uint32_t number, uint32_t kind)
{
    page->head =
        (struct page_head){file_stamp(PARTITION_KIND, PARTITION_VERSION), identity, number, kind};
    uint64_t sum = checksum(page, PAGE_END, 0);
    memcpy(page->bytes + PAGE_END, &sum, sizeof sum);
}

const char *page_seal_flaw(const union page *page, uint32_t number)
{
    struct file_stamp stamp = file_stamp(PARTITION_KIND, PARTITION_VERSION);
    if (checksum(page, PAGE_END, 0) != load_u64(page->bytes + PAGE_END))
        return "fails its checksum";
    if (memcmp(&page->head.stamp, &stamp, sizeof stamp) != 0)
        return "has the wrong stamp";
    return page->head.number == number ? NULL : "is out of place";
}

static bool trailer_is_sound(const struct trailer *trailer)
{
    return trailer->count && trailer->count <= PARTITION_MAX_RECORDS &&
           trailer->count <= (uint64_t)trailer->head.number * LEAF_MAX_RECORDS &&
           trailer->root_page < trailer->head.number && trailer->root_level <= PAGE_TOP_LEVEL &&
           trailer->has_filter <= (trailer->root_level > 0) &&
           trailer->low_key_len <= KEY_MAX_BYTES && trailer->high_key_len <= KEY_MAX_BYTES;
}

const char *page_content_flaw(const union page *page)
{
    uint32_t kind = page->head.kind;
    bool sound = kind == PAGE_TEXT || kind == PAGE_FILTER;
    if (kind == PAGE_LEAF)
        sound = leaf_is_sound(page);
    else if (kind <= PAGE_TOP_LEVEL)
        sound = inner_is_sound(page);
    else if (kind == PAGE_TRAILER)
        sound = trailer_is_sound(&page->trailer);
    return sound ? NULL : "is malformed";
}

const char *page_flaw(const union page *page, uint64_t identity, struct page_link link)
{
    const char *flaw = page_seal_flaw(page, link.number);
    if (flaw)
        return flaw;
    if (page->head.identity != identity)
        return "belongs to another file";
    if (page->head.kind != link.kind)
        return link.kind == PAGE_TRAILER ? "is last, but not the end of the file that was written"
                                         : "is of the wrong kind";
    flaw = page_content_flaw(page);
    if (flaw || link.kind > PAGE_TOP_LEVEL)
        return flaw;
    struct bounds bounds = page_bounds(page);
    return bounds_digest(&bounds) == link.digest ? NULL
                                                 : "has other fences or sums than its parent";
}
