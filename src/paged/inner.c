#include "paged/inner.h"

size_t inner_search(const struct inner_page *inner, enum measure measure, weight_t offset)
{
    size_t child = 0;
    for (size_t left = (size_t)inner->count + 1; left > 1; left -= left / 2)
        child +=
            branch_offset(&inner->branches[child + left / 2], measure) <= offset ? left / 2 : 0;
    return child;
}

size_t inner_child_for(const union page *page, struct place place)
{
    uint64_t wanted = key_prefix(place.key);
    size_t child = 0;
    for (size_t left = page->inner.count; left > 1; left -= left / 2) {
        size_t probe = child + left / 2;
        __builtin_prefetch(&page->inner.branches[child + (left - left / 2) / 2]);
        __builtin_prefetch(&page->inner.branches[probe + (left - left / 2) / 2]);
        struct place fence = inner_fence(page, probe);
        uint64_t prefix = stored_key_prefix(fence.key);
        if (__builtin_expect(prefix == wanted, 0))
            child = place_compare(fence, place) <= 0 ? probe : child;
        else
            child += (size_t)(prefix < wanted) * (left / 2);
    }
    return child;
}

static struct tally tally_before(const struct inner_page *inner, size_t child)
{
    const struct branch *branch = &inner->branches[child];
    return (struct tally){inner->weight_before + branch->weight,
                          inner->count_before + branch->count};
}

struct bounds inner_bounds(const union page *page, size_t first_child, size_t end_child)
{
    return (struct bounds){inner_fence(page, first_child), inner_fence(page, end_child),
                           tally_before(&page->inner, first_child),
                           tally_before(&page->inner, end_child)};
}

struct page_link inner_link(const union page *page, size_t child)
{
    struct bounds bounds = inner_bounds(page, child, child + 1);
    return (struct page_link){page->inner.branches[child].page, page->head.kind - 1,
                              bounds_digest(&bounds)};
}

/* Returns the shift. */
static uint8_t make_guide(const struct inner_page *inner, enum measure measure,
                          uint8_t guide[GUIDE_STEPS])
{
    unsigned bits = bit_width(branch_offset(&inner->branches[inner->count], measure));
    unsigned shift = bits > GUIDE_BITS ? bits - GUIDE_BITS : 0;
    uint8_t child = 0;
    for (size_t step = 0; step < GUIDE_STEPS; step++) {
        while (child + 1 < inner->count &&
               branch_offset(&inner->branches[child + 1], measure) <= (weight_t)step << shift)
            child++;
        guide[step] = child;
    }
    return (uint8_t)shift;
}

static bool guide_is_sound(const struct inner_page *inner, enum measure measure)
{
    uint8_t guide[GUIDE_STEPS];
    return make_guide(inner, measure, guide) == inner->shifts[measure] &&
           memcmp(guide, inner->guides[measure], sizeof guide) == 0;
}

static size_t fences_at(size_t children)
{
    return offsetof(struct inner_page, branches) + (children + 1) * sizeof(struct branch);
}

bool inner_is_sound(const union page *page)
{
    const struct inner_page *inner = &page->inner;
    const struct branch *branches = inner->branches;
    if (!inner->count || inner->count > INNER_MAX_CHILDREN || branches->weight || branches->count ||
        (uint64_t)inner->filter_page + inner->filter_pages > page->head.number)
        return false;
    size_t at = fences_at(inner->count);
    for (size_t i = 0; i <= inner->count; i++) {
        if (branches[i].fence_at != at || branches[i].key_len > KEY_MAX_BYTES)
            return false;
        at += fence_bytes(branches[i].key_len);
    }
    for (size_t i = 0; i < inner->count; i++)
        if (branches[i].weight > branches[i + 1].weight ||
            branches[i].count >= branches[i + 1].count || branches[i].page >= page->head.number)
            return false;
    return at <= PAGE_END && guide_is_sound(inner, BY_WEIGHT) && guide_is_sound(inner, BY_COUNT);
}

bool inner_draft_has_room(const struct inner_draft *draft, const struct bounds *child)
{
    return draft->count < INNER_MAX_CHILDREN &&
           fences_at(draft->count + 1) + draft->fences_len + fence_bytes(child->high.key.len) <=
               PAGE_END;
}

static void add_branch(struct inner_draft *draft, struct place fence, struct tally before)
{
    struct tally within = tally_sub(before, draft->before);
    draft->branches[draft->count] = (struct branch){
        within.weight, within.count, 0, (uint16_t)draft->fences_len, (uint16_t)fence.key.len};
    fence_store(draft->fences + draft->fences_len, fence);
    draft->fences_len += fence_bytes(fence.key.len);
}

void inner_draft_add(struct inner_draft *draft, uint32_t number, const struct bounds *child)
{
    if (!draft->count) {
        draft->before = child->before;
        add_branch(draft, child->low, child->before);
    }
    draft->branches[draft->count++].page = number;
    add_branch(draft, child->high, child->after);
}

void inner_draft_finish(struct inner_draft *draft, union page *page)
{
    struct inner_page *inner = &page->inner;
    size_t at = fences_at(draft->count);
    inner->weight_before = draft->before.weight;
    inner->count_before = draft->before.count;
    inner->count = (uint8_t)draft->count;
    for (size_t i = 0; i <= draft->count; i++) {
        inner->branches[i] = draft->branches[i];
        inner->branches[i].fence_at = (uint16_t)(at + draft->branches[i].fence_at);
    }
    memcpy(page->bytes + at, draft->fences, draft->fences_len);
    inner->shifts[BY_WEIGHT] = make_guide(inner, BY_WEIGHT, inner->guides[BY_WEIGHT]);
    inner->shifts[BY_COUNT] = make_guide(inner, BY_COUNT, inner->guides[BY_COUNT]);
    draft->count = 0;
    draft->fences_len = 0;
}
