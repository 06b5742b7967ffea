/* A tree of losers over key prefixes. A block that no other part cuts into goes round it. */
#include "index/span_merge.h"

#include "base/failure.h"

enum {
    BLOCK = SPAN_MERGE_BLOCK,
    MOST_MERGED = 256,
    LEAST_READ = 4,
    /* A longer text is not held while it waits its turn: every part might be holding one. */
    HELD_TEXT_MOST_BYTES = 256 * KIB,
};

/* Stands in the tree for a part that has no more records, under the highest prefix. */
#define SPENT UINT32_MAX

struct source {
    struct run_reader reader;
    uint32_t end;  /* of its block in `records` */
    uint32_t leaf; /* in the tree */
    size_t read_count;
    uint64_t block_position; /* from which the reader gave the block */
    bool is_parked;          /* the block is one record, with its key here and its text let go */
    char parked_key[KEY_MAX_BYTES];
};

struct contender {
    uint64_t prefix;
    union {
        struct {
            uint32_t record; /* an index into `records`, or SPENT */
            uint32_t leaf;   /* its source's, at hand so that the next match need not wait */
        };
        uint64_t both;
    };
};

static const struct contender nobody = {UINT64_MAX, {{SPENT, 0}}};

struct span_merge {
    const struct span *span;
    struct source *sources;
    struct record *records; /* a block for each part */
    uint64_t *prefixes;     /* of those records */
    struct contender *tree; /* the winner, each match's loser, and room to play the first round */
    uint32_t leaves; /* a power of two: with every path as long, no loop's end is mispredicted */
    bool is_started;
    struct source *drained; /* the last winner, if its block is used up */
    uint32_t order[MOST_MERGED];
};

int span_merge_new(const struct span *span, bool bulk, struct span_merge **out)
{
    struct span_merge *merge = mem_alloc(sizeof *merge);
    if (!merge)
        return fail_memory();
    merge->span = span;
    merge->sources = mem_array(span->count, sizeof *merge->sources);
    merge->records = mem_array(span->count * BLOCK, sizeof *merge->records);
    merge->prefixes = mem_array(span->count * BLOCK, sizeof *merge->prefixes);
    merge->tree = mem_array(6 * span->count + 3, sizeof *merge->tree);
    for (size_t i = 0; merge->sources && i < span->count; i++)
        run_reader_start(&merge->sources[i].reader, &span->parts[i].run, bulk);
    if (!merge->sources || !merge->records || !merge->prefixes || !merge->tree) {
        span_merge_free(merge);
        return fail_memory();
    }
    *out = merge;
    return 0;
}

void span_merge_free(struct span_merge *merge)
{
    if (!merge)
        return;
    for (size_t i = 0; merge->sources && i < merge->span->count; i++)
        run_reader_rest(&merge->sources[i].reader);
    free(merge->sources);
    free(merge->records);
    free(merge->prefixes);
    free(merge->tree);
    free(merge);
}

void span_merge_seek(struct span_merge *merge, const struct mark *low, const struct mark *high,
                     uint64_t expected)
{
    const struct span *span = merge->span;
    uint64_t total = span_before(span, high).count - span_before(span, low).count;
    double share = expected < total ? (double)expected / (double)total : 1;
    merge->leaves = 0;
    for (size_t i = 0; i < span->count; i++) {
        struct source *source = &merge->sources[i];
        uint64_t count = high[i].live.count - low[i].live.count;
        run_reader_seek(&source->reader, low[i].position, count ? high[i].position : 0);
        if (!count)
            run_reader_rest(&source->reader);
        source->read_count = min_size((size_t)((double)count * share) + LEAST_READ, BLOCK);
        source->leaf = count ? merge->leaves++ : SPENT;
    }
    merge->leaves = merge->leaves > 1 ? 1U << bit_width(merge->leaves - 1) : 1;
    merge->is_started = false;
    merge->drained = NULL;
}

static bool wins_tie(const struct record *records, uint32_t a, uint32_t b)
{
    if (a == SPENT || b == SPENT)
        return a != SPENT;
    return place_compare(records[a].place, records[b].place) < 0;
}

static inline bool beats(const struct record *records, struct contender a, struct contender b)
{
    if (__builtin_expect(a.prefix == b.prefix, 0))
        return wins_tie(records, a.record, b.record);
    return a.prefix < b.prefix;
}

/* Plays the matches from a leaf to the root, and returns the winner. Who wins is a coin's toss. */
static inline struct contender replay(struct contender *tree, const struct record *records,
                                      size_t leaf, struct contender rising)
{
    for (size_t node = leaf / 2; node; node /= 2) {
        struct contender held = tree[node];
        uint64_t swap = -(uint64_t)beats(records, held, rising);
        uint64_t prefixes = (held.prefix ^ rising.prefix) & swap;
        uint64_t both = (held.both ^ rising.both) & swap;
        tree[node] = (struct contender){held.prefix ^ prefixes, .both = held.both ^ both};
        rising = (struct contender){rising.prefix ^ prefixes, .both = rising.both ^ both};
    }
    return rising;
}

/* Reads a part's next block, and gives its first record. */
static int refill(struct span_merge *merge, struct source *source, struct contender *head)
{
    uint32_t first = (uint32_t)(source - merge->sources) * BLOCK;
    size_t count;
    source->block_position = source->reader.position;
    source->is_parked = false;
    int status =
        run_reader_next(&source->reader, merge->records + first, source->read_count, &count);
    if (status)
        return status;
    source->end = first + (uint32_t)count;
    if (count == source->read_count)
        source->read_count = min_size(count + count / 2, BLOCK);
    if (!count) {
        run_reader_rest(&source->reader);
        *head = nobody;
        return 0;
    }
    for (size_t i = first; merge->leaves > 1 && i < first + count; i++)
        merge->prefixes[i] = key_prefix(merge->records[i].place.key);
    *head =
        (struct contender){merge->leaves > 1 ? merge->prefixes[first] : 0, {{first, source->leaf}}};
    return 0;
}

/* A partition gives a long text in a block of its own. */
static void park_if_long(struct span_merge *merge, struct source *source, struct contender head)
{
    if (head.record == SPENT || head.record + 1 != source->end || !source->reader.cursor)
        return;
    struct record *record = &merge->records[head.record];
    if (record->text.len <= HELD_TEXT_MOST_BYTES)
        return;
    if (record->place.key.len)
        memcpy(source->parked_key, record->place.key.data, record->place.key.len);
    record->place.key.data = source->parked_key;
    source->is_parked = true;
    run_reader_rest(&source->reader);
}

static int unpark(struct span_merge *merge, struct source *source)
{
    run_reader_seek(&source->reader, source->block_position, source->reader.end);
    return refill(merge, source, &merge->tree[0]);
}

static int start(struct span_merge *merge)
{
    size_t leaves = merge->leaves;
    struct contender *winners = merge->tree + leaves;
    for (size_t leaf = leaves; leaf < 2 * leaves; leaf++)
        winners[leaf] = nobody;
    for (size_t i = 0; i < merge->span->count; i++) {
        struct source *source = &merge->sources[i];
        if (source->leaf == SPENT)
            continue;
        source->leaf += (uint32_t)leaves;
        int status = refill(merge, source, &winners[source->leaf]);
        if (status)
            return status;
        if (leaves > 1)
            park_if_long(merge, source, winners[source->leaf]);
    }
    for (size_t node = leaves; node-- > 1;) {
        bool right_wins = beats(merge->records, winners[2 * node + 1], winners[2 * node]);
        winners[node] = winners[2 * node + right_wins];
        merge->tree[node] = winners[2 * node + !right_wins];
    }
    merge->tree[0] = winners[1];
    merge->is_started = true;
    return 0;
}

static int resume(struct span_merge *merge)
{
    if (!merge->is_started)
        return start(merge);
    struct source *source = merge->drained;
    if (!source)
        return 0;
    struct contender head;
    int status = refill(merge, source, &head);
    if (status)
        return status;
    merge->drained = NULL;
    merge->tree[0] = replay(merge->tree, merge->records, source->leaf, head);
    if (merge->tree[0].record != head.record)
        park_if_long(merge, source, head);
    return 0;
}

/* Whether all the rest of the winner's block comes before every other part's next record. */
static bool leads_to_its_end(const struct span_merge *merge, const struct source *source)
{
    uint32_t last = source->end - 1;
    for (size_t node = source->leaf / 2; node; node /= 2)
        if (beats(merge->records, merge->tree[node],
                  (struct contender){merge->prefixes[last], {{last, 0}}}))
            return false;
    return true;
}

/* Stops where a block ends, since reading the next would overwrite records that were given. */
static size_t play(struct span_merge *merge, size_t most)
{
    struct contender *tree = merge->tree;
    const struct record *records = merge->records;
    const uint64_t *prefixes = merge->prefixes;
    struct source *sources = merge->sources;
    struct contender winner = tree[0];
    size_t count = 0;
    while (count < most) {
        struct source *source = &sources[winner.record / BLOCK];
        uint32_t next = winner.record + 1;
        merge->order[count++] = winner.record;
        if (next == source->end) {
            if (source->is_parked)
                count--;
            else
                merge->drained = source;
            break;
        }
        winner = replay(tree, records, winner.leaf,
                        (struct contender){prefixes[next], .both = winner.both + 1});
    }
    tree[0] = winner;
    return count;
}

int span_merge_next(struct span_merge *merge, size_t most, struct merged *merged)
{
    *merged = (struct merged){merge->records, merge->order, 0, false};
    int status = resume(merge);
    if (status || merge->tree[0].record == SPENT)
        return status;
    uint32_t first = merge->tree[0].record;
    struct source *source = &merge->sources[first / BLOCK];
    if (source->is_parked && (status = unpark(merge, source)))
        return status;
    if (!leads_to_its_end(merge, source)) {
        merged->count = play(merge, min_size(most, MOST_MERGED));
        return 0;
    }
    merged->count = source->end - first;
    merged->is_contiguous = true;
    for (uint32_t i = 0; i < BLOCK; i++)
        merge->order[i] = first + i;
    merge->drained = source;
    return 0;
}
