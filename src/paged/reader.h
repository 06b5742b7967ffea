/* An open partition, and the ways to its pages. Private to this folder. */
#pragma once

#include <pthread.h>

#include "paged/frames.h"
#include "paged/partition.h"

/* A file whose pages are read and checked, with or without a cache. */
struct page_source {
    struct io_file *file;
    uint64_t identity;
    uint32_t page_count;
};

struct arrival_map;

struct partition {
    struct cache_space space;
    struct page_link root;
    struct page_source source;
    struct partition_facts facts;
    bool has_filter;
    uint64_t least_arrival;
    uint64_t greatest_arrival;
    struct place low; /* the first record's place, with its key in `keys` */
    struct place high;
    const char *scratch_directory;

    pthread_mutex_t map_lock; /* held while the map is made */
    struct arrival_map *_Atomic map;
    char keys[];
};

void arrival_map_free(struct arrival_map *map); /* NULL is fine */

/* Yields -EIO. */
int page_source_damage(const struct page_source *source, uint32_t number, const char *flaw);

/* Reads the trailer, and from it fills in the rest of a source that has its file. */
int page_source_open(struct page_source *source, union page *trailer);

/* Reads and checks one page. */
int page_source_read(const struct page_source *source, struct page_link link, union page *page);

/* Neighbouring pages, read at once. Zeroed means empty. */
struct window {
    union page *pages;
    uint32_t capacity;
    uint32_t first;
    uint32_t count;
    uint32_t checked; /* one more than the number of the page checked last */
    bool waited;      /* the last read took so long that it must have gone to the disk */
};

enum {
    WINDOW_PAGES = 32
};

static inline bool window_has(const struct window *window, uint32_t number)
{
    return number - window->first < window->count;
}

/* Reads up to `count` pages, unchecked: fewer at the file's end, or if only the first will read. */
int window_fill(struct window *window, const struct page_source *source, uint32_t first,
                size_t count);

/* A checked page, valid until the next call. If it has to be read, so are up to `count` in all. */
int window_get(struct window *window, const struct page_source *source, struct page_link link,
               size_t count, const union page **page);
void window_free(struct window *window);

/* How many pages from next_page up a large text goes on in. */
size_t large_text_more_pages(const struct large_text *large);

/* Copies out a large text. Without a space it reads ahead, for the texts that come next. */
int large_text_read(const struct page_source *source, const struct cache_space *space,
                    struct window *window, const struct large_text *large, char *out);

/* What a descent looks for: a place, or else an offset, which becomes one within the page found. */
struct goal {
    const struct place *place;
    enum measure measure;
    weight_t offset;
};

/*
 * The next two are called, and return, inside one RCU read section, but leave it to read from the
 * file. So the page is valid until the section ends or the next call, and may be `spare`.
 */
int reader_fetch(const struct partition *partition, struct page_link link,
                 struct padded_page *spare, const union page **page);
int reader_descend(const struct partition *partition, struct goal *goal, uint32_t level,
                   struct padded_page *spare, const union page **page);

/* As reader_descend(), to the record that covers an offset. */
int reader_find(const struct partition *partition, enum measure measure, weight_t offset,
                struct padded_page *spare, const union page **leaf, size_t *index);

/* For an offset that lies beyond the page that it led to. Yields -EIO. */
int reader_overrun(const struct partition *partition, const union page *page);

/* For an offset that the caller should not have asked for. Yields -EINVAL. */
int reader_beyond_end(const struct partition *partition);
