/* Reading a new partition into the cache, so that draws do not slow down when it is swapped in. */
#include "paged/inner.h"
#include "paged/reader.h"

static int warm_inner(const struct partition *partition, struct page_link link,
                      struct window *leaves)
{
    struct padded_page inner;
    int status = page_source_read(&partition->source, link, &inner.page);
    if (!status)
        cache_offer(&partition->space, &inner.page);
    for (size_t child = 0; !status && child < inner.page.inner.count; child++) {
        struct page_link below = inner_link(&inner.page, child);
        const union page *leaf;
        if (below.kind != PAGE_LEAF)
            status = warm_inner(partition, below, leaves);
        else if (!(status = window_get(leaves, &partition->source, below, WINDOW_PAGES, &leaf)))
            cache_offer(&partition->space, leaf);
    }
    return status;
}

int partition_warm(struct partition *partition)
{
    if (partition->root.kind == PAGE_LEAF ||
        !cache_has_room(partition->space.cache, partition->facts.file_bytes))
        return 0;
    struct window leaves = {0};
    int status = warm_inner(partition, partition->root, &leaves);
    window_free(&leaves);
    return status;
}
