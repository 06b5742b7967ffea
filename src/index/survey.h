/* Reading a store's files past any damage: the ground that verifying and salvaging share. */
#pragma once

#include "index/inventory.h"
#include "index/verify.h"
#include "paged/ghosts.h"

struct survey {
    struct disk disk;
    struct catalog
        *catalog; /* NULL if it is damaged; the inventory is then a guess from the files */
    struct inventory inventory;
    const struct verify_observer *observer;
    struct verify_summary *summary;
    uint64_t total_bytes;
    const struct listed_index *index; /* the one in hand, for messages */
};

int survey_open(struct survey *survey, const char *path, const struct verify_observer *observer,
                struct verify_summary *summary);
void survey_close(struct survey *survey); /* also after a failure */

/* Reports `status` as damage and returns 0, unless it is a failure of another kind. */
int survey_absorb(struct survey *survey, int status, const char *consequence);

/* A partition's ghosts; `lost` tells that they could not be read. */
int survey_ghosts(struct survey *survey, const struct manifest_part *part, struct ghosts **ghosts,
                  bool *lost);

/* Gives `take`, if it is set, each live record that can be trusted. */
int survey_partition(struct survey *survey, const struct manifest_part *part,
                     const struct ghosts *ghosts,
                     int (*take)(void *context, const struct record *record), void *context);

/* Gives `take`, if it is set, each commit in the log that can be trusted. */
int survey_log(struct survey *survey, int (*take)(void *context, const struct change *change),
               void *context);

/* Gives `take`, if it is set, the bytes of `rejects`. */
int survey_rejects(struct survey *survey, int (*take)(void *context, struct slice lines),
                   void *context);
