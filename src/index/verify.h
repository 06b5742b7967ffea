/* Checking a store that is not mounted, and copying out what can still be read. */
#pragma once

#include <stdint.h>

struct verify_observer {
    void *context;
    void (*damage)(void *context, const char *message);
    void (*progress)(void *context, uint64_t done_bytes, uint64_t total_bytes); /* or NULL */
};

struct verify_summary {
    uint64_t indexes;
    uint64_t snapshots;
    uint64_t files;
    uint64_t bytes;
    uint64_t damages;
};

/* Reads every byte that the store relies on, and changes none. 0 means that it got through. */
int store_verify(const char *path, const struct verify_observer *observer,
                 struct verify_summary *summary);

/* Builds a new store at `target`. Each `damage` says what is missing from it, or in doubt. */
int store_salvage(const char *path, const char *target, const struct verify_observer *observer,
                  struct verify_summary *summary);
