#include "content.h"

#include <inttypes.h>

#include "base/failure.h"
#include "base/options.h"
#include "index/view.h"
#include "intake.h"
#include "interrupt.h"
#include "readahead.h"

enum {
    GUESSED_RECORD_BYTES = 4096,
    ADDED_FIELDS_BYTES = 48,
    LARGE_BYTES = 1 << 20,
};

#define MAX_GUESS_BYTES ((uint64_t)1 << 40)

/* One of these, or neither for `rejects`, which is read in place. */
struct content {
    struct answer *answer;
    struct buffer text;
};

static int show_mount_stats(struct buffer *out)
{
    return buffer_printf(out,
                         "abtreefs_mount_nodes %zu\n"
                         "abtreefs_mount_overlapped_writes_total %" PRIu64 "\n",
                         nodes_count(), intakes_overlapped_writes());
}

static int show(const struct node *node, struct buffer *out)
{
    int status = node->is.entry->show(node->index, node->is.snapshot, out);
    if (!status && node->is.entry->show == index_show_stats && !node->is.snapshot)
        status = show_mount_stats(out);
    return status;
}

static uint64_t rejects_bytes(struct index *index)
{
    struct index_attributes attributes;
    index_attributes(index, &attributes);
    return attributes.rejects_bytes;
}

static uint64_t count_records(const struct node *node)
{
    struct view *view;
    if (view_open(node->index, node->is.snapshot, &view))
        return 0;
    uint64_t count = view_total(view).count;
    view_close(view);
    return count;
}

/* Allows for records of twice the mean size, with `id` and `prob`. */
static bool fits_a_block(const struct node *node, uint64_t records)
{
    struct index_attributes attributes;
    index_attributes(node->index, &attributes);
    uint64_t count = count_records(node);
    return !count ||
           records <= MAX_BLOCK_BYTES / (2 * attributes.disk_bytes / count + ADDED_FIELDS_BYTES);
}

/* Errs high: a program that trusts the size from before its open then fails, and is not short. */
static uint64_t guess_query_size(const struct node *node)
{
    struct slice rest = slice_of(node->name);
    struct slice first;
    options_split(&rest, ',', &first);
    uint64_t records = 0;
    bool is_counted = parse_u64(first, &records) || node->is.entry->query == QUERY_ESTIMATE;
    records = min_size(records, MAX_GUESS_BYTES);
    if (!is_counted || strstr(node->name, ",by="))
        records += count_records(node);
    uint64_t guess = min_size((records + 1) * GUESSED_RECORD_BYTES, MAX_GUESS_BYTES);
    return guess > MAX_BLOCK_BYTES && fits_a_block(node, records) ? MAX_BLOCK_BYTES : guess;
}

uint64_t content_expected_size(const struct node *node)
{
    const struct entry *entry = node->is.entry;
    if (entry->role == ROLE_QUERY)
        return node->is_stream ? 0 : guess_query_size(node);
    if (entry->role != ROLE_REJECTS && !entry->show)
        return 0;
    intakes_settle(node->index);
    if (entry->role == ROLE_REJECTS)
        return rejects_bytes(node->index);
    struct buffer text = {0};
    /* Not 0 on failure, or tar would skip the open that reports it. */
    uint64_t size = show(node, &text) ? GUESSED_RECORD_BYTES : text.len;
    buffer_free(&text);
    return size;
}

static int fill(const struct node *node, fuse_req_t request, struct content *content,
                uint64_t *size)
{
    const struct entry *entry = node->is.entry;
    if (entry->role == ROLE_REJECTS) {
        *size = rejects_bytes(node->index);
        return 0;
    }
    if (entry->role == ROLE_PLAIN) {
        int status = show(node, &content->text);
        *size = content->text.len;
        return status;
    }
    struct query_request query = {node->index, node->is.snapshot, entry->query, node->name};
    atomic_bool *interrupted = interrupt_watch(request);
    int status = query_open(&query, interrupted, &content->answer);
    interrupt_unwatch(request, interrupted);
    *size = status || node->is_stream ? 0 : answer_size(content->answer);
    return status;
}

/*
 * Storing a last byte makes the kernel's inode that long. The byte is never read: the kernel trusts
 * a stored page only from its start, and drops every page at the first open.
 */
static int grow_kernel_size(const struct node *node, uint64_t size)
{
    char byte = 0;
    struct fuse_bufvec last = FUSE_BUFVEC_INIT(1);
    last.buf[0].mem = &byte;
    return fuse_lowlevel_notify_store(filesystem.session, node->id, (off_t)size - 1, &last, 0);
}

/*
 * sendfile and splice never ask for a size: they stop where the kernel believes the file ends. So
 * a stream that stat calls empty must be long to the kernel, for them to come and be refused.
 * Growing the inode also makes the kernel pass on, but not believe, a size that is under way.
 */
int content_guard_stream(struct node *node)
{
    return grow_kernel_size(node, MAX_GUESS_BYTES + 2 * ++node->size);
}

/* For the same reason a guess that was too small is corrected before the open returns. */
static int announce_size(struct node *node, uint64_t size)
{
    if (node->is_stream)
        return content_guard_stream(node);
    if (size >= LARGE_BYTES)
        readahead_widen();
    uint64_t believed = atomic_exchange(&node->size, size);
    node->size_is_known_to_kernel = size >= believed;
    node->was_read = true;
    int status = size > believed ? grow_kernel_size(node, size) : 0;
    if (!status && size != believed)
        status = fuse_lowlevel_notify_inval_inode(filesystem.session, node->id, -1, 0);
    return status;
}

static void content_free(struct content *content)
{
    if (!content)
        return;
    answer_close(content->answer);
    buffer_free(&content->text);
    free(content);
}

static int make_content(struct node *node, fuse_req_t request)
{
    struct content *content = mem_zalloc(sizeof *content);
    if (!content)
        return fail_memory();
    uint64_t size;
    int status = fill(node, request, content, &size);
    if (!status)
        status = announce_size(node, size);
    if (status)
        content_free(content);
    else
        node->content = content;
    return status;
}

int content_open(struct node *node, fuse_req_t request, bool *is_new)
{
    pthread_rwlock_wrlock(&node->content_lock);
    *is_new = !node->readers;
    int status = *is_new ? make_content(node, request) : 0;
    if (!status)
        node->readers++;
    pthread_rwlock_unlock(&node->content_lock);
    return status;
}

void content_close(struct node *node)
{
    struct content *last = NULL;
    pthread_rwlock_wrlock(&node->content_lock);
    if (--node->readers == 0) {
        last = node->content;
        node->content = NULL;
        /* The kernel would keep the pages until the name is next looked up. */
        if (!node->is_stream && node->size >= LARGE_BYTES)
            fuse_lowlevel_notify_inval_inode(filesystem.session, node->id, 0, 0);
    }
    pthread_rwlock_unlock(&node->content_lock);
    content_free(last);
}

static void deliver(void *request, struct slice bytes)
{
    fuse_reply_buf(request, bytes.data, bytes.len);
}

static int read_rejects(struct index *index, fuse_req_t request, uint64_t offset, size_t len)
{
    char *bytes = mem_alloc(len);
    if (!bytes)
        return fail_memory();
    size_t got = 0;
    int status = index_read_rejects(index, offset, bytes, len, &got);
    if (!status)
        fuse_reply_buf(request, bytes, got);
    free(bytes);
    return status;
}

static int read_file(const struct node *node, fuse_req_t request, uint64_t offset, size_t len)
{
    const struct content *content = node->content;
    uint64_t size = node->size;
    len = offset < size ? min_size(len, size - offset) : 0;
    if (len && content->answer)
        return answer_read(content->answer, offset, len, NULL, deliver, request);
    if (len && node->is.entry->role == ROLE_REJECTS)
        return read_rejects(node->index, request, offset, len);
    fuse_reply_buf(request, len ? content->text.data + offset : NULL, len);
    return 0;
}

/*
 * A stream has no pages, and tools take EINVAL from sendfile as the cue to read(2). A kernel that
 * still believes a high guess reads ahead beyond the end; it would take its first short read for
 * the end, and pad the others with zeros.
 */
static bool has_page(const struct node *node, uint64_t offset)
{
    return !node->is_stream && (offset <= node->size || node->size_is_known_to_kernel);
}

void content_read(struct node *node, struct playback *playback, fuse_req_t request, uint64_t offset,
                  size_t len, bool for_page_cache)
{
    /* The reply lets the release begin, while the engine is still lending its bytes. */
    pthread_rwlock_rdlock(&node->content_lock);
    intakes_count_background_read(for_page_cache);
    int status;
    if (for_page_cache && !has_page(node, offset))
        status = -EINVAL;
    else if (node->is_stream)
        status = playback_read(playback, node->content->answer, request, offset, len);
    else
        status = read_file(node, request, offset, len);
    if (status)
        fuse_reply_err(request, -status);
    intakes_count_background_read(-for_page_cache);
    pthread_rwlock_unlock(&node->content_lock);
}
