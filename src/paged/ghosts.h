/*
 * What was deleted from an immutable run of records: a pure, path-copied, reference-counted tree of
 * dead stretches. NULL is the empty set. "Stored" coordinates count the dead; "live" ones do not.
 */
#pragma once

#include "base/io.h"
#include "record/picks.h"

struct ghosts;

struct ghosts *ghosts_retain(struct ghosts *ghosts);
void ghosts_release(struct ghosts *ghosts);

/*
 * A set that also has these sorted, disjoint stretches, which may overlap what is dead. If nothing
 * more dies it is the same set, with a new reference.
 */
int ghosts_add(struct ghosts *ghosts, const struct stretch *stretches, size_t count,
               struct ghosts **out);

struct tally ghosts_total(const struct ghosts *ghosts);

/* The memory of its nodes, whether or not another set shares them. */
size_t ghosts_bytes(const struct ghosts *ghosts);

/* The dead part of what lies before `stored`. */
struct tally ghosts_before(const struct ghosts *ghosts, struct tally stored);

/* Turns live offsets into stored ones. Order is kept, and not needed. */
void ghosts_skip(const struct ghosts *ghosts, enum measure measure, struct target *targets,
                 size_t count);

/* The first dead stretch that ends after the stored `position`; false if there is none. */
bool ghosts_next(const struct ghosts *ghosts, uint64_t position, struct stretch *stretch);

/* As ghosts_next(), for up to `most` stretches in a row. Returns how many there were. */
size_t ghosts_list(const struct ghosts *ghosts, uint64_t position, struct stretch *stretches,
                   size_t most);

/* The anti-records on disk. The file is empty, and stays the caller's to sync and close. */
int ghosts_write(const struct ghosts *ghosts, const struct io_file *file);

/* Checks every byte, and that the stretches lie within `stored_total`. */
int ghosts_read(const char *path, struct tally stored_total, struct ghosts **out);
