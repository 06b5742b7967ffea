#include "base/failure.h"
#include "index/span_merge.h"

struct span_cursor {
    struct span_merge *merge;
    struct record records[SPAN_MERGE_BLOCK];
    struct mark cuts[]; /* the span's start, then its end */
};

int span_cursor_open(const struct span *span, bool bulk, struct span_cursor **out)
{
    struct span_cursor *cursor = mem_alloc(sizeof *cursor + 2 * span->count * sizeof(struct mark));
    if (!cursor)
        return fail_memory();
    int status = span_merge_new(span, bulk, &cursor->merge);
    if (status) {
        free(cursor);
        return status;
    }
    span_cut_start(span, cursor->cuts);
    span_cut_end(span, cursor->cuts + span->count);
    span_merge_seek(cursor->merge, cursor->cuts, cursor->cuts + span->count, SPAN_MERGE_BLOCK);
    *out = cursor;
    return 0;
}

void span_cursor_close(struct span_cursor *cursor)
{
    if (cursor)
        span_merge_free(cursor->merge);
    free(cursor);
}

int span_cursor_next(struct span_cursor *cursor, const struct record **records, size_t *count)
{
    struct merged merged;
    int status = span_merge_next(cursor->merge, COUNT_OF(cursor->records), &merged);
    *count = merged.count;
    *records = merged.is_contiguous ? merged.records + merged.order[0] : cursor->records;
    for (size_t i = 0; !merged.is_contiguous && i < merged.count; i++)
        cursor->records[i] = merged.records[merged.order[i]];
    return status;
}
