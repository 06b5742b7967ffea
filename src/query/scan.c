#include "query/scan.h"

#include "query/output.h"

enum {
    CHUNK_BYTES = 64 * KIB,
    MOST_CHECKPOINTS = 8192,
    /* Read-ahead comes out of order, so this much behind the latest read is worth keeping. */
    KEPT_BYTES = 2 * MIB,
    /* Up to this many records are read through the page cache, however long the span. */
    SHORT_SCAN_RECORDS = 4096,
};

/* The output from `offset` on is that of the span's records from number `rank` on. */
struct checkpoint {
    uint64_t offset;
    uint64_t rank;
};

struct scan {
    const struct job *job;
    struct filter *filter;
    uint64_t size;
    struct buffer checkpoints;
    uint64_t checkpoint_gap_bytes;

    /* The window holds output from `window_at`, and the cursor's records come next. */
    struct buffer window;
    uint64_t window_at;
    size_t held_bytes; /* of the budget, for the window */
    struct span *rest;
    struct span_cursor *cursor;
    const struct record *records;
    size_t record_count;
    uint64_t rank, end_rank;
    uint64_t records_left; /* of the N that were asked for */
};

static void stop_cursor(struct scan *scan)
{
    span_cursor_close(scan->cursor);
    span_close(scan->rest);
    scan->cursor = NULL;
    scan->rest = NULL;
    scan->record_count = scan->window.len = 0;
}

static void rest_idle(struct scan *scan)
{
    stop_cursor(scan);
    buffer_free(&scan->window);
}

void scan_close(struct scan *scan)
{
    if (!scan)
        return;
    rest_idle(scan);
    buffer_free(&scan->checkpoints);
    budget_give(scan->job->budget, scan->held_bytes);
    free(scan);
}

uint64_t scan_size(const struct scan *scan)
{
    return scan->size;
}

static int seek(struct scan *scan, struct checkpoint checkpoint)
{
    const struct job *job = scan->job;
    stop_cursor(scan);
    scan->window_at = checkpoint.offset;
    scan->rank = checkpoint.rank;
    char key[KEY_MAX_BYTES];
    struct range range = {0};
    int status = checkpoint.offset
                     ? span_locate(job->span, BY_COUNT, checkpoint.rank, key, &range.from)
                     : output_header(job, &scan->window);
    if (!status)
        status = span_narrow(job->span, &range, &scan->rest);
    if (status)
        return status;
    if (job->spec->count <= SHORT_SCAN_RECORDS && !scan->filter)
        return span_cursor_open(scan->rest, false, &scan->cursor);
    return job_open_cursor(scan->rest, &scan->cursor);
}

static bool is_at_end(const struct scan *scan)
{
    return !scan->records_left || scan->rank == scan->end_rank;
}

static int next_records(struct scan *scan)
{
    int status = job_check_interrupt(scan->job);
    if (!status)
        status = span_cursor_next(scan->cursor, &scan->records, &scan->record_count);
    if (!status && !scan->record_count)
        return fail(EIO, "the index holds fewer records than it counts; run fsck.abtreefs");
    return status;
}

/* Adds records until the window has `len` bytes, or there are no more. */
static int fill_window(struct scan *scan, size_t len)
{
    while (scan->window.len < len && !is_at_end(scan)) {
        int status = scan->record_count ? 0 : next_records(scan);
        bool matches = true;
        if (!status && scan->filter)
            status = filter_match(scan->filter, scan->records->text, &matches);
        if (!status && matches)
            status = output_record(scan->job, scan->records, 0, &scan->window);
        if (status)
            return status;
        scan->records++;
        scan->record_count--;
        scan->rank++;
        scan->records_left -= matches;
    }
    return 0;
}

/* When there are too many, every other one goes. */
static int add_checkpoint(struct scan *scan)
{
    struct checkpoint *checkpoints = (struct checkpoint *)scan->checkpoints.data;
    size_t count = scan->checkpoints.len / sizeof *checkpoints;
    if (count && scan->size - checkpoints[count - 1].offset < scan->checkpoint_gap_bytes)
        return 0;
    if (count == MOST_CHECKPOINTS) {
        for (size_t i = 0; i < count / 2; i++)
            checkpoints[i] = checkpoints[2 * i];
        scan->checkpoints.len /= 2;
        scan->checkpoint_gap_bytes *= 2;
    }
    struct checkpoint checkpoint = {scan->size, scan->rank};
    return buffer_append(&scan->checkpoints, &checkpoint, sizeof checkpoint);
}

static int keep_window(struct scan *scan, struct result **result)
{
    if (!*result)
        return 0;
    if (scan->size <= scan->job->budget->limit_bytes / 4 &&
        result_make_room(*result, scan->window.len))
        return result_append(*result, scan->window.data, scan->window.len);
    result_free(*result);
    *result = NULL;
    return 0;
}

static int measure(struct scan *scan, struct result **result)
{
    int status = seek(scan, (struct checkpoint){0});
    if (status)
        return status;
    do {
        status = add_checkpoint(scan);
        if (!status)
            status = fill_window(scan, CHUNK_BYTES);
        scan->size += scan->window.len;
        if (!status)
            status = keep_window(scan, result);
        scan->window.len = 0;
    } while (!status && !is_at_end(scan));
    return status;
}

int scan_open(const struct selection *selection, struct result **result, struct scan **out)
{
    struct scan *scan = mem_alloc(sizeof *scan);
    if (!scan)
        return fail_memory();
    *scan = (struct scan){.job = &selection->job,
                          .filter = selection->filter,
                          .checkpoint_gap_bytes = CHUNK_BYTES,
                          .end_rank = span_total(selection->span).count,
                          .records_left = selection->job.spec->count};
    int status = measure(scan, result);
    if (status || *result) {
        scan_close(scan);
        *out = NULL;
        return status;
    }
    rest_idle(scan);
    scan->records_left = UINT64_MAX; /* from here on the size is the limit */
    *out = scan;
    return 0;
}

static struct checkpoint checkpoint_before(const struct scan *scan, uint64_t offset)
{
    const struct checkpoint *checkpoints = (const struct checkpoint *)scan->checkpoints.data;
    size_t low = 0;
    for (size_t high = scan->checkpoints.len / sizeof *checkpoints; high - low > 1;) {
        size_t middle = low + (high - low) / 2;
        if (checkpoints[middle].offset <= offset)
            low = middle;
        else
            high = middle;
    }
    return checkpoints[low];
}

/* Drops what lies far enough before `offset`, once that is worth moving the rest. */
static void trim_window(struct scan *scan, uint64_t offset)
{
    size_t kept = scan->held_bytes / 2;
    size_t behind = min_size(offset - scan->window_at, scan->window.len);
    if (behind <= 2 * kept)
        return;
    size_t dropped = behind - kept;
    memmove(scan->window.data, scan->window.data + dropped, scan->window.len - dropped);
    scan->window.len -= dropped;
    scan->window_at += dropped;
}

static int cover(struct scan *scan, uint64_t offset, size_t len)
{
    struct checkpoint checkpoint = checkpoint_before(scan, offset);
    int status = 0;
    if (!scan->cursor || offset < scan->window_at ||
        checkpoint.offset > scan->window_at + scan->window.len + scan->held_bytes / 4)
        status = seek(scan, checkpoint);
    while (!status && scan->window_at + scan->window.len < offset + len) {
        if (is_at_end(scan))
            return fail(EIO, "the records changed while they were read; run fsck.abtreefs");
        trim_window(scan, offset);
        status = fill_window(
            scan, min_size(offset + len - scan->window_at, scan->window.len + CHUNK_BYTES));
    }
    return status;
}

int scan_read(struct scan *scan, uint64_t offset, size_t len, struct slice *bytes)
{
    struct budget *budget = scan->job->budget;
    if (!scan->held_bytes) {
        size_t wanted = min_size(2 * KEPT_BYTES, budget->limit_bytes / 4);
        scan->held_bytes = budget_take(budget, wanted) ? wanted : 0;
    }
    int status = cover(scan, offset, len);
    if (status)
        stop_cursor(scan);
    else
        *bytes = (struct slice){scan->window.data + (offset - scan->window_at), len};
    return status;
}

void scan_end_read(struct scan *scan)
{
    if (!scan->held_bytes)
        rest_idle(scan);
}
