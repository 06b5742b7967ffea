#include "support/model_runs.h"

#include <limits.h>
#include <stdio.h>

#include "paged/builder.h"
#include "support/suite.h"

static void *must_have(size_t count, size_t each_bytes)
{
    void *block = calloc(count + 1, each_bytes);
    if (!block)
        abort();
    return block;
}

size_t model_below(struct model_runs *model, size_t bound)
{
    return (size_t)rng_below(&model->rng, bound);
}

static struct slice make_key(struct model_runs *model, enum model_keys keys, char key[32])
{
    static const struct slice few[] = {{"", 0},
                                       {"\0", 1},
                                       {"a", 1},
                                       {"a\0", 2},
                                       {"\xff\xff\xff\xff\xff\xff\xff\xff", 8},
                                       {"\xff\xff\xff\xff\xff\xff\xff\xff\xff", 9}};
    uint64_t bits = rng_next(&model->rng);
    if (keys == KEYS_FEW || keys == KEYS_NONE)
        return few[keys == KEYS_FEW ? bits % COUNT_OF(few) : 0];
    size_t shared = keys == KEYS_LONG ? 20 : 0;
    memset(key, 'k', shared);
    memcpy(key + shared, &bits, sizeof bits);
    return (struct slice){key, shared + (shared ? 1 + bits % 3 : sizeof bits)};
}

static weight_t make_weight(struct model_runs *model, enum model_weights weights)
{
    switch (weights) {
    case WEIGHTS_WHOLE:
        return WEIGHT_ONE * (1 + model_below(model, 999));
    case WEIGHTS_TINY:
        return model_below(model, 4);
    case WEIGHTS_SPARSE:
        return model_below(model, 700) ? 0 : 1 + model_below(model, 5);
    case WEIGHTS_WILD:
        return WEIGHT_MAX >> (model_below(model, 500) ? 20 + model_below(model, 80) : 0);
    default:
        return WEIGHT_ONE;
    }
}

static struct model_record make_record(struct model_runs *model, const struct model_shape *shape,
                                       size_t number)
{
    char key_bytes[32];
    struct slice key = make_key(model, shape->keys, key_bytes);
    weight_t weight = shape->weigh ? shape->weigh(number) : make_weight(model, shape->weights);
    bool is_long = shape->long_text_bytes && number % shape->long_text_every == 0;
    size_t text_len = is_long ? shape->long_text_bytes : 8 + model_below(model, 40);
    struct row *row = must_have(1, sizeof *row + key.len + text_len);
    *row = (struct row){(uint64_t)weight, (uint32_t)(weight >> 64), (uint32_t)text_len,
                        (uint16_t)key.len};
    memcpy(row->bytes, key.data, key.len);
    char *text = row->bytes + key.len;
    memset(text, 'a' + (int)(number % 26), text_len);
    text[snprintf(text, text_len, "%zu", number + 1)] = ' ';
    return (struct model_record){
        {{row_key(row), number + 1}, row_text(row), weight}, 0, false, row};
}

static int compare_records(const void *a, const void *b)
{
    return place_compare(((const struct model_record *)a)->record.place,
                         ((const struct model_record *)b)->record.place);
}

static void deal_to_runs(struct model_runs *model, enum model_keys keys)
{
    size_t run = 0;
    for (size_t i = 0, stretch = 0; i < model->count; i++) {
        if (keys == KEYS_ORDERED) {
            size_t turn = i * i * model->run_count / (model->count * model->count);
            run = (turn + model->run_count / 2) % model->run_count;
        } else if (stretch-- == 0) {
            run = model_below(model, 1 + model_below(model, model->run_count));
            stretch = keys == KEYS_CLUMPED ? model_below(model, 2U << model_below(model, 11)) : 0;
        }
        model->records[i].run = run;
    }
}

static struct partition *make_partition(struct model_runs *model, size_t run, size_t count)
{
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/%zu", model->directory, run);
    struct io_file *file = NULL;
    struct builder *builder = NULL;
    ck_ok(io_open(path, IO_CREATE, &file));
    ck_ok(builder_new(file, &(struct builder_plan){count, run % 4 != 0}, &builder));
    for (size_t i = 0; i < model->count; i++)
        if (model->records[i].run == run)
            ck_ok(builder_add(builder, &model->records[i].record, 1));
    ck_ok(builder_finish(builder));
    builder_free(builder);
    io_close(file);
    struct partition *partition = NULL;
    ck_ok(partition_open(path, model->cache, model->directory, &partition));
    return partition;
}

/* At commit 1 it has the run's records. Commit 2 adds some of the others', which must not show. */
static struct abtree *make_tree(struct model_runs *model, size_t run)
{
    struct abtree *tree = NULL;
    ck_ok(abtree_new(model_below(model, 2) ? 0 : 5, &tree));
    struct abtree_item *items = must_have(model->count, sizeof *items);
    for (uint64_t commit = 1; commit <= 2; commit++) {
        size_t count = 0;
        for (size_t i = 0; i < model->count; i++) {
            const struct model_record *record = &model->records[i];
            struct place place = record->record.place;
            if (commit == 1 ? record->run == run : record->run != run && i % 61 == 0)
                items[count++] =
                    (struct abtree_item){key_prefix(place.key), place.arrival, record->row};
        }
        ck_ok(abtree_insert(tree, items, count, commit, 0));
    }
    free(items);
    return tree;
}

void model_runs_make(struct model_runs *model, const struct model_shape *shape, uint64_t seed)
{
    *model = (struct model_runs){.run_count = shape->runs, .count = shape->records};
    rng_seed(&model->rng, seed);
    ck_ok(cache_new(seed % 4 == 3 ? MIB : 64 * MIB, &model->cache));
    model->directory = strdup(scratch_directory());
    model->records = must_have(model->count, sizeof *model->records);
    for (size_t i = 0; i < model->count; i++)
        model->records[i] = make_record(model, shape, i);
    qsort(model->records, model->count, sizeof *model->records, compare_records);
    deal_to_runs(model, shape->keys);

    model->runs = must_have(model->run_count, sizeof *model->runs);
    for (size_t run = 0; run < model->run_count; run++) {
        size_t count = 0;
        for (size_t i = 0; i < model->count; i++)
            count += model->records[i].run == run;
        if (count && (shape->partitions_only || (run + seed) % 3))
            model->runs[run].partition = make_partition(model, run, count);
        else
            model->runs[run] = (struct run){.tree = make_tree(model, run), .commit = 1};
    }
}

void model_runs_make_any(struct model_runs *model, uint64_t seed)
{
    static const size_t records[] = {12000, 3, 2500, 150, 25000, 6000, 1};
    static const size_t runs[] = {8, 2, 3, 1, 15, 5, 2, 70, 4, 9, 6};
    struct model_shape shape = {.records = records[seed % COUNT_OF(records)],
                                .runs = runs[seed % COUNT_OF(runs)],
                                .keys = (enum model_keys)(seed % KEY_KINDS),
                                .weights = (enum model_weights)(seed % WEIGHT_KINDS)};
    model_runs_make(model, &shape, seed);
    if (model_below(model, 2))
        model_kill(model, model->count / 5, 4);
    if (model_below(model, 2))
        model_kill(model, 4, model->count / 6 + 1);
}

void model_runs_free(struct model_runs *model)
{
    for (size_t i = 0; i < model->run_count; i++) {
        ghosts_release(model->runs[i].ghosts);
        partition_close(model->runs[i].partition);
        abtree_free(model->runs[i].tree);
    }
    for (size_t i = 0; i < model->count; i++)
        free(model->records[i].row);
    cache_free(model->cache);
    remove_tree(model->directory);
    free(model->directory);
    free(model->records);
    free(model->runs);
}

struct range *model_ranges(struct model_runs *model, size_t most, size_t longest, size_t *count)
{
    struct range *ranges = must_have(most, sizeof *ranges);
    size_t spacing = 2 * model->count / (most + 1) + 1;
    *count = 0;
    for (size_t at = model_below(model, spacing); *count < most && at < model->count;) {
        size_t last = min_size(at + model_below(model, longest), model->count - 1);
        struct range range = range_of_place(model->records[last].record.place);
        range.from = model->records[at].record.place;
        ranges[(*count)++] = range;
        at = last + 1 + model_below(model, spacing);
    }
    return ranges;
}

struct range model_any_range(struct model_runs *model)
{
    struct place from = model->records[model_below(model, model->count / 2 + 1)].record.place;
    struct place to = model->records[model_below(model, model->count)].record.place;
    switch (model_below(model, 6)) {
    case 0:
        return (struct range){.from = from};
    case 1:
        return (struct range){.to = to, .has_end = true};
    case 2:
        return range_of_key(to.key);
    case 3:
        return range_of_place(to);
    default:
        return (struct range){from, to, true}; /* which may be back to front */
    }
}

bool range_holds(const struct range *range, struct place place)
{
    return place_compare(range->from, place) <= 0 &&
           (!range->has_end || place_compare(place, range->to) < 0);
}

size_t model_mark_dead(struct model_runs *model, size_t run, const struct range *ranges,
                       size_t count)
{
    size_t died = 0;
    for (size_t i = 0, at = 0; i < model->count && count; i++) {
        struct model_record *record = &model->records[i];
        if (record->is_dead || (run != SIZE_MAX && record->run != run))
            continue;
        while (at + 1 < count && place_compare(ranges[at + 1].from, record->record.place) <= 0)
            at++;
        record->is_dead = range_holds(&ranges[at], record->record.place);
        died += record->is_dead;
    }
    return died;
}

void model_kill(struct model_runs *model, size_t ranges, size_t longest)
{
    for (size_t i = 0; i < model->run_count; i++) {
        struct run *run = &model->runs[i];
        size_t count;
        struct range *doomed = model_ranges(model, ranges, longest, &count);
        struct ghosts *ghosts = NULL;
        ck_ok(run_kill(run, doomed, count, &ghosts));
        size_t died = model_mark_dead(model, i, doomed, count);
        ck_holds((ghosts == run->ghosts) == (died == 0));
        ghosts_release(run->ghosts);
        run->ghosts = ghosts;
        free(doomed);
    }
}

struct model_span model_span(const struct model_runs *model, const struct range *range)
{
    struct model_span span = {must_have(model->count, sizeof(const struct record *)),
                              must_have(model->count, sizeof *span.before), 0};
    for (size_t i = 0; i < model->count; i++) {
        const struct record *record = &model->records[i].record;
        if (model->records[i].is_dead || !range_holds(range, record->place))
            continue;
        span.before[span.count + 1] =
            tally_add(span.before[span.count], (struct tally){record->weight, 1});
        span.records[span.count++] = record;
    }
    return span;
}

void model_span_free(struct model_span *span)
{
    free(span->records);
    free(span->before);
}

const struct record *model_select(const struct model_span *span, enum measure measure,
                                  weight_t offset)
{
    size_t low = 0;
    for (size_t high = span->count; low < high;) {
        size_t middle = (low + high) / 2;
        if (tally_along(span->before[middle + 1], measure) <= offset)
            low = middle + 1;
        else
            high = middle;
    }
    return span->records[low];
}

bool model_agrees(const struct record *a, const struct record *b)
{
    return !place_compare(a->place, b->place) && !slice_compare(a->text, b->text) &&
           a->weight == b->weight;
}
