/* What the weight store saves: sections 4.4 and 5.4. One thread, on the AB-tree alone. */
#include "abtree/stored.h"
#include "paper.h"

enum series {
    STORE_BATCHED,
    STORE_SINGLE,
    STORE_ACCEPTANCE,
    STORED_SINGLE,
    STORED_ACCEPTANCE,
};

enum {
    TRIES_A_LOOK = 1000 /* between looks at the clock */
};

/* A tree, and the commit that is sampled. Only the arrivals within `visible` are in it. */
struct subject {
    const struct scale *scale;
    struct abtree *tree;
    uint64_t snapshot;
    uint64_t last_commit;
    struct key_span visible;
    struct sampler sampler;
};

static struct subject subject_make(const struct scale *scale)
{
    struct subject subject = {scale, .sampler = sampler_make(0, QUERY_DRAWS)};
    must(abtree_new(0, &subject.tree));
    return subject;
}

static void subject_free(struct subject *subject)
{
    abtree_free(subject->tree);
    sampler_free(&subject->sampler);
}

static void insert_items(struct subject *subject, const struct dataset *data, size_t first,
                         size_t end)
{
    struct abtree_item *items = must_have(mem_array(2 * COMMIT_ITEMS, sizeof *items));
    for (size_t count; first < end; first += count) {
        count = min_size(COMMIT_ITEMS, end - first);
        memcpy(items, data->items + first, count * sizeof *items);
        abtree_sort(items, items + count, count);
        must(abtree_insert(subject->tree, items, count, ++subject->last_commit, subject->snapshot));
    }
    free(items);
}

static void take_snapshot(struct subject *subject, size_t first_item, size_t end_item)
{
    subject->snapshot = subject->last_commit;
    subject->visible = (struct key_span){first_item + 1, end_item + 1};
}

/* These return how many of TRIES_A_LOOK tries gave a record. */
static size_t try_with_store(struct subject *subject)
{
    weight_t total = abtree_total(subject->tree, subject->snapshot).weight;
    size_t accepted = 0;
    for (size_t i = 0; i < TRIES_A_LOOK; i++) {
        struct record record;
        struct tally before;
        abtree_locate(subject->tree, subject->snapshot, BY_WEIGHT,
                      rng_below(&subject->sampler.rng, total), &record, &before);
        accepted += subject->visible.from <= record.place.arrival &&
                    record.place.arrival < subject->visible.to;
    }
    return accepted;
}

static size_t try_without_store(struct subject *subject)
{
    size_t accepted = 0;
    struct record record;
    for (size_t i = 0; i < TRIES_A_LOOK; i++)
        accepted +=
            abtree_stored_draw(subject->tree, subject->snapshot, &subject->sampler.rng, &record);
    return accepted;
}

static size_t draw_batch(struct subject *subject)
{
    struct sampler *sampler = &subject->sampler;
    sampler_aim(sampler, 0, abtree_total(subject->tree, subject->snapshot).weight, QUERY_DRAWS);
    must(abtree_select(subject->tree, subject->snapshot, BY_WEIGHT, sampler->targets, QUERY_DRAWS,
                       &sampler->picks));
    sampler_verify(sampler, ALL_KEYS, QUERY_DRAWS);
    return QUERY_DRAWS;
}

/* Notes the accepted draws a second, and returns how many a call gave. */
static double time_draws(struct subject *subject, size_t (*draw)(struct subject *subject),
                         struct table_row *row, enum series series)
{
    double start = seconds_now(), calls = 0, accepted = 0, now;
    do {
        accepted += (double)draw(subject);
        calls++;
    } while ((now = seconds_now()) < start + subject->scale->seconds / 2);
    row_note(row, series, accepted / (now - start));
    return accepted / calls;
}

static void measure_draws(struct subject *subject, struct table_row *row)
{
    for (size_t repeat = 0; repeat < REPEATS; repeat++) {
        time_draws(subject, draw_batch, row, STORE_BATCHED);
        row_note(row, STORE_ACCEPTANCE,
                 time_draws(subject, try_with_store, row, STORE_SINGLE) / TRIES_A_LOOK);
        row_note(row, STORED_ACCEPTANCE,
                 time_draws(subject, try_without_store, row, STORED_SINGLE) / TRIES_A_LOOK);
    }
}

static struct table draws_table(const char *label)
{
    return (struct table){label, .series = {
                                     [STORE_BATCHED] = "with_store_batched_per_s",
                                     [STORE_SINGLE] = "with_store_single_per_s",
                                     [STORE_ACCEPTANCE] = "with_store_acceptance",
                                     [STORED_SINGLE] = "without_store_single_per_s",
                                     [STORED_ACCEPTANCE] = "without_store_acceptance",
                                 }};
}

/* Draws from one snapshot while the tree grows tenfold. */
void measure_snapshot(const struct scale *scale, struct table *table)
{
    static const size_t growths[] = {1, 2, 5, 10};
    *table = draws_table("growth");
    size_t base = scale->small_records / 5;
    struct dataset data = dataset_make(10 * base, random_key);
    struct subject subject = subject_make(scale);
    for (size_t i = 0; i < COUNT_OF(growths); i++) {
        insert_items(&subject, &data, i ? growths[i - 1] * base : 0, growths[i] * base);
        if (!i)
            take_snapshot(&subject, 0, base);
        measure_draws(&subject, table_row(table, "%zu", growths[i]));
    }
    subject_free(&subject);
    dataset_free(&data);
}

/* By arrival, so they are spread evenly over the keys. */
static void delete_items(struct subject *subject, const struct dataset *data, size_t first,
                         size_t end)
{
    for (const struct abtree_item *item = data->items + first; item < data->items + end; item++) {
        struct range range = range_of_place((struct place){row_key(item->row), item->arrival});
        must(abtree_delete(subject->tree, &range, 1, subject->last_commit + 1,
                           subject->last_commit));
        subject->last_commit++;
    }
}

/* Figure 15, in steps, and then with nearly everything deleted. */
void measure_vacuum(const struct scale *scale, struct table *table)
{
    static const struct {
        size_t deleted_percent;
        bool vacuums;
    } steps[] = {{0, false},  {2, false},  {5, false}, {5, true},
                 {50, false}, {99, false}, {99, true}};
    *table = draws_table("step");
    struct dataset data = dataset_make(scale->small_records, random_key);
    struct subject subject = subject_make(scale);
    insert_items(&subject, &data, 0, data.count);
    must(abtree_vacuum(subject.tree, subject.last_commit));
    for (size_t i = 0, deleted = 0; i < COUNT_OF(steps); i++) {
        size_t end = data.count * steps[i].deleted_percent / 100;
        delete_items(&subject, &data, deleted, end);
        deleted = end;
        take_snapshot(&subject, deleted, data.count);
        if (steps[i].vacuums)
            must(abtree_vacuum(subject.tree, subject.snapshot));
        measure_draws(&subject,
                      table_row(table, "%s-%zu%%", steps[i].vacuums ? "vacuumed" : "deleted",
                                steps[i].deleted_percent));
    }
    subject_free(&subject);
    dataset_free(&data);
}
