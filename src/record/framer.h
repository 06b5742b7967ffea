/* Where a row ends. The search resumes where it stopped, so no byte is looked at twice. */
#pragma once

#include "record/settings.h"

/* Zeroed at the start of a row. */
struct framer {
    size_t scanned;     /* from the row's start */
    size_t first_break; /* where the open quoted cell first ended a line; 0 if it has not */
    uint8_t state;
};

struct frame {
    struct slice row; /* less its line end and any byte-order marks before it */
    const char *next; /* after the line end */
    uint64_t line_count;
    bool ends_in_cr;   /* or in CR LF, whose LF may be yet to come */
    bool is_misquoted; /* a quote on its last line is never properly closed */
};

#define ANY_DELIMITER '\0'

struct framing {
    enum format format;
    char delimiter;
    bool is_last; /* no more text will come, and it ends with a line end */
};

/* Finds the row that `text` starts with. False if its end has not come. */
bool framer_next(struct framer *framer, struct framing framing, struct slice text,
                 struct frame *frame);

/* Whether the unfinished row has a quoted cell that runs over a line end. */
static inline bool framer_is_quoting(const struct framer *framer)
{
    return framer->first_break > 0;
}
