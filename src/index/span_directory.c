/*
 * A directory has an entry for each record, in key order: above, the leading bits of the offset at
 * which the record starts; below, its number with the parts laid end to end. An offset whose
 * leading bits equal an entry's may lie on either side of it, and is left to span_select_batch().
 */
#include "base/parallel.h"
#include "index/span_batch.h"
#include "index/span_merge.h"

enum {
    MOST_NUMBER_BITS = 28, /* which leaves at most one offset in 128 undecided */
    ENTRIES_PER_GUIDE_BITS = 2,
    PIECE_RECORDS = 1 << 18,
    LOOKUPS_AHEAD = 16, /* for which entries are on their way, and as many again for guides */
};

struct span_directory {
    const struct span *span;
    enum measure measure;
    unsigned number_bits;
    unsigned offset_shift; /* leaves an offset's leading bits */
    unsigned guide_shift;  /* leaves its place in the guide */
    size_t guide_count;
    size_t bytes;
    struct budget *budget; /* that they come from */
    uint64_t *entries;
    uint32_t *guide; /* the entry that covers each multiple of 1 << guide_shift, then the last */
};

static unsigned excess(unsigned bits, unsigned room)
{
    return bits > room ? bits - room : 0;
}

static struct span_directory lay_out(const struct span *span, enum measure measure)
{
    struct span_directory directory = {.span = span, .measure = measure};
    weight_t total = tally_along(span->total, measure);
    directory.number_bits = bit_width(span->total.count);
    directory.offset_shift = excess(bit_width(total), 64 - directory.number_bits);
    directory.guide_shift =
        excess(bit_width(total), excess(directory.number_bits, ENTRIES_PER_GUIDE_BITS));
    directory.guide_count = (size_t)((total - 1) >> directory.guide_shift) + 2;
    directory.bytes = span->total.count * sizeof *directory.entries +
                      directory.guide_count * sizeof *directory.guide;
    return directory;
}

/* The span is merged in pieces, cut at even steps through its largest part. */
struct survey {
    struct span_directory *directory;
    const atomic_bool *interrupted;
    size_t pieces;
    atomic_size_t next_piece;
};

/* One thread's share of the work. */
struct surveyor {
    struct span_merge *merge;
    struct mark *cuts; /* the span's start and end, then the piece's */
    uint64_t *numbers; /* of each part's next record */
};

static int cut_before_piece(const struct survey *survey, const struct mark *start, size_t piece,
                            struct mark *cut)
{
    const struct span *span = survey->directory->span;
    const struct mark *end = start + span->count;
    if (piece == 0 || piece == survey->pieces) {
        memcpy(cut, piece ? end : start, span->count * sizeof *cut);
        return 0;
    }
    size_t part = span_largest_part(span, start, end);
    return span_cut(span, part, end[part].live.count * piece / survey->pieces, start, end, cut);
}

/* Enters records that follow `before`, and returns the tally after them. */
static struct tally enter(const struct span_directory *shared, const struct merged *merged,
                          uint64_t *numbers, struct tally before)
{
    const struct span_directory directory = *shared; /* so that no store can seem to change it */
    weight_t offset = tally_along(before, directory.measure);
    size_t guide = offset ? (size_t)((offset - 1) >> directory.guide_shift) + 1 : 0;
    for (size_t i = 0, count = merged->count; i < count; i++, before.count++) {
        uint32_t index = merged->order[i];
        uint64_t leading = (uint64_t)(offset >> directory.offset_shift);
        directory.entries[before.count] =
            leading << directory.number_bits | numbers[index / SPAN_MERGE_BLOCK]++;
        offset += directory.measure == BY_WEIGHT ? merged->records[index].weight : 1;
        size_t guides = offset ? (size_t)((offset - 1) >> directory.guide_shift) + 1 : 0;
        for (guides = min_size(guides, directory.guide_count); guide < guides; guide++)
            directory.guide[guide] = (uint32_t)before.count;
    }
    return (struct tally){offset, before.count};
}

static int enter_piece(const struct survey *survey, const struct surveyor *surveyor, size_t piece)
{
    const struct span_directory *directory = survey->directory;
    const struct span *span = directory->span;
    struct mark *low = surveyor->cuts + 2 * span->count;
    struct mark *high = low + span->count;
    int status = cut_before_piece(survey, surveyor->cuts, piece, low);
    if (!status)
        status = cut_before_piece(survey, surveyor->cuts, piece + 1, high);
    if (status)
        return status;
    for (size_t i = 0; i < span->count; i++)
        surveyor->numbers[i] = span->parts[i].start.count + low[i].live.count;
    span_merge_seek(surveyor->merge, low, high, UINT64_MAX);
    for (struct tally before = span_before(span, low);;) {
        struct merged merged;
        status = span_check_interrupt(survey->interrupted);
        if (!status)
            status = span_merge_next(surveyor->merge, SIZE_MAX, &merged);
        if (status || !merged.count)
            return status;
        before = enter(directory, &merged, surveyor->numbers, before);
    }
}

static int enter_pieces(void *context, size_t worker)
{
    (void)worker;
    struct survey *survey = context;
    const struct span *span = survey->directory->span;
    struct surveyor surveyor = {NULL, mem_array(4 * span->count, sizeof *surveyor.cuts),
                                mem_array(span->count, sizeof *surveyor.numbers)};
    int status = surveyor.cuts && surveyor.numbers ? span_merge_new(span, false, &surveyor.merge)
                                                   : fail_memory();
    if (!status) {
        span_cut_start(span, surveyor.cuts);
        span_cut_end(span, surveyor.cuts + span->count);
    }
    for (size_t piece; !status && (piece = survey->next_piece++) < survey->pieces;)
        status = enter_piece(survey, &surveyor, piece);
    if (status)
        survey->next_piece = survey->pieces;
    span_merge_free(surveyor.merge);
    free(surveyor.cuts);
    free(surveyor.numbers);
    return status;
}

static int fill(struct span_directory *directory, const atomic_bool *interrupted)
{
    uint64_t count = directory->span->total.count;
    directory->entries = mem_map(directory->bytes);
    if (!directory->entries)
        return fail_memory();
    directory->guide = (uint32_t *)(directory->entries + count);
    directory->guide[directory->guide_count - 1] = (uint32_t)(count - 1);
    struct survey survey = {directory, interrupted, count / PIECE_RECORDS + 1, 0};
    size_t workers = survey.pieces > 1 ? min_size(survey.pieces, parallel_width()) : 1;
    return parallel_run(workers, enter_pieces, &survey);
}

const struct span_directory *span_directory_find(const struct span *span, enum measure measure)
{
    return span_memo(span)->directories[measure];
}

int span_directory_make(const struct span *span, enum measure measure, struct budget *budget,
                        const atomic_bool *interrupted, const struct span_directory **out)
{
    *out = NULL;
    if (span->total.count >> MOST_NUMBER_BITS)
        return 0;
    struct span_directory *directory = mem_alloc(sizeof *directory);
    if (!directory)
        return fail_memory();
    *directory = lay_out(span, measure);
    directory->budget = budget;
    if (!budget_take(budget, directory->bytes)) {
        free(directory);
        return 0;
    }
    int status = fill(directory, interrupted);
    struct span_directory *none = NULL;
    if (status ||
        !atomic_compare_exchange_strong(&span_memo(span)->directories[measure], &none, directory))
        span_directory_free(directory);
    *out = span_directory_find(span, measure);
    return status;
}

void span_directory_free(struct span_directory *directory)
{
    if (!directory)
        return;
    mem_unmap(directory->entries, directory->bytes);
    budget_give(directory->budget, directory->bytes);
    free(directory);
}

/* The last entry at or below `sought`, from one guide's to the next's. */
static inline uint64_t find_entry(const uint64_t *entries, const uint32_t *guide, uint64_t sought)
{
    const uint64_t *entry = entries + guide[0];
    size_t left = guide[1] - guide[0] + 1;
    /* Three halvings nearly always do, and a fixed number of them is never mispredicted. */
    do {
#pragma GCC unroll 3
        for (int round = 0; round < 3; round++) {
            size_t half = left / 2;
            entry += half & -(size_t)(entry[half] <= sought);
            left -= half;
        }
    } while (left > 1);
    return *entry;
}

static inline const uint32_t *guide_for(const struct span_directory *directory, weight_t offset)
{
    return directory->guide + (size_t)(offset >> directory->guide_shift);
}

/* Turns offsets into records' numbers, and returns how many. The rest move to `spare`. */
static size_t look_up(const struct span_directory *shared, const struct span_batch *batch)
{
    const struct span_directory directory = *shared;
    struct target *targets = batch->targets;
    uint64_t number_mask = ((uint64_t)1 << directory.number_bits) - 1;
    size_t decided = 0;
    for (size_t i = 0, count = batch->count; i < count; i++) {
        if (i + 2 * LOOKUPS_AHEAD < count) {
            __builtin_prefetch(guide_for(&directory, targets[i + 2 * LOOKUPS_AHEAD].offset));
            const uint32_t *guide = guide_for(&directory, targets[i + LOOKUPS_AHEAD].offset);
            __builtin_prefetch(directory.entries + guide[0]);
            __builtin_prefetch(directory.entries + guide[1]);
        }
        weight_t offset = targets[i].offset;
        uint64_t leading = (uint64_t)(offset >> directory.offset_shift);
        uint64_t sought = leading << directory.number_bits | number_mask;
        uint64_t entry = find_entry(directory.entries, guide_for(&directory, offset), sought);
        if (directory.offset_shift && (entry | number_mask) == sought) {
            batch->spare[i - decided] = targets[i];
            continue;
        }
        targets[decided].offset = entry & number_mask;
        targets[decided++].slot = targets[i].slot;
    }
    return decided;
}

int span_directory_select(const struct span_directory *directory, const struct span_batch *batch)
{
    struct span_batch decided = *batch;
    decided.measure = BY_COUNT;
    decided.count = look_up(directory, batch);
    struct span_batch rest = *batch;
    rest.targets = batch->spare;
    rest.spare = batch->targets + decided.count;
    rest.count = batch->count - decided.count;
    int status = span_select_batch(directory->span, &rest);
    return status ? status : span_pick_batch(directory->span, &decided);
}
