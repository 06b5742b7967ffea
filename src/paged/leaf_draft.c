#include "paged/leaf_draft.h"

#include "paged/leaf.h"

void leaf_draft_start(struct leaf_draft *draft, struct place low, struct tally before)
{
    place_keep(&draft->low, low);
    draft->key_ends[0] = 0;
    draft->before = before;
    draft->shape = (struct leaf_shape){0};
}

static weight_t common_divisor(weight_t a, weight_t b)
{
    while (b) {
        weight_t rest = a - weight_divide(a, b) * b;
        a = b;
        b = rest;
    }
    return a;
}

static inline void shape_add_key(struct leaf_shape *shape, const struct leaf_draft *draft,
                                 struct slice key)
{
    struct slice first = {draft->keys, draft->key_ends[1]};
    bool vary = shape->count && (shape->suffix_len == SUFFIXES_VARY || key.len != first.len);
    shape->prefix_len = shape->count ? shared_prefix_len(first, key) : key.len;
    shape->suffix_len = vary ? SUFFIXES_VARY : key.len - shape->prefix_len;
    shape->key_bytes += key.len;
}

static inline void shape_add_arrival(struct leaf_shape *shape, uint64_t arrival)
{
    bool counts_up =
        !shape->count || (!shape->arrival_bits && arrival - 1 == shape->greatest_arrival);
    shape->least_arrival = shape->count ? min_size(shape->least_arrival, arrival) : arrival;
    shape->greatest_arrival = max_size(shape->greatest_arrival, arrival);
    unsigned bits = bit_width((shape->greatest_arrival - shape->least_arrival) | 1);
    shape->arrival_bits = counts_up ? 0 : bits > 56 ? 64 : bits;
}

/* Whether each group of the draft's records still fits 16 bits once its units are `finer`. */
static bool groups_stay_narrow(const struct leaf_draft *draft, weight_t finer)
{
    weight_t sum = 0;
    for (size_t i = 0; i < draft->shape.count && sum <= UINT16_MAX; i++)
        sum = (i % GROUP_RECORDS ? sum : 0) + draft->units[i] * finer;
    return sum <= UINT16_MAX;
}

/* Returns the weight in units. `finer` is how many of those make one of the units so far. */
static inline weight_t shape_add_weight(struct leaf_shape *shape, const struct leaf_draft *draft,
                                        weight_t weight, weight_t *finer)
{
    bool equal = !shape->count || (!shape->sum_bytes && weight == shape->scale);
    bool narrow = shape->sum_bytes <= 2;
    weight_t units = shape->scale ? weight_divide(weight, shape->scale) : 0;
    if (__builtin_expect(units * shape->scale != weight, 0)) {
        weight_t scale = common_divisor(weight, shape->scale);
        *finer = shape->scale / scale;
        shape->scale = scale;
        shape->units *= *finer;
        shape->group_units *= *finer;
        units = weight / scale;
        narrow = groups_stay_narrow(draft, *finer);
    }
    shape->units += units;
    shape->group_units = (shape->count % GROUP_RECORDS ? shape->group_units : 0) + units;
    shape->sum_bytes = equal                                        ? 0
                       : narrow && shape->group_units <= UINT16_MAX ? 2
                       : shape->units <= UINT32_MAX                 ? 4
                       : shape->units <= UINT64_MAX                 ? 8
                                                                    : 16;
    return units;
}

static inline struct leaf_head make_head(const struct leaf_draft *draft,
                                         const struct leaf_shape *shape, size_t high_key_len)
{
    return (struct leaf_head){.weight_before = draft->before.weight,
                              .count_before = draft->before.count,
                              .arrival_base = shape->least_arrival,
                              .scale = shape->scale,
                              .count = (uint16_t)shape->count,
                              .sum_bytes = (uint8_t)shape->sum_bytes,
                              .arrival_bits = (uint8_t)shape->arrival_bits,
                              .low_key_len = (uint16_t)draft->low.key_len,
                              .high_key_len = (uint16_t)high_key_len,
                              .prefix_len = (uint16_t)shape->prefix_len,
                              .suffix_len = (uint16_t)shape->suffix_len};
}

static inline size_t texts_at(const struct leaf_head *head, size_t key_bytes)
{
    return leaf_layout(head).suffixes + key_bytes - (size_t)head->count * head->prefix_len;
}

static inline __attribute__((always_inline)) void
store_record(struct leaf_draft *draft, size_t index, const struct record *record, size_t key_at,
             size_t text_at, weight_t units)
{
    draft->units[index] = units;
    draft->arrivals[index] = record->place.arrival;
    draft->key_ends[index + 1] = (uint32_t)(key_at + record->place.key.len);
    draft->text_ends[index] = (uint16_t)(text_at + record->text.len);
    copy_bytes(draft->keys + key_at, record->place.key);
    copy_bytes(draft->texts + text_at, record->text);
}

bool leaf_draft_add(struct leaf_draft *draft, const struct record *record, bool large)
{
    struct leaf_shape shape = draft->shape;
    size_t index = shape.count;
    weight_t finer = 1;
    shape_add_key(&shape, draft, record->place.key);
    shape_add_arrival(&shape, record->place.arrival);
    weight_t units = shape_add_weight(&shape, draft, record->weight, &finer);
    shape.text_bytes += record->text.len;
    shape.count++;
    struct leaf_head head = make_head(draft, &shape, record->place.key.len + 1);
    if (index == LEAF_MAX_RECORDS || shape.key_bytes > DRAFT_KEY_BYTES ||
        texts_at(&head, shape.key_bytes) + shape.text_bytes > PAGE_END)
        return false;

    if (finer != 1)
        for (size_t i = 0; i < index; i++)
            draft->units[i] *= finer;
    store_record(draft, index, record, draft->shape.key_bytes, draft->shape.text_bytes, units);
    draft->text_ends[index] |= large ? TEXT_IS_LARGE : 0;
    draft->shape = shape;
    return true;
}

/* The most that the last group may come to before the sums need more bytes. */
static uint64_t group_units_limit(const struct leaf_shape *shape)
{
    uint64_t earlier = (uint64_t)(shape->units - shape->group_units);
    return shape->sum_bytes <= 2 ? UINT16_MAX
                                 : (shape->sum_bytes == 4 ? UINT32_MAX : UINT64_MAX) - earlier;
}

size_t leaf_draft_extend(struct leaf_draft *draft, const struct record *records, size_t count)
{
    struct leaf_shape *shape = &draft->shape;
    if (!shape->scale || (shape->scale | shape->units) >> 64)
        return 0;
    struct leaf_head head = make_head(draft, shape, 1);
    const struct slice prefix = {draft->keys, shape->prefix_len};
    const size_t suffix_len = shape->suffix_len;
    const size_t bits = shape->arrival_bits;
    const size_t each = (bits + 7) / 8 + (suffix_len == SUFFIXES_VARY ? sizeof(uint16_t) : 0);
    const uint64_t scale = (uint64_t)shape->scale;
    const uint64_t spare_units = group_units_limit(shape) - (uint64_t)shape->group_units;
    size_t used = texts_at(&head, shape->key_bytes) + shape->text_bytes;
    size_t first = shape->count;
    size_t end = min_size(first + count, groups_for(first) * GROUP_RECORDS);
    uint64_t added_units = 0;
    for (const struct record *record = records; shape->count < end; record++) {
        struct slice key = record->place.key;
        uint64_t arrival = record->place.arrival;
        uint64_t least = min_size(shape->least_arrival, arrival);
        uint64_t greatest = max_size(shape->greatest_arrival, arrival);
        uint64_t units = (uint64_t)record->weight / scale;
        used += each + record->text.len + key.len - prefix.len;
        if (record->text.len > LEAF_TEXT_MAX_BYTES || used + key.len > PAGE_END ||
            (suffix_len != SUFFIXES_VARY && key.len != prefix.len + suffix_len) ||
            shared_prefix_len((struct slice){prefix.data, draft->key_ends[1]}, key) < prefix.len ||
            shape->key_bytes + key.len > DRAFT_KEY_BYTES ||
            (bits ? (greatest - least) >> (bits - 1) > 1
                  : arrival - 1 != shape->greatest_arrival) ||
            units * scale != record->weight || units > spare_units - added_units ||
            (!shape->sum_bytes && units != 1))
            break;
        size_t key_at = shape->key_bytes;
        size_t text_at = shape->text_bytes;
        shape->key_bytes += key.len;
        shape->text_bytes += record->text.len;
        shape->least_arrival = least;
        shape->greatest_arrival = greatest;
        added_units += units;
        store_record(draft, shape->count++, record, key_at, text_at, units);
    }
    shape->units += added_units;
    shape->group_units += added_units;
    return shape->count - first;
}

static void store_u16(char *bytes, size_t index, size_t value)
{
    uint16_t narrow = (uint16_t)value;
    memcpy(bytes + index * sizeof narrow, &narrow, sizeof narrow);
}

SPECIALIZED void write_sums(const struct leaf_draft *draft, union page *page, size_t width)
{
    size_t count = page->leaf.count;
    size_t each = summary_width(width);
    char *summary = page->bytes + sizeof(struct leaf_head);
    char *sums = page->bytes + groups_at(count, width);
    weight_t total = 0;
    for (size_t first = 0; first < count; first += GROUP_RECORDS, sums += group_bytes(width)) {
        weight_t sum = draft->units[first];
        for (size_t i = 1; i < GROUP_RECORDS; i++) {
            memcpy(sums + (i - 1) * width, &sum, width);
            sum += first + i < count ? draft->units[first + i] : 0;
        }
        total += sum;
        summary += each;
        memcpy(summary, &total, each);
    }
}

static void write_texts(const struct leaf_draft *draft, union page *page, size_t at)
{
    size_t count = page->leaf.count;
    size_t width = page->leaf.sum_bytes;
    char *ends = page->bytes + groups_at(count, width) + group_sums_bytes(width);
    size_t end = 0;
    for (size_t first = 0; first < count; first += GROUP_RECORDS, ends += group_bytes(width)) {
        store_u16(ends, 0, at + end % TEXT_IS_LARGE);
        for (size_t i = 0; i < GROUP_RECORDS; i++) {
            end = first + i < count ? draft->text_ends[first + i] : draft->shape.text_bytes;
            store_u16(ends, i + 1, at + end);
        }
    }
    memcpy(page->bytes + at, draft->texts, draft->shape.text_bytes);
}

/* Writes zeroes up to 8 bytes past the end. */
static void write_arrivals(const struct leaf_draft *draft, char *out)
{
    const struct leaf_shape *shape = &draft->shape;
    size_t bits = shape->arrival_bits;
    uint64_t word = 0;
    size_t held = 0;
    for (size_t i = 0; bits && i < shape->count; i++) {
        word |= (draft->arrivals[i] - shape->least_arrival) << held;
        memcpy(out, &word, sizeof word);
        held += bits;
        out += held / 8;
        word = held == 64 ? 0 : word >> (held - held % 8);
        held %= 8;
    }
}

static void write_keys(const struct leaf_draft *draft, union page *page,
                       const struct leaf_layout *at)
{
    size_t count = page->leaf.count;
    size_t prefix_len = page->leaf.prefix_len;
    bool vary = page->leaf.suffix_len == SUFFIXES_VARY;
    memcpy(page->bytes + at->prefix, draft->keys, prefix_len);
    size_t end = 0;
    for (size_t i = 0; i < count; i++) {
        struct slice key = leaf_draft_place(draft, i).key;
        size_t len = key.len - prefix_len;
        char *to = page->bytes + at->suffixes + end;
        /* The texts come next, and cover what is copied beyond the suffix. */
        if (len <= 8 && draft->shape.text_bytes >= 8)
            memcpy(to, key.data + prefix_len, 8);
        else
            memcpy(to, key.data + prefix_len, len);
        end += len;
        if (vary)
            store_u16(page->bytes + at->key_ends, i + 1, end);
    }
}

void leaf_draft_finish(const struct leaf_draft *draft, struct place high, union page *page)
{
    page->leaf = make_head(draft, &draft->shape, high.key.len);
    struct leaf_layout at = leaf_layout(&page->leaf);
    if (page->leaf.sum_bytes)
        FOR_WIDTH(page->leaf.sum_bytes, write_sums, draft, page);
    write_arrivals(draft, page->bytes + at.arrivals);
    fence_store(fence_store(page->bytes + at.fences, place_kept(&draft->low)), high);
    write_keys(draft, page, &at);
    write_texts(draft, page, texts_at(&page->leaf, draft->shape.key_bytes));
}
