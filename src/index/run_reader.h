/* What spans need of one run, in its stored coordinates, which count the dead. */
#pragma once

#include "index/run.h"

/* The stored stretch that holds `range`. It is empty, at no given spot, if nothing does. */
int run_find(const struct run *run, const struct range *range, struct stretch *stored);

/* The stored tally of the records before `place`. */
int run_rank(const struct run *run, struct place place, struct tally *before);

/* The live part of what lies before `stored`. */
static inline struct tally run_live_before(const struct run *run, struct tally stored)
{
    return tally_sub(stored, ghosts_before(run->ghosts, stored));
}

/* The place, kept in `key` or the tree, of live record `index`, and the stored tally before it. */
int run_locate(const struct run *run, uint64_t index, char key[KEY_MAX_BYTES], struct place *place,
               struct tally *before);

/* Fills the slots of targets with live offsets. Both they and `spare`, as many, are changed. */
int run_select(const struct run *run, enum measure measure, struct target *targets,
               struct target *spare, size_t count, struct picks *picks);

enum {
    RUN_READER_STRETCHES = 16
};

/* Reads the live records between two stored positions, in order. */
struct run_reader {
    const struct run *run;
    bool bulk;
    struct partition_cursor *cursor; /* opened when first needed */
    uint64_t position;
    uint64_t end;
    struct place resume; /* a tree is read by place: this one leads to `resume_position` */
    uint64_t resume_position;
    size_t dead_next; /* the coming dead stretches, fetched a few at a time */
    size_t dead_count;
    struct stretch dead[RUN_READER_STRETCHES];
};

void run_reader_start(struct run_reader *reader, const struct run *run, bool bulk);
void run_reader_seek(struct run_reader *reader, uint64_t position, uint64_t end);

/* Gives up to `most` records, valid until the reader's next call. A count of 0 is the end. */
int run_reader_next(struct run_reader *reader, struct record *records, size_t most, size_t *count);

/* Frees the memory behind the last records. The reader may still be used. */
void run_reader_rest(struct run_reader *reader);
