#include "base/failure.h"
#include "paged/inner.h"
#include "paged/leaf.h"
#include "paged/reader.h"

enum {
    KEPT_TEXT_BYTES = 64 * 1024, /* a larger buffer is not held on to between calls */
    FIRST_AHEAD_PAGES = 4,
};

struct partition_cursor {
    struct partition *partition;
    bool bulk;
    struct window leaves;
    const union page *leaf; /* in `leaves`, or NULL */
    size_t ahead_pages;     /* doubles as the cursor goes on, so that a short scan reads little */
    struct window text_pages;
    struct buffer large_text;
    struct key_room keys;
    char texts[PAGE_BYTES]; /* copied from a cached leaf */
};

int partition_cursor_open(struct partition *partition, bool bulk, struct partition_cursor **out)
{
    struct partition_cursor *cursor = mem_alloc(sizeof *cursor);
    if (!cursor)
        return fail_memory();
    memset(cursor, 0, offsetof(struct partition_cursor, keys));
    cursor->partition = partition;
    cursor->bulk = bulk;
    cursor->ahead_pages = FIRST_AHEAD_PAGES;
    *out = cursor;
    return 0;
}

void partition_cursor_close(struct partition_cursor *cursor)
{
    if (!cursor)
        return;
    window_free(&cursor->leaves);
    window_free(&cursor->text_pages);
    buffer_free(&cursor->large_text);
    free(cursor);
}

static int find_leaf(const struct partition *partition, uint64_t position, struct page_link *link)
{
    if (partition->root.kind == PAGE_LEAF) {
        *link = partition->root;
        return position < partition->facts.total.count ? 0 : reader_beyond_end(partition);
    }
    struct padded_page spare;
    const union page *parent;
    struct goal goal = {.measure = BY_COUNT, .offset = position};
    rcu_enter();
    int status = reader_descend(partition, &goal, 1, &spare, &parent);
    if (!status) {
        size_t child = inner_child_at(&parent->inner, BY_COUNT, goal.offset);
        if (child < parent->inner.count)
            *link = inner_link(parent, child);
        else
            status = reader_overrun(partition, parent);
    }
    rcu_leave();
    return status;
}

static bool covers(const union page *leaf, uint64_t position)
{
    return leaf && position - leaf->leaf.count_before < leaf->leaf.count;
}

static int move_to(struct partition_cursor *cursor, uint64_t position)
{
    const struct partition *partition = cursor->partition;
    struct page_link link = {0};
    const union page *leaf;
    cursor->leaf = NULL;
    int status = find_leaf(partition, position, &link);
    if (status)
        return status;
    if (cursor->leaves.count && !window_has(&cursor->leaves, link.number)) {
        bool onward = link.number - cursor->leaves.first < 2 * WINDOW_PAGES;
        cursor->ahead_pages =
            onward ? min_size(2 * cursor->ahead_pages, WINDOW_PAGES) : FIRST_AHEAD_PAGES;
    }
    status = window_get(&cursor->leaves, &partition->source, link, cursor->ahead_pages, &leaf);
    if (status)
        return status;
    if (!covers(leaf, position))
        return reader_overrun(partition, leaf);
    cursor->leaf = leaf;
    return 0;
}

static int read_bulk(struct partition_cursor *cursor, uint64_t position, struct record *records,
                     size_t most, size_t *count, struct large_text *large)
{
    int status = covers(cursor->leaf, position) ? 0 : move_to(cursor, position);
    if (!status)
        *count = leaf_read(cursor->leaf, position - cursor->leaf->leaf.count_before, records, most,
                           &cursor->keys, large);
    return status;
}

/* The texts lie end to end in a page that is about to lose its protection. */
static void keep_texts(struct partition_cursor *cursor, struct record *records, size_t count)
{
    const char *start = records[0].text.data;
    struct slice last = records[count - 1].text;
    memcpy(cursor->texts, start, (size_t)(last.data - start) + last.len);
    for (size_t i = 0; i < count; i++)
        records[i].text.data = cursor->texts + (records[i].text.data - start);
}

static int read_cached(struct partition_cursor *cursor, uint64_t position, struct record *records,
                       size_t most, size_t *count, struct large_text *large)
{
    struct padded_page spare;
    const union page *leaf;
    size_t index;
    rcu_enter();
    int status = reader_find(cursor->partition, BY_COUNT, position, &spare, &leaf, &index);
    if (!status) {
        leaf_prefetch_places(leaf, index, min_size(most, leaf->leaf.count - index));
        *count = leaf_read(leaf, index, records, most, &cursor->keys, large);
        keep_texts(cursor, records, *count);
    }
    rcu_leave();
    return status;
}

int partition_cursor_read(struct partition_cursor *cursor, uint64_t position,
                          struct record *records, size_t most, size_t *count)
{
    const struct partition *partition = cursor->partition;
    struct large_text large;
    if (cursor->large_text.capacity > KEPT_TEXT_BYTES)
        buffer_free(&cursor->large_text);
    int status =
        (cursor->bulk ? read_bulk : read_cached)(cursor, position, records, most, count, &large);
    if (status || !large.len || (status = buffer_reserve(&cursor->large_text, large.len)))
        return status;
    records->text = (struct slice){cursor->large_text.data, large.len};
    return large_text_read(&partition->source, cursor->bulk ? NULL : &partition->space,
                           &cursor->text_pages, &large, cursor->large_text.data);
}
