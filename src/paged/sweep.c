/*
 * Draws that need the file. The targets are dealt out in place, from the root down, so each page is
 * visited once, in the file's order, with many pages of a level known before the first is read.
 */
#include "base/failure.h"
#include "paged/gather.h"
#include "paged/inner.h"

enum {
    LEVEL_VISITS = 1024,
    RUN_PAGES = 12, /* read at once, and still in the processor's cache when they are checked */
};

/* A page, and the targets that lie under it, with offsets from its start. */
struct visit {
    struct page_link link;
    struct target *targets;
    size_t count;
};

struct visits {
    struct visit *items;
    size_t count;
};

static int gather_leaf(struct gather *gather, const union page *leaf, const struct visit *visit)
{
    struct lane lanes[LANES];
    int status = 0;
    for (size_t first = 0; first < visit->count && !status; first += LANES) {
        const struct target *targets = visit->targets + first;
        size_t count = min_size(LANES, visit->count - first);
        for (size_t i = 0; i < count; i++)
            lanes[i] =
                (struct lane){.offset = targets[i].offset, .page = leaf, .slot = targets[i].slot};
        status = gather_lanes(gather, lanes, count);
    }
    return status;
}

/* Groups the targets by child, and adds a visit for each child that gets any. */
static int deal_out(struct gather *gather, const union page *page, const struct visit *visit,
                    struct visits *children)
{
    const struct inner_page *inner = &page->inner;
    enum measure measure = gather->measure;
    struct target *targets = visit->targets;
    size_t ends[INNER_MAX_CHILDREN + 1] = {0};
    size_t next[INNER_MAX_CHILDREN];
    for (size_t i = 0; i < visit->count; i++)
        ends[inner_child_at(inner, measure, targets[i].offset)]++;
    if (ends[inner->count])
        return reader_overrun(gather->partition, page);
    for (size_t child = 0, start = 0; child < inner->count; start = ends[child++]) {
        if (ends[child])
            children->items[children->count++] =
                (struct visit){inner_link(page, child), targets + start, ends[child]};
        next[child] = start;
        ends[child] += start;
    }
    /* Each swap settles one target. Neighbouring swaps do not wait for each other. */
    for (size_t left = visit->count; left;)
        for (size_t child = 0; child < inner->count; child++)
            for (size_t i = next[child]; i < ends[child]; i++, left--) {
                struct target moved = targets[i];
                size_t home = inner_child_at(inner, measure, moved.offset);
                moved.offset -= branch_offset(&inner->branches[home], measure);
                targets[i] = targets[next[home]];
                targets[next[home]++] = moved;
            }
    return 0;
}

static int use_page(struct gather *gather, const union page *page, const struct visit *visit,
                    struct visits *children)
{
    return visit->link.kind == PAGE_LEAF ? gather_leaf(gather, page, visit)
                                         : deal_out(gather, page, visit, children);
}

/* How many of the visits from `first` on are to neighbouring pages. */
static size_t run_length(const struct visits *visits, size_t first, size_t most)
{
    const struct visit *run = visits->items + first;
    size_t length = 1;
    while (length < min_size(most, visits->count - first) &&
           run[length].link.number == run->link.number + length)
        length++;
    return length;
}

/* Asks the kernel for the pages of some visits from `first` on. Returns where it stopped. */
static size_t prefetch(const struct gather *gather, const struct visits *visits, size_t first,
                       size_t end)
{
    while (first < min_size(end, visits->count)) {
        size_t length = run_length(visits, first, WINDOW_PAGES);
        io_prefetch(gather->partition->source.file,
                    (uint64_t)visits->items[first].link.number * PAGE_BYTES, length * PAGE_BYTES);
        first += length;
    }
    return first;
}

/* `asked` is how far the level has been prefetched, which starts only once a read has had to wait.
 */
static int make_visit(struct gather *gather, const struct visits *visits, size_t index,
                      size_t *asked, struct visits *children)
{
    const struct partition *partition = gather->partition;
    const struct visit *visit = &visits->items[index];
    rcu_enter();
    const union page *page = cache_find(&partition->space, visit->link.number, visit->link.kind);
    int status = page ? use_page(gather, page, visit, children) : 0;
    rcu_leave();
    if (page)
        return status;
    size_t length = run_length(visits, index, RUN_PAGES);
    gather->window.waited = false;
    status = window_get(&gather->window, &partition->source, visit->link, length, &page);
    if (status)
        return status;
    if (gather->window.waited)
        *asked = prefetch(gather, visits, max_size(*asked, index + length), index + PREFETCH_READS);
    cache_offer(&partition->space, page);
    return use_page(gather, page, visit, children);
}

static int sweep_level(struct gather *gather, const struct visits *visits, size_t target_count)
{
    struct visits children = {0};
    if (visits->items->link.kind != PAGE_LEAF) {
        children.items = mem_array(min_size(target_count, LEVEL_VISITS), sizeof *children.items);
        if (!children.items)
            return fail_memory();
    }
    int status = 0;
    for (size_t i = 0, asked = 0; i < visits->count && !status; i++) {
        status = make_visit(gather, visits, i, &asked, &children);
        if (!status && children.count &&
            (i + 1 == visits->count || children.count + INNER_MAX_CHILDREN > LEVEL_VISITS)) {
            status = sweep_level(gather, &children, target_count);
            children.count = 0;
        }
    }
    free(children.items);
    return status;
}

int gather_from_file(struct gather *gather, struct target *targets, size_t count)
{
    struct visit root = {gather->partition->root, targets, count};
    return sweep_level(gather, &(struct visits){&root, 1}, count);
}
