#include "paged/reader.h"

#include "base/clock.h"
#include "base/failure.h"
#include "paged/inner.h"
#include "paged/leaf.h"

enum {
    /* A copy from the kernel's cache takes a fraction of this, and no disk is as quick. */
    SLOW_READ_NS = 12000,
    SLOW_PAGE_NS = 3000,
};

int page_source_damage(const struct page_source *source, uint32_t number, const char *flaw)
{
    return fail(EIO, "%s is damaged: page %u %s; run fsck.abtreefs", source->file->path, number,
                flaw);
}

/* A file of a newer version need not end as ours do, so only its first bytes can tell. */
static int blame_version(const struct page_source *source, int status)
{
    struct failure damage;
    struct file_stamp stamp;
    failure_save(&damage, status);
    if (!io_read(source->file, &stamp, sizeof stamp, 0) &&
        file_stamp_check(&stamp, PARTITION_KIND, PARTITION_VERSION, source->file->path) == -ENOTSUP)
        return -ENOTSUP;
    return failure_restore(&damage);
}

int page_source_open(struct page_source *source, union page *trailer)
{
    uint64_t bytes;
    int status = io_size(source->file, &bytes);
    if (status)
        return status;
    source->page_count = (uint32_t)min_size(bytes / PAGE_BYTES, UINT32_MAX);
    if (!bytes || bytes != (uint64_t)source->page_count * PAGE_BYTES)
        return blame_version(source,
                             page_source_damage(source, source->page_count, "is cut short"));
    struct page_link link = {.number = source->page_count - 1, .kind = PAGE_TRAILER};
    status = io_read(source->file, trailer, PAGE_BYTES, bytes - PAGE_BYTES);
    if (status)
        return status;
    source->identity = trailer->head.identity;
    const char *flaw = page_flaw(trailer, source->identity, link);
    return flaw ? blame_version(source, page_source_damage(source, link.number, flaw)) : 0;
}

static int check(const struct page_source *source, struct page_link link, const union page *page)
{
    const char *flaw = page_flaw(page, source->identity, link);
    return flaw ? page_source_damage(source, link.number, flaw) : 0;
}

int page_source_read(const struct page_source *source, struct page_link link, union page *page)
{
    int status = io_read(source->file, page, PAGE_BYTES, (uint64_t)link.number * PAGE_BYTES);
    return status ? status : check(source, link, page);
}

int window_fill(struct window *window, const struct page_source *source, uint32_t first,
                size_t count)
{
    if (first >= source->page_count)
        return page_source_damage(source, first, "is referred to, but lies beyond the end");
    count = min_size(min_size(count, WINDOW_PAGES), source->page_count - first);
    if (count > window->capacity) {
        window_free(window);
        window->pages = mem_aligned(LINE_BYTES, count * PAGE_BYTES + PAGE_SLACK_BYTES);
        if (!window->pages)
            return fail_memory();
        window->capacity = (uint32_t)count;
    }
    uint64_t start_ns = clock_now_ns();
    uint64_t offset = (uint64_t)first * PAGE_BYTES;
    int status = io_read(source->file, window->pages, count * PAGE_BYTES, offset);
    if (status && count > 1) { /* a bad sector further on is no reason to lose this page */
        count = 1;
        status = io_read(source->file, window->pages, PAGE_BYTES, offset);
    }
    window->waited = clock_now_ns() - start_ns > SLOW_READ_NS + count * SLOW_PAGE_NS;
    window->first = first;
    window->count = status ? 0 : (uint32_t)count;
    window->checked = 0;
    return status;
}

int window_get(struct window *window, const struct page_source *source, struct page_link link,
               size_t count, const union page **page)
{
    int status =
        window_has(window, link.number) ? 0 : window_fill(window, source, link.number, count);
    if (status)
        return status;
    *page = &window->pages[link.number - window->first];
    /* Texts that share a page ask for it one after another. */
    if (link.kind == PAGE_TEXT && window->checked == link.number + 1)
        return 0;
    status = check(source, link, *page);
    window->checked = !status && link.kind == PAGE_TEXT ? link.number + 1 : 0;
    return status;
}

void window_free(struct window *window)
{
    free(window->pages);
    *window = (struct window){0};
}

size_t large_text_more_pages(const struct large_text *large)
{
    return ((size_t)large->at + large->len - 1) / TEXT_BODY_BYTES;
}

static bool copy_cached_text(const struct cache_space *space, uint32_t number, size_t at,
                             size_t len, char *out)
{
    if (number >= space->page_count)
        return false;
    rcu_enter();
    const union page *page = cache_find(space, number, PAGE_TEXT);
    if (page)
        memcpy(out, page->text.body + at, len);
    rcu_leave();
    return page;
}

int large_text_read(const struct page_source *source, const struct cache_space *space,
                    struct window *window, const struct large_text *large, char *out)
{
    size_t more_pages = large_text_more_pages(large);
    struct page_link link = {.number = large->page, .kind = PAGE_TEXT};
    size_t at = large->at;
    for (size_t done = 0, piece = 0; done < large->len; piece++) {
        size_t len = min_size(large->len - done, TEXT_BODY_BYTES - at);
        if (!space || !copy_cached_text(space, link.number, at, len, out + done)) {
            bool rest_follows = piece || large->next_page == large->page + 1;
            size_t count = !space ? WINDOW_PAGES : rest_follows ? more_pages + 1 - piece : 1;
            const union page *page;
            int status = window_get(window, source, link, count, &page);
            if (status)
                return status;
            memcpy(out + done, page->text.body + at, len);
            if (space)
                cache_offer(space, page);
        }
        done += len;
        at = 0;
        link.number = large->next_page + (uint32_t)piece;
    }
    return 0;
}

static int load(const struct partition *partition, struct page_link link, struct padded_page *spare,
                const union page **page)
{
    rcu_leave();
    int status = page_source_read(&partition->source, link, &spare->page);
    if (!status)
        cache_offer(&partition->space, &spare->page);
    rcu_enter();
    *page = &spare->page;
    return status;
}

int reader_fetch(const struct partition *partition, struct page_link link,
                 struct padded_page *spare, const union page **page)
{
    *page = cache_find(&partition->space, link.number, link.kind);
    return *page ? 0 : load(partition, link, spare, page);
}

int reader_overrun(const struct partition *partition, const union page *page)
{
    return page_source_damage(&partition->source, page->head.number,
                              "holds less than its parent says");
}

int reader_beyond_end(const struct partition *partition)
{
    return fail(EINVAL, "a record beyond the end of %s was asked for",
                partition->source.file->path);
}

int reader_descend(const struct partition *partition, struct goal *goal, uint32_t level,
                   struct padded_page *spare, const union page **page)
{
    if (!goal->place && goal->offset >= tally_along(partition->facts.total, goal->measure))
        return reader_beyond_end(partition);
    int status = reader_fetch(partition, partition->root, spare, page);
    for (uint32_t kind = partition->root.kind; kind > level && !status; kind--) {
        const union page *parent = *page;
        size_t child = goal->place ? inner_child_for(parent, *goal->place)
                                   : inner_child_at(&parent->inner, goal->measure, goal->offset);
        if (child == parent->inner.count)
            return reader_overrun(partition, parent);
        const struct branch *branch = &parent->inner.branches[child];
        goal->offset -= branch_offset(branch, goal->measure);
        *page = cache_find(&partition->space, branch->page, kind - 1);
        if (*page)
            prefetch_bytes((*page)->bytes, 2 * LINE_BYTES);
        else
            status = load(partition, inner_link(parent, child), spare, page);
    }
    return status;
}

int reader_find(const struct partition *partition, enum measure measure, weight_t offset,
                struct padded_page *spare, const union page **leaf, size_t *index)
{
    struct goal goal = {.measure = measure, .offset = offset};
    int status = reader_descend(partition, &goal, PAGE_LEAF, spare, leaf);
    if (status)
        return status;
    *index = leaf_index_at(*leaf, measure, goal.offset);
    return *index < (*leaf)->leaf.count ? 0 : reader_overrun(partition, *leaf);
}
