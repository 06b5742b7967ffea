/* One writer's bytes as UTF-8: byte-order marks, other encodings, and files that are not text. */
#pragma once

#include <iconv.h>

#include "record/settings.h"

/* Converted text has this and two hex digits for a byte that its encoding does not have. */
#define UNDECODABLE_MARK '\xff'

/* Zeroed means that nothing has come. */
struct decoder {
    bool is_decided;
    bool converts;
    bool is_marked; /* by a byte-order mark, which overrules the setting */
    iconv_t to_utf8;
    char encoding[SETTING_NAME_BYTES]; /* if it converts */
    struct buffer held;                /* the start of a signature, or of a character */
};

/* EINVAL unless iconv has this encoding. */
int encoding_check(const char *name);

/* Whether `bytes` are text as they stand, so that decoder_append() would only copy them. */
static inline bool decoder_is_transparent(const struct decoder *decoder)
{
    return decoder->is_decided && !decoder->converts && !decoder->held.len;
}

/* The first bytes decide, with `encoding` (empty for auto), how all of them are read. */
int decoder_append(struct decoder *decoder, const char *encoding, struct slice bytes, bool is_last,
                   struct buffer *text);

/* Appends text in the encoding that it came in, or as UTF-8 if a mark named that. */
int decoder_revert(const struct decoder *decoder, struct slice text, struct buffer *out);

/* Makes a zeroed decoder end the input as `decoder` would. Free it even after a failure. */
int decoder_copy(const struct decoder *decoder, struct decoder *copy);

void decoder_free(struct decoder *decoder);
