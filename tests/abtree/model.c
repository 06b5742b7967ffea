#include "abtree/model.h"

#include <stdio.h>

#include "support/suite.h"

enum {
    PROBES = 40
};

/* The model's own memory must not fail when a test fails the tree's. */
static void *must_resize(void *block, size_t bytes)
{
    block = realloc(block, bytes + 1);
    if (!block)
        abort();
    return block;
}

static void append(struct buffer *buffer, const void *bytes, size_t len)
{
    if (!buffer->data || buffer->len + len > buffer->capacity) {
        buffer->capacity = 2 * (buffer->len + len);
        buffer->data = must_resize(buffer->data, buffer->capacity);
    }
    memcpy(buffer->data + buffer->len, bytes, len);
    buffer->len += len;
}

struct model model_new(enum key_shape shape, uint64_t seed)
{
    struct model model = {.shape = shape};
    rng_seed(&model.rng, seed);
    return model;
}

void model_free(struct model *model)
{
    for (size_t i = 0; i < model->rows.len / sizeof(void *); i++)
        free(((void **)model->rows.data)[i]);
    buffer_free(&model->rows);
    buffer_free(&model->tuples);
}

size_t model_below(struct model *model, size_t bound)
{
    return (size_t)rng_below(&model->rng, bound);
}

struct abtree_item model_item(struct model *model, struct slice key, uint64_t arrival,
                              weight_t weight)
{
    char text[32];
    size_t text_len = (size_t)snprintf(text, sizeof text, "%zu/%llu", model->rows.len,
                                       (unsigned long long)arrival);
    struct row *row = must_resize(NULL, sizeof *row + key.len + text_len);
    *row = (struct row){(uint64_t)weight, (uint32_t)(weight >> 64), (uint32_t)text_len,
                        (uint16_t)key.len};
    memcpy(row->bytes, key.data, key.len);
    memcpy(row->bytes + key.len, text, text_len);
    append(&model->rows, &row, sizeof(void *));
    return (struct abtree_item){key_prefix(key), arrival, row};
}

static struct slice number_key(char *bytes, size_t common_bytes, uint64_t number)
{
    number = __builtin_bswap64(number);
    memset(bytes, '/', common_bytes);
    memcpy(bytes + common_bytes, &number, sizeof number);
    return (struct slice){bytes, common_bytes + sizeof number};
}

static struct slice make_key(struct model *model, char *bytes)
{
    uint64_t random = rng_next(&model->rng);
    switch (model->shape) {
    case KEYS_RANDOM:
        return number_key(bytes, 0, random >> model_below(model, 2) * 33);
    case KEYS_RISING:
        return number_key(bytes, 0, model->last_arrival / 3);
    case KEYS_FALLING:
        return number_key(bytes, 0, ~model->last_arrival);
    case KEYS_FEW:
        return number_key(bytes, 3, random % 5);
    case KEYS_LONG:
        return number_key(bytes, 30 + model_below(model, 3), random % 3000 << 40);
    case KEYS_ZEROS:
        return (struct slice){memset(bytes, 0, 20), random % 20};
    default:
        return (struct slice){bytes, 0};
    }
}

static weight_t make_weight(struct model *model)
{
    switch (model_below(model, 16)) {
    case 0:
        return 0;
    case 1:
        return WEIGHT_MAX - model_below(model, 9);
    case 2:
        return UINT64_MAX;
    default:
        return 1 + model_below(model, 1000);
    }
}

void model_make_items(struct model *model, struct abtree_item *items, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        char bytes[48] = {0};
        struct slice key = make_key(model, bytes);
        items[i] = model_item(model, key, ++model->last_arrival, make_weight(model));
    }
}

struct place item_place(const struct abtree_item *item)
{
    return (struct place){row_key(item->row), item->arrival};
}

int compare_items(const void *a, const void *b)
{
    return place_compare(item_place(a), item_place(b));
}

void model_insert(struct model *model, const struct abtree_item *items, size_t count,
                  uint64_t commit)
{
    for (size_t i = 0; i < count; i++)
        append(&model->tuples, &(struct model_tuple){items[i], commit, UINT64_MAX},
               sizeof(struct model_tuple));
}

void model_delete(struct model *model, const struct range *ranges, size_t count, uint64_t commit)
{
    struct model_tuple *tuples = (struct model_tuple *)model->tuples.data;
    for (size_t i = 0; i < model->tuples.len / sizeof *tuples; i++) {
        if (tuples[i].born > commit || tuples[i].died <= commit)
            continue;
        struct place place = item_place(&tuples[i].item);
        for (const struct range *range = ranges; range < ranges + count; range++)
            if (place_compare(range->from, place) <= 0 &&
                (!range->has_end || place_compare(place, range->to) < 0))
                tuples[i].died = commit;
    }
}

struct abtree_item *model_visible(const struct model *model, uint64_t commit, size_t *count)
{
    const struct model_tuple *tuples = (const struct model_tuple *)model->tuples.data;
    size_t all = model->tuples.len / sizeof *tuples;
    struct abtree_item *items = must_resize(NULL, all * sizeof *items);
    *count = 0;
    for (size_t i = 0; i < all; i++)
        if (tuples[i].born <= commit && commit < tuples[i].died)
            items[(*count)++] = tuples[i].item;
    qsort(items, *count, sizeof *items, compare_items);
    return items;
}

/* What is to be checked, with the tally before each item and after the last. */
struct expectation {
    struct abtree *tree;
    uint64_t commit;
    const struct abtree_item *items;
    struct tally *before;
    size_t count;
    struct rng *rng;
};

static bool is_item(const struct record *record, const struct abtree_item *item)
{
    return place_compare(record->place, item_place(item)) == 0 &&
           slice_compare(record->text, row_text(item->row)) == 0 &&
           record->weight == row_weight(item->row);
}

static void expect_scan(const struct expectation *wanted)
{
    struct record records[150];
    struct place from = {0};
    size_t seen = 0, most, got;
    do {
        most = 1 + (size_t)rng_below(wanted->rng, COUNT_OF(records));
        got = abtree_read(wanted->tree, wanted->commit, from, records, most);
        ck_holds(got == min_size(most, wanted->count - seen));
        for (size_t i = 0; i < got; i++) {
            ck_holds(is_item(&records[i], &wanted->items[seen++]));
            from = range_of_place(records[i].place).to;
        }
    } while (got == most);
}

static void expect_ranks(const struct expectation *wanted)
{
    for (size_t probe = 0; wanted->count && probe < PROBES; probe++) {
        size_t i = (size_t)rng_below(wanted->rng, wanted->count);
        struct range own = range_of_place(item_place(&wanted->items[i]));
        ck_holds(
            tally_equal(abtree_rank(wanted->tree, wanted->commit, own.from), wanted->before[i]));
        ck_holds(
            tally_equal(abtree_rank(wanted->tree, wanted->commit, own.to), wanted->before[i + 1]));
    }
}

/* Aims at the first and last offsets of records, where an error of one shows. */
static void expect_selection(const struct expectation *wanted, enum measure measure, size_t stride)
{
    struct target *targets = must_resize(NULL, 2 * wanted->count * sizeof *targets);
    size_t *answers = must_resize(NULL, 2 * wanted->count * sizeof *answers);
    size_t count = 0;
    for (size_t i = 0; i < wanted->count; i += 1 + (size_t)rng_below(wanted->rng, stride)) {
        weight_t start = tally_along(wanted->before[i], measure);
        weight_t end = tally_along(wanted->before[i + 1], measure);
        for (size_t edge = 0; start < end && edge < 2; edge++, count++) {
            targets[count].offset = edge ? end - 1 : start;
            answers[count] = i;
        }
    }
    for (size_t i = 0; i < count; i++)
        targets[i].slot = (uint32_t)(count - 1 - i);
    struct picks picks = {0};
    ck_ok(picks_reset(&picks, count, true, 64 * MIB));
    ck_ok(abtree_select(wanted->tree, wanted->commit, measure, targets, count, &picks));
    for (size_t i = 0; i < count; i++) {
        struct record record = picks_record(&picks, targets[i].slot);
        ck_holds(is_item(&record, &wanted->items[answers[i]]));
    }
    for (size_t i = 0; i < count; i += 1 + count / PROBES) {
        struct record record;
        struct tally before;
        abtree_locate(wanted->tree, wanted->commit, measure, targets[i].offset, &record, &before);
        ck_holds(is_item(&record, &wanted->items[answers[i]]));
        ck_holds(tally_equal(before, wanted->before[answers[i]]));
    }
    picks_free(&picks);
    free(answers);
    free(targets);
}

void expect_items(struct abtree *tree, uint64_t commit, const struct abtree_item *items,
                  size_t count, struct rng *rng)
{
    size_t bytes = (count + 1) * sizeof(struct tally);
    struct tally *before = memset(must_resize(NULL, bytes), 0, bytes);
    for (size_t i = 0; i < count; i++)
        before[i + 1] = tally_add(before[i], (struct tally){row_weight(items[i].row), 1});
    struct expectation wanted = {tree, commit, items, before, count, rng};
    ck_holds(tally_equal(abtree_total(tree, commit), before[count]));
    expect_scan(&wanted);
    expect_ranks(&wanted);
    for (size_t stride = 1; stride <= 100; stride *= 100) {
        expect_selection(&wanted, BY_WEIGHT, stride);
        expect_selection(&wanted, BY_COUNT, stride);
    }
    free(before);
}

void model_expect(struct model *model, struct abtree *tree, uint64_t commit)
{
    size_t count;
    struct abtree_item *items = model_visible(model, commit, &count);
    expect_items(tree, commit, items, count, &model->rng);
    free(items);
}
