/* Full blocks become sorted runs, end to end in one result, and a heap merges them. */
#include "query/sorter.h"

#include "query/sorter_block.h"

enum {
    LEAST_BYTES = 128 * KIB, /* taken even from an empty budget */
    MOST_BYTES = 8 * MIB,    /* a larger block leaves the processor's cache, and sorts slower */
    READ_LEAST_BYTES = 8 * KIB,
    READ_MOST_BYTES = 128 * KIB,
};

struct source {
    struct result_reader reader;
    uint64_t at, end;
    const struct pair *pair;
};

struct heap_item {
    uint64_t digest;
    struct source *source; /* earlier runs have lower addresses */
};

struct sorter {
    const struct job *job;
    size_t held_bytes; /* of the budget: for the block, and then for the sources */
    size_t longest_pair_bytes;
    bool is_finished;

    struct sorter_block block;
    size_t next_rank; /* when the block is all there is */

    struct result *runs;
    struct buffer run_ends; /* uint64_t */

    struct source *sources;
    size_t source_count;
    struct heap_item *heap;
    size_t heap_count;
    bool top_is_taken;
};

int sorter_new(const struct job *job, struct sorter **out)
{
    struct sorter *sorter = mem_zalloc(sizeof *sorter);
    if (!sorter)
        return fail_memory();
    sorter->job = job;
    sorter->held_bytes = budget_take_some(job->budget, LEAST_BYTES, LEAST_BYTES);
    *out = sorter;
    return 0;
}

static void end_merge(struct sorter *sorter)
{
    for (size_t i = 0; i < sorter->source_count; i++)
        result_reader_free(&sorter->sources[i].reader);
    free(sorter->sources);
    free(sorter->heap);
    sorter->sources = NULL;
    sorter->heap = NULL;
    sorter->source_count = sorter->heap_count = 0;
    sorter->top_is_taken = false;
}

void sorter_free(struct sorter *sorter)
{
    if (!sorter)
        return;
    end_merge(sorter);
    block_free(&sorter->block);
    result_free(sorter->runs);
    buffer_free(&sorter->run_ends);
    budget_give(sorter->job->budget, sorter->held_bytes);
    free(sorter);
}

static int write_run(struct sorter *sorter)
{
    const struct job *job = sorter->job;
    struct sorter_block *block = &sorter->block;
    int status = block_sort(block);
    if (!status && !sorter->runs)
        status = result_new(job->budget, job->scratch_directory, &sorter->runs);
    for (size_t rank = 0; !status && rank < block_count(block); rank++) {
        const struct pair *pair = block_pair(block, rank);
        status = result_append(sorter->runs, pair, pair_bytes(pair));
    }
    if (status)
        return status;
    block->pairs.len = block->items.len = 0;
    uint64_t end = result_size(sorter->runs);
    return buffer_append(&sorter->run_ends, &end, sizeof end);
}

static bool take_more(struct sorter *sorter)
{
    struct budget *budget = sorter->job->budget;
    size_t bytes = 2 * sorter->held_bytes;
    if (bytes > min_size(MOST_BYTES, budget->limit_bytes / 4) ||
        !budget_take(budget, sorter->held_bytes))
        return false;
    sorter->held_bytes = bytes;
    return true;
}

int sorter_add(struct sorter *sorter, struct slice key, struct slice payload)
{
    sorter->longest_pair_bytes =
        max_size(sorter->longest_pair_bytes, sizeof(struct pair) + key.len + payload.len);
    int status = block_add(&sorter->block, key, payload);
    while (!status && block_bytes(&sorter->block) >= sorter->held_bytes)
        if (!take_more(sorter))
            status = write_run(sorter);
    return status;
}

static bool precedes(struct heap_item a, struct heap_item b)
{
    if (a.digest != b.digest)
        return a.digest < b.digest;
    int order = digest_is_whole(a.digest)
                    ? 0
                    : slice_compare(pair_key(a.source->pair), pair_key(b.source->pair));
    return order ? order < 0 : a.source < b.source;
}

static void sift_down(struct sorter *sorter, size_t at)
{
    struct heap_item *heap = sorter->heap;
    struct heap_item item = heap[at];
    for (size_t child; (child = 2 * at + 1) < sorter->heap_count; at = child) {
        child += child + 1 < sorter->heap_count && precedes(heap[child + 1], heap[child]);
        if (!precedes(heap[child], item))
            break;
        heap[at] = heap[child];
    }
    heap[at] = item;
}

static int advance(struct heap_item *item)
{
    struct source *source = item->source;
    struct slice bytes;
    int status = result_read(&source->reader, source->at, sizeof(struct pair), &bytes);
    if (!status)
        status = result_read(&source->reader, source->at,
                             pair_bytes((const struct pair *)bytes.data), &bytes);
    if (status)
        return status;
    __builtin_prefetch(bytes.data + 256); /* the processor follows only a few runs by itself */
    source->pair = (const struct pair *)bytes.data;
    source->at += bytes.len;
    item->digest = key_digest(pair_key(source->pair));
    return 0;
}

static int start_merge(struct sorter *sorter, size_t first_run, size_t count)
{
    const uint64_t *ends = (const uint64_t *)sorter->run_ends.data;
    sorter->sources = mem_array(count, sizeof *sorter->sources);
    sorter->heap = mem_array(count, sizeof *sorter->heap);
    if (!sorter->sources || !sorter->heap)
        return fail_memory();
    size_t ahead_bytes = min_size(sorter->held_bytes / count, READ_MOST_BYTES);
    for (size_t run = first_run; run < first_run + count; run++) {
        struct source *source = &sorter->sources[sorter->source_count++];
        *source = (struct source){.reader = {.result = sorter->runs, .ahead_bytes = ahead_bytes},
                                  .at = run ? ends[run - 1] : 0,
                                  .end = ends[run]};
        struct heap_item *item = &sorter->heap[sorter->heap_count++];
        item->source = source;
        int status = advance(item);
        if (status)
            return status;
    }
    for (size_t at = count / 2; at--;)
        sift_down(sorter, at);
    return 0;
}

/* NULL at the end. */
static int next_merged(struct sorter *sorter, const struct pair **pair)
{
    struct heap_item *top = sorter->heap;
    if (sorter->top_is_taken) {
        int status = 0;
        if (top->source->at < top->source->end)
            status = advance(top);
        else
            *top = sorter->heap[--sorter->heap_count];
        if (status)
            return status;
        sift_down(sorter, 0);
    }
    sorter->top_is_taken = sorter->heap_count > 0;
    *pair = sorter->heap_count ? top->source->pair : NULL;
    return 0;
}

static size_t run_count(const struct sorter *sorter)
{
    return sorter->run_ends.len / sizeof(uint64_t);
}

static int merge_into(struct sorter *sorter, size_t first_run, size_t count, struct result *merged)
{
    int status = start_merge(sorter, first_run, count);
    const struct pair *pair = NULL;
    while (!status && !(status = next_merged(sorter, &pair)) && pair &&
           !(status = job_check_interrupt(sorter->job)))
        status = result_append(merged, pair, pair_bytes(pair));
    end_merge(sorter);
    return status;
}

/* Makes one run of every `width` neighbours. */
static int merge_pass(struct sorter *sorter, size_t width)
{
    const struct job *job = sorter->job;
    struct result *merged = NULL;
    struct buffer ends = {0};
    int status = result_new(job->budget, job->scratch_directory, &merged);
    for (size_t first = 0; !status && first < run_count(sorter); first += width) {
        status = merge_into(sorter, first, min_size(width, run_count(sorter) - first), merged);
        uint64_t end = result_size(merged);
        if (!status)
            status = buffer_append(&ends, &end, sizeof end);
    }
    result_free(sorter->runs);
    buffer_free(&sorter->run_ends);
    sorter->runs = merged;
    sorter->run_ends = ends;
    return status ? status : result_finish(merged);
}

int sorter_finish(struct sorter *sorter)
{
    sorter->is_finished = true;
    if (!sorter->runs)
        return block_sort(&sorter->block);
    int status = block_count(&sorter->block) ? write_run(sorter) : 0;
    block_free(&sorter->block);
    if (!status)
        status = result_finish(sorter->runs);
    size_t source_bytes = max_size(sorter->longest_pair_bytes, READ_LEAST_BYTES);
    size_t width = max_size(sorter->held_bytes / source_bytes, 2);
    while (!status && run_count(sorter) > width)
        status = merge_pass(sorter, width);
    return status ? status : start_merge(sorter, 0, run_count(sorter));
}

int sorter_next(struct sorter *sorter, struct slice *key, struct slice *payload, bool *found)
{
    const struct pair *pair = NULL;
    int status = sorter->is_finished ? 0 : sorter_finish(sorter);
    if (!status && sorter->runs)
        status = next_merged(sorter, &pair);
    else if (!status && sorter->next_rank < block_count(&sorter->block))
        pair = block_pair(&sorter->block, sorter->next_rank++);
    *found = pair != NULL;
    if (pair) {
        *key = pair_key(pair);
        *payload = (struct slice){pair->bytes + pair->key_len, pair->payload_len};
    }
    return status;
}
