/*
 * Partition files. The input picks a sound file and edits it, and the checksums are mended, so that
 * the edits reach the decoders. Any answer or error will do, but no crash and no hang.
 */
#include <sys/mman.h>
#include <unistd.h>

#include "base/random.h"
#include "fuzz/fuzz.h"
#include "paged/builder.h"
#include "paged/inner.h"
#include "paged/leaf.h"
#include "paged/partition.h"

enum {
    SHAPES = 10,
    MOST_PAGES = 48,
    PROBES = 8,
    EDIT_BYTES = 4,
};

static struct sample {
    size_t page_count;
    union page pages[MOST_PAGES];
} samples[SHAPES], edited;

static char path[64];
static struct io_file *file;
static struct cache *cache;

/* Five widths of sums, by a short tree of short records or a tall one with large texts. */
static void make_sample(size_t shape, struct sample *sample)
{
    static const unsigned weight_widths[] = {0, 9, 20, 40, 89};
    static char bytes[20000];
    bool tall = shape % 2;
    size_t count = tall ? 44 : 1000;
    struct builder *builder;
    struct rng rng;
    rng_seed(&rng, shape);
    require(!io_truncate(file, 0) &&
            !builder_new(file, &(struct builder_plan){count, true}, &builder));
    builder_set_identity(builder, 1);
    for (size_t i = 0; i < count; i++) {
        char key[KEY_MAX_BYTES] = {0};
        key[tall ? 1000 : 0] = (char)(i / 8);
        size_t text_len = tall && i % 16 == 3 ? 1100 + i * 400 : tall ? 1000 : i % 9;
        struct record record = {{{key, tall ? 1001 + i % 8 : 2}, 1 + (i << shape * 5)},
                                {bytes, text_len},
                                3 + rng_below(&rng, (weight_t)1 << weight_widths[shape / 2])};
        require(!builder_add(builder, &record, 1));
    }
    uint64_t len;
    require(!builder_finish(builder) && !io_size(file, &len) && len <= sizeof sample->pages &&
            !io_read(file, sample->pages, len, 0));
    sample->page_count = len / PAGE_BYTES;
    builder_free(builder);
}

static void set_up(void)
{
    snprintf(path, sizeof path, "/proc/self/fd/%d", memfd_create("partition", 0));
    require(!io_open(path, IO_UPDATE, &file) && !cache_new(MIB, &cache));
    for (size_t shape = 0; shape < SHAPES; shape++)
        make_sample(shape, &samples[shape]);
}

static void touch(struct slice bytes)
{
    const volatile char *data = bytes.data;
    if (bytes.len)
        (void)(data[0] + data[bytes.len - 1]);
}

static int touch_record(void *context, const struct record *record, uint64_t position)
{
    (void)context;
    (void)position;
    require(record->place.key.len <= KEY_MAX_BYTES && record->text.len <= RECORD_MAX_BYTES);
    touch(record->place.key);
    touch(record->text);
    return 0;
}

/* On its own a page need not agree with a parent, and ASan sees where it ends. */
static void decode_alone(const union page *original)
{
    struct padded_page padded = {.page = *original};
    const union page *page = &padded.page;
    if (page_content_flaw(page) || page->head.kind > PAGE_TOP_LEVEL)
        return;
    struct bounds bounds = page_bounds(page);
    weight_t weight = bounds.after.weight - bounds.before.weight;
    for (size_t i = 0; page->head.kind != PAGE_LEAF && i < page->inner.count; i++) {
        require(inner_link(page, i).number < page->head.number);
        require(inner_child_for(page, inner_fence(page, i)) < page->inner.count);
        require(inner_child_at(&page->inner, BY_COUNT, page->inner.branches[i].count) == i);
        require(inner_child_at(&page->inner, BY_WEIGHT, weight / (i + 1)) <= page->inner.count);
    }
    for (size_t i = 0; page->head.kind == PAGE_LEAF && i < page->leaf.count; i++) {
        struct record record;
        struct key_room keys;
        struct large_text large;
        require(leaf_read(page, i, &record, 1, &keys, &large) == 1);
        touch_record(NULL, &record, i);
        require(leaf_rank(page, record.place) <= page->leaf.count);
        require(leaf_index_at(page, BY_WEIGHT, weight / (i + 1)) <= page->leaf.count);
    }
}

static void draw(struct partition *partition, enum measure measure, bool detailed)
{
    weight_t total = tally_along(partition_facts(partition)->total, measure);
    struct target targets[PROBES];
    struct picks picks = {0};
    for (uint32_t i = 0; i < PROBES; i++)
        targets[i] = (struct target){total / PROBES * i, i};
    require(!picks_reset(&picks, PROBES, detailed, MIB));
    bool drawn = !partition_select(partition, measure, targets, PROBES, &picks);
    for (size_t i = 0; drawn && i < PROBES; i++)
        touch(picks_text(&picks, i));
    picks_free(&picks);
}

static void look_up(struct partition *partition, uint64_t offset)
{
    char key[KEY_MAX_BYTES];
    struct place place;
    struct tally before;
    bool may;
    if (partition_locate(partition, BY_COUNT, offset, key, &place, &before))
        return;
    struct range range = range_of_key(place.key);
    partition_rank(partition, place, &before);
    partition_may_hold(partition, &range, &may);
    partition_find_arrival(partition, place.arrival, &offset);
}

static void scan(struct partition *partition, bool bulk)
{
    struct partition_cursor *cursor;
    struct record records[200];
    size_t count;
    require(!partition_cursor_open(partition, bulk, &cursor));
    for (uint64_t at = 0; !partition_cursor_read(cursor, at, records, COUNT_OF(records), &count);
         at += count) {
        require(count >= 1 && count <= COUNT_OF(records));
        touch_record(NULL, &records[count - 1], at);
    }
    partition_cursor_close(cursor);
}

static void use_file(void)
{
    struct partition *partition;
    int status = partition_verify(path, &(struct partition_visitor){.record = touch_record});
    require(status == 0 || status == -ENOTSUP);
    if (partition_open(path, cache, P_tmpdir, &partition))
        return;
    for (int way = 0; way < 4; way++)
        draw(partition, way % 2 ? BY_COUNT : BY_WEIGHT, way / 2);
    for (uint64_t i = 0; i < PROBES; i++)
        look_up(partition, partition_facts(partition)->total.count * i / PROBES);
    scan(partition, false);
    scan(partition, true);
    partition_close(partition);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (!file)
        set_up();
    if (!size)
        return 0;
    edited = samples[data[0] % SHAPES];
    bool touched[MOST_PAGES] = {0};
    for (const uint8_t *edit = data + 1; edit + EDIT_BYTES <= data + size; edit += EDIT_BYTES) {
        size_t number = edit[0] % edited.page_count;
        size_t at = edit[1] & 0x80 ? edit[2] : ((size_t)edit[1] << 8 | edit[2]) % PAGE_END;
        edited.pages[number].bytes[at] = (char)(edited.pages[number].bytes[at] ^ edit[3]);
        touched[number] = true;
    }
    for (uint32_t number = 0; number < edited.page_count; number++) {
        union page *page = &edited.pages[number];
        if (!touched[number])
            continue;
        page_seal(page, 1, number, page->head.kind);
        decode_alone(page);
    }
    if (data[0] / SHAPES % 8) /* a whole file takes far longer */
        return 0;
    size_t len = edited.page_count * PAGE_BYTES;
    require(!io_write(file, edited.pages, len, 0) && !io_truncate(file, len));
    use_file();
    return 0;
}
