#include "paged/leaf_draft.h"

#include "paged/leaf.h"

size_t shared_prefix_len(struct slice a, struct slice b)
{
    size_t most = min_size(a.len, b.len);
    size_t len = 0;
    for (; len + sizeof(uint64_t) <= most; len += sizeof(uint64_t)) {
        uint64_t differing = load_u64(a.data + len) ^ load_u64(b.data + len);
        if (differing)
            return len + (size_t)__builtin_ctzll(differing) / 8;
    }
    while (len < most && a.data[len] == b.data[len])
        len++;
    return len;
}

void leaf_draft_start(struct leaf_draft *draft, struct place low, struct tally before)
{
    place_keep(&draft->low, low);
    draft->key_ends[0] = 0;
    draft->shape = (struct leaf_shape){.head = {.weight_before = before.weight,
                                                .count_before = before.count,
                                                .low_key_len = (uint16_t)low.key.len}};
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
    struct leaf_head *head = &shape->head;
    struct slice first = {draft->keys, draft->key_ends[1]};
    size_t prefix_len = head->count ? shared_prefix_len(first, key) : key.len;
    bool vary = head->count && (head->suffix_len == SUFFIXES_VARY || key.len != first.len);
    head->prefix_len = (uint16_t)prefix_len;
    head->suffix_len = vary ? SUFFIXES_VARY : (uint16_t)(key.len - prefix_len);
    head->high_key_len = (uint16_t)(key.len + 1);
    shape->key_bytes += (uint32_t)key.len;
}

static inline void shape_add_arrival(struct leaf_shape *shape, uint64_t arrival)
{
    struct leaf_head *head = &shape->head;
    bool counts_up =
        !head->count || (!head->arrival_bits && arrival - 1 == shape->greatest_arrival);
    if (!head->count || arrival < head->arrival_base)
        head->arrival_base = arrival;
    if (arrival > shape->greatest_arrival)
        shape->greatest_arrival = arrival;
    unsigned bits = bits_needed((shape->greatest_arrival - head->arrival_base) | 1);
    head->arrival_bits = (uint8_t)(counts_up ? 0 : bits > 56 ? 64 : bits);
}

/* Returns the weight in units. `finer` is how many of those make one of the units so far. */
static inline weight_t shape_add_weight(struct leaf_shape *shape, weight_t weight, weight_t *finer)
{
    struct leaf_head *head = &shape->head;
    bool equal = !head->count || (!head->sum_bytes && weight == head->scale);
    weight_t units = head->scale ? weight_divide(weight, head->scale) : 0;
    if (units * head->scale != weight) {
        weight_t scale = common_divisor(weight, head->scale);
        *finer = head->scale / scale;
        head->scale = scale;
        units = weight / scale;
        shape->units *= *finer;
        shape->group_units *= *finer;
        shape->heaviest_group_units *= *finer;
    }
    shape->units += units;
    shape->group_units = (head->count % GROUP_RECORDS ? shape->group_units : 0) + units;
    if (shape->group_units > shape->heaviest_group_units)
        shape->heaviest_group_units = shape->group_units;
    head->sum_bytes = equal                                       ? 0
                      : shape->heaviest_group_units <= UINT16_MAX ? 2
                      : shape->units <= UINT32_MAX                ? 4
                      : shape->units <= UINT64_MAX                ? 8
                                                                  : 16;
    return units;
}

static inline size_t texts_at(const struct leaf_shape *shape)
{
    return leaf_layout(&shape->head).suffixes + shape->key_bytes -
           (size_t)shape->head.count * shape->head.prefix_len;
}

/* Most keys and many texts are this short, and a call would cost more than the copy. */
static inline void copy_bytes(char *to, struct slice from)
{
    if (from.len >= 8 && from.len <= 16) {
        memcpy(to, from.data, 8);
        memcpy(to + from.len - 8, from.data + from.len - 8, 8);
    } else if (from.len) {
        memcpy(to, from.data, from.len);
    }
}

bool leaf_draft_add(struct leaf_draft *draft, const struct record *record, bool large)
{
    struct leaf_shape shape = draft->shape;
    size_t index = shape.head.count;
    weight_t finer = 1;
    shape_add_key(&shape, draft, record->place.key);
    shape_add_arrival(&shape, record->place.arrival);
    weight_t units = shape_add_weight(&shape, record->weight, &finer);
    shape.text_bytes += (uint32_t)record->text.len;
    shape.head.count++;
    if (index == LEAF_MAX_RECORDS || shape.key_bytes > DRAFT_KEY_BYTES ||
        texts_at(&shape) + shape.text_bytes > PAGE_END)
        return false;

    if (finer != 1)
        for (size_t i = 0; i < index; i++)
            draft->units[i] *= finer;
    copy_bytes(draft->keys + draft->shape.key_bytes, record->place.key);
    copy_bytes(draft->texts + draft->shape.text_bytes, record->text);
    draft->units[index] = units;
    draft->arrivals[index] = record->place.arrival;
    draft->key_ends[index + 1] = shape.key_bytes;
    draft->text_ends[index] = (uint16_t)(shape.text_bytes | (large ? TEXT_IS_LARGE : 0));
    draft->shape = shape;
    return true;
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
    const struct leaf_head *head = &draft->shape.head;
    size_t bits = head->arrival_bits;
    uint64_t word = 0;
    size_t held = 0;
    for (size_t i = 0; bits && i < head->count; i++) {
        word |= (draft->arrivals[i] - head->arrival_base) << held;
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
    struct leaf_shape shape = draft->shape;
    shape.head.high_key_len = (uint16_t)high.key.len;
    page->leaf = shape.head;
    struct leaf_layout at = leaf_layout(&shape.head);
    if (shape.head.sum_bytes)
        FOR_WIDTH(shape.head.sum_bytes, write_sums, draft, page);
    write_arrivals(draft, page->bytes + at.arrivals);
    fence_store(fence_store(page->bytes + at.fences, place_kept(&draft->low)), high);
    write_keys(draft, page, &at);
    write_texts(draft, page, texts_at(&shape));
}
