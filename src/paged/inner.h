/* Inner pages: searching, checking and making them. */
#pragma once

#include "paged/page.h"

static inline weight_t branch_offset(const struct branch *branch, enum measure measure)
{
    return measure == BY_WEIGHT ? branch->weight : branch->count;
}

/* A child at or before the one that covers `offset`, and seldom more than one before. */
static inline size_t inner_guess(const struct inner_page *inner, enum measure measure,
                                 weight_t offset)
{
    return inner->guides[measure][(size_t)(offset >> inner->shifts[measure]) % GUIDE_STEPS];
}

size_t inner_search(const struct inner_page *inner, enum measure measure, weight_t offset);

/* The child that covers `offset`, from the page's start, or the count of children if none does. */
static inline size_t inner_settle(const struct inner_page *inner, enum measure measure,
                                  weight_t offset, size_t guess)
{
    size_t child = guess + (branch_offset(&inner->branches[guess + 1], measure) <= offset);
    if (__builtin_expect(child == inner->count ||
                             branch_offset(&inner->branches[child + 1], measure) <= offset,
                         0))
        return inner_search(inner, measure, offset);
    return child;
}

static inline size_t inner_child_at(const struct inner_page *inner, enum measure measure,
                                    weight_t offset)
{
    return inner_settle(inner, measure, offset, inner_guess(inner, measure, offset));
}

/* The last child that begins at or before `place`, or the first. */
size_t inner_child_for(const union page *page, struct place place);

static inline struct place inner_fence(const union page *page, size_t child)
{
    const struct branch *branch = &page->inner.branches[child];
    return fence_load(page->bytes + branch->fence_at, branch->key_len);
}

struct bounds inner_bounds(const union page *page, size_t first_child, size_t end_child);
struct page_link inner_link(const union page *page, size_t child);
bool inner_is_sound(const union page *page);

/* An inner page in the making. Zeroed means empty. */
struct inner_draft {
    size_t count;
    size_t fences_len;
    struct tally before;
    struct branch branches[INNER_MAX_CHILDREN + 1]; /* with fence_at counted from `fences` */
    char fences[PAGE_BYTES];
};

/* An empty draft has room for any child. */
bool inner_draft_has_room(const struct inner_draft *draft, const struct bounds *child);
void inner_draft_add(struct inner_draft *draft, uint32_t number, const struct bounds *child);

/* Fills a zeroed page, but for its head and filter, and empties the draft. */
void inner_draft_finish(struct inner_draft *draft, union page *page);
