/*
 * Totals for any number of groups, in bounded memory. Each thread adds up in a hash table of its
 * own, and empties it into a shared sorter whenever it fills.
 */
#pragma once

#include <pthread.h>

#include "query/estimate_total.h"
#include "query/sorter.h"

struct group_sink {
    pthread_mutex_t lock;  /* guards the sorter */
    struct sorter *sorter; /* gets a group's name with an encoded total, perhaps many times */
};

struct group_table;

int group_table_new(struct budget *budget, struct group_sink *sink, struct group_table **out);
void group_table_free(struct group_table *table); /* NULL is fine */

/* The total to add to, valid until the next call. */
int group_table_find(struct group_table *table, struct slice name, struct total **total);

/* Moves everything to the sink. */
int group_table_flush(struct group_table *table);
