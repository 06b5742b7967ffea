/* Time zones, read from the system's files (RFC 8536) since libc offers only the process's own. */
#pragma once

#include "base/buffer.h"

/* Immutable, and one block: release it with free(). Offsets are seconds east of UTC. */
struct zone;

/* An IANA name, an offset such as +05:30, or empty for UTC. EINVAL if there is none such. */
int zone_open(const char *name, struct zone **out);

/* A time that the clocks show twice is the first; one that they skip has the offset before. */
int32_t zone_offset_of_local(const struct zone *zone, int64_t local_seconds);

/* Whether the zone now goes by this abbreviation, in winter or in summer. */
bool zone_offset_of_name(const struct zone *zone, struct slice name, int32_t *offset);

/* Takes +H, +HH, +HHMM or +HH:MM, or the same with a minus, off the front of `rest`. */
bool take_offset(struct slice *rest, int32_t *offset);
