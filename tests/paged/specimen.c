#include "paged/specimen.h"

#include <stdio.h>
#include <unistd.h>

#include "paged/builder.h"
#include "support/suite.h"

static size_t below(struct rng *rng, size_t bound)
{
    return (size_t)rng_below(rng, bound);
}

static struct slice copy_of(const void *bytes, size_t len)
{
    char *copy = malloc(len + 1);
    ck_holds(copy);
    return (struct slice){memcpy(copy, bytes, len), len};
}

static struct slice make_key(enum key_shape shape, struct rng *rng, uint64_t number)
{
    char key[KEY_MAX_BYTES];
    uint64_t big_endian = __builtin_bswap64(shape == KEYS_FEW ? number % 7 : number | 1ULL << 63);
    size_t len = shape == KEYS_NONE ? 0 : sizeof big_endian;
    memcpy(key, &big_endian, sizeof big_endian);
    if (shape == KEYS_WORDS) {
        len = below(rng, 50) ? below(rng, 24) : below(rng, KEY_MAX_BYTES + 1);
        for (size_t i = 0; i < len; i++)
            key[i] = "\0a\xff"[below(rng, 3)];
    } else if (shape == KEYS_LONGEST) {
        len = KEY_MAX_BYTES;
        memset(key, 'k', len);
        memcpy(key + len - 2, &number, 2);
    }
    return copy_of(key, len);
}

static weight_t make_weight(enum weight_shape shape, struct rng *rng, uint64_t small)
{
    switch (shape) {
    case WEIGHTS_ONE:
        return WEIGHT_ONE;
    case WEIGHTS_SMALL:
        return small * WEIGHT_ONE;
    case WEIGHTS_ZERO:
        return 0;
    case WEIGHTS_MOSTLY_ZERO:
        return below(rng, 300) ? 0 : (weight_t)small * 6;
    case WEIGHTS_CENTS:
        return rng_below(rng, 1000000) * (WEIGHT_ONE / 100);
    case WEIGHTS_FINE:
        return rng_below(rng, WEIGHT_ONE);
    case WEIGHTS_HUGE:
        return WEIGHT_MAX - rng_below(rng, 3);
    default:
        return (weight_t)small << below(rng, 1 + below(rng, 80));
    }
}

static struct slice make_text(enum text_shape shape, struct rng *rng, uint64_t small,
                              uint64_t number)
{
    static const size_t longest[] = {3, 40, 40, 40, 40, 300, 1100, 1100, 9000, 40000};
    char text[40000];
    size_t len = (size_t)snprintf(text, sizeof text, "%u,%u", (unsigned)small, (unsigned)number);
    if (shape != TEXTS_ROWS) {
        len = below(rng, longest[shape == TEXTS_TINY ? 0 : below(rng, COUNT_OF(longest))]);
        for (size_t i = 0; i < len; i++)
            text[i] = (char)rng_next(rng);
    }
    return copy_of(text, len);
}

static int compare_records(const void *a, const void *b)
{
    return place_compare(((const struct record *)a)->place, ((const struct record *)b)->place);
}

void specimen_make(struct specimen *specimen, struct recipe recipe)
{
    struct rng rng;
    rng_seed(&rng, recipe.seed);
    specimen->count = recipe.count;
    specimen->records = calloc(recipe.count, sizeof *specimen->records);
    specimen->before = calloc(recipe.count + 1, sizeof *specimen->before);
    ck_holds(specimen->records && specimen->before);
    for (size_t i = 0; i < recipe.count; i++) {
        struct record *record = &specimen->records[i];
        uint64_t small = 1 + below(&rng, 999);
        uint64_t number = rng_next(&rng) >> 33;
        record->place.key = make_key(recipe.keys, &rng, number);
        record->place.arrival = 1 + i * (recipe.arrival_step ? recipe.arrival_step : 1);
        record->weight = make_weight(recipe.weights, &rng, small);
        record->text = make_text(recipe.texts, &rng, small, number);
    }
    qsort(specimen->records, recipe.count, sizeof *specimen->records, compare_records);
    for (size_t i = 0; i < recipe.count; i++)
        specimen->before[i + 1] =
            tally_add(specimen->before[i], (struct tally){specimen->records[i].weight, 1});
    snprintf(specimen->directory, sizeof specimen->directory, "%s", scratch_directory());
    snprintf(specimen->path, sizeof specimen->path, "%s/specimen.part", specimen->directory);
    ck_ok(specimen_write(specimen, recipe.seed + 1));
}

void specimen_free(struct specimen *specimen)
{
    for (size_t i = 0; i < specimen->count; i++) {
        free((char *)specimen->records[i].place.key.data);
        free((char *)specimen->records[i].text.data);
    }
    free(specimen->records);
    free(specimen->before);
    remove_tree(specimen->directory);
}

int specimen_write(const struct specimen *specimen, uint64_t identity)
{
    struct io_file *file = NULL;
    struct builder *builder = NULL;
    struct builder_plan plan = {specimen->count, true};
    unlink(specimen->path);
    int status = io_open(specimen->path, IO_CREATE, &file);
    if (!status)
        status = builder_new(file, &plan, &builder);
    if (!status && identity)
        builder_set_identity(builder, identity);
    for (size_t i = 0; i < specimen->count && !status; i += 100)
        status = builder_add(builder, specimen->records + i, min_size(100, specimen->count - i));
    if (!status)
        status = builder_finish(builder);
    builder_free(builder);
    io_close(file);
    return status;
}

union page *specimen_load(const struct specimen *specimen, size_t *page_count)
{
    struct io_file *file;
    uint64_t bytes;
    ck_ok(io_open(specimen->path, IO_READ, &file));
    ck_ok(io_size(file, &bytes));
    union page *pages = malloc(bytes);
    ck_holds(pages);
    ck_ok(io_read(file, pages, bytes, 0));
    io_close(file);
    *page_count = bytes / PAGE_BYTES;
    return pages;
}

void specimen_store(const struct specimen *specimen, const void *bytes, size_t len)
{
    struct io_file *file;
    ck_ok(io_open(specimen->path, IO_UPDATE, &file));
    ck_ok(io_write(file, bytes, len, 0));
    ck_ok(io_truncate(file, len));
    io_close(file);
}

struct cache *cache_of(size_t bytes)
{
    struct cache *cache;
    ck_ok(cache_new(bytes, &cache));
    return cache;
}

struct partition *specimen_open(const struct specimen *specimen, struct cache *cache)
{
    struct partition *partition;
    ck_ok(partition_open(specimen->path, cache, specimen->directory, &partition));
    return partition;
}

bool records_equal(const struct record *a, const struct record *b)
{
    return place_compare(a->place, b->place) == 0 && slice_compare(a->text, b->text) == 0 &&
           a->weight == b->weight;
}

/* Half of the targets lie on the first or the last unit of their record. */
static size_t aim(const struct specimen *specimen, enum measure measure, struct rng *rng,
                  weight_t *offset)
{
    size_t position = below(rng, specimen->count);
    if (measure == BY_COUNT) {
        *offset = position;
        return position;
    }
    while (!specimen->records[position].weight)
        position = (position + 1) % specimen->count;
    weight_t weight = specimen->records[position].weight;
    weight_t within[] = {0, weight - 1, rng_below(rng, weight), rng_below(rng, weight)};
    *offset = specimen->before[position].weight + within[below(rng, COUNT_OF(within))];
    return position;
}

static int check_batch(const struct specimen *specimen, struct partition *partition,
                       struct rng *rng, size_t count, enum measure measure, bool detailed)
{
    struct target *targets = calloc(count, sizeof *targets);
    size_t *positions = calloc(count, sizeof *positions);
    struct picks picks = {0};
    ck_holds(targets && positions);
    for (size_t i = 0; i < count; i++) {
        targets[i].slot = (uint32_t)(count - 1 - i);
        positions[targets[i].slot] = aim(specimen, measure, rng, &targets[i].offset);
    }
    int status = picks_reset(&picks, count, detailed, 1024 * MIB);
    if (!status)
        status = partition_select(partition, measure, targets, count, &picks);
    for (size_t slot = 0; slot < count && !status; slot++) {
        const struct record *wanted = &specimen->records[positions[slot]];
        struct record got = detailed ? picks_record(&picks, slot) : *wanted;
        got.text = picks_text(&picks, slot);
        ck_holds(records_equal(&got, wanted));
    }
    picks_free(&picks);
    free(targets);
    free(positions);
    return status;
}

int specimen_check_draws(const struct specimen *specimen, struct partition *partition,
                         struct rng *rng, size_t count)
{
    int status = 0;
    for (int way = 0; way < 4 && !status; way++) {
        bool by_weight = way % 2 == 0 && specimen->before[specimen->count].weight;
        status =
            check_batch(specimen, partition, rng, count, by_weight ? BY_WEIGHT : BY_COUNT, way / 2);
    }
    return status;
}

static int check_stretch(const struct specimen *specimen, struct partition_cursor *cursor,
                         size_t position, size_t end)
{
    while (position < end) {
        struct record records[700];
        size_t most = min_size(1 + position * 31 % COUNT_OF(records), end - position);
        size_t count;
        int status = partition_cursor_read(cursor, position, records, most, &count);
        if (status)
            return status;
        ck_holds(count >= 1 && count <= most);
        for (size_t i = 0; i < count; i++)
            ck_holds(records_equal(&records[i], &specimen->records[position++]));
    }
    return 0;
}

int specimen_check_scan(const struct specimen *specimen, struct partition *partition, bool bulk)
{
    struct partition_cursor *cursor = NULL;
    size_t middle = specimen->count / 2;
    int status = partition_cursor_open(partition, bulk, &cursor);
    if (!status)
        status = check_stretch(specimen, cursor, middle, specimen->count);
    if (!status)
        status = check_stretch(specimen, cursor, 0, middle);
    partition_cursor_close(cursor);
    return status;
}

static size_t count_before(const struct specimen *specimen, struct place place)
{
    size_t low = 0;
    for (size_t high = specimen->count; low < high;) {
        size_t middle = (low + high) / 2;
        if (place_compare(specimen->records[middle].place, place) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static int check_place(const struct specimen *specimen, struct partition *partition,
                       struct place place)
{
    struct tally before;
    int status = partition_rank(partition, place, &before);
    ck_holds(status || tally_equal(before, specimen->before[count_before(specimen, place)]));
    struct range ranges[] = {range_of_key(place.key), range_of_place(place), {.from = place}};
    for (size_t i = 0; i < COUNT_OF(ranges) && !status; i++) {
        size_t end = ranges[i].has_end ? count_before(specimen, ranges[i].to) : specimen->count;
        bool may;
        status = partition_may_hold(partition, &ranges[i], &may);
        ck_holds(status || may || count_before(specimen, ranges[i].from) >= end);
    }
    return status;
}

static int check_locate(const struct specimen *specimen, struct partition *partition,
                        size_t position, enum measure measure)
{
    char key[KEY_MAX_BYTES];
    struct place place;
    struct tally before;
    weight_t last = tally_along(specimen->before[position + 1], measure) - 1;
    int status = partition_locate(partition, measure, last, key, &place, &before);
    ck_holds(status || (place_compare(place, specimen->records[position].place) == 0 &&
                        tally_equal(before, specimen->before[position])));
    return status;
}

int specimen_check_record(const struct specimen *specimen, struct partition *partition,
                          size_t position)
{
    struct place place = specimen->records[position].place;
    struct slice key = place.key;
    struct place near[] = {place,
                           {key, place.arrival + 1},
                           {key, 0},
                           {{key.data, key.len / 2}, place.arrival},
                           {{key.data, key.len - (key.len > 0)}, UINT64_MAX - 1}};
    int status = check_locate(specimen, partition, position, BY_COUNT);
    if (!status && specimen->records[position].weight)
        status = check_locate(specimen, partition, position, BY_WEIGHT);
    for (size_t i = 0; i < COUNT_OF(near) && !status; i++)
        status = check_place(specimen, partition, near[i]);
    return status;
}

int specimen_check_arrival(const struct specimen *specimen, struct partition *partition,
                           size_t position)
{
    uint64_t found;
    int status =
        partition_find_arrival(partition, specimen->records[position].place.arrival, &found);
    ck_holds(status || found == position);
    return status;
}

int specimen_check(const struct specimen *specimen, struct cache *cache, size_t lookups)
{
    struct partition *partition;
    struct rng rng;
    rng_seed(&rng, lookups);
    int status = partition_open(specimen->path, cache, specimen->directory, &partition);
    if (status)
        return status;
    ck_holds(tally_equal(partition_facts(partition)->total, specimen->before[specimen->count]));
    status = specimen_check_draws(specimen, partition, &rng, lookups);
    for (size_t i = 0; i < lookups && !status; i++) {
        size_t position = i * (specimen->count - 1) / (lookups - 1);
        status = specimen_check_record(specimen, partition, position);
        status = status ? status : specimen_check_arrival(specimen, partition, position);
    }
    for (int bulk = 0; bulk < 2 && !status; bulk++)
        status = specimen_check_scan(specimen, partition, bulk);
    partition_close(partition);
    return status;
}

static int see_record(void *context, const struct record *record, uint64_t position)
{
    struct verdict *verdict = context;
    ck_holds(position >= verdict->next_position && position < verdict->specimen->count);
    ck_holds(records_equal(record, &verdict->specimen->records[position]));
    verdict->next_position = position + 1;
    verdict->records++;
    return 0;
}

static int see_damage(void *context, const char *message)
{
    struct verdict *verdict = context;
    ck_holds(strstr(message, verdict->specimen->path));
    if (!verdict->damages++)
        snprintf(verdict->first_damage, sizeof verdict->first_damage, "%s", message);
    return 0;
}

static void see_progress(void *context, uint64_t more_bytes)
{
    ((struct verdict *)context)->bytes += more_bytes;
}

int specimen_verify(const struct specimen *specimen, struct verdict *verdict)
{
    *verdict = (struct verdict){.specimen = specimen};
    struct partition_visitor visitor = {verdict, see_record, see_damage, see_progress};
    return partition_verify(specimen->path, &visitor);
}
