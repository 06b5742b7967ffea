/* The quick way through rows that are already in output form: ASCII, unquoted and in order; or bare
 * lines. */
#pragma once

#ifdef __SSE2__
#include <emmintrin.h>
#endif

#include "record/pass.h"

/* Takes such rows until one is anything else or the text nears its end, and leaves that row. */
int plain_take_rows(struct pass *pass);

enum {
    CHUNK_BYTES = 16
};

/* A bit for each byte of a chunk. */
struct chunk_marks {
    unsigned delimiters;
    unsigned stops; /* line ends, quotes, and bytes that are not ASCII */
};

static inline struct chunk_marks mark_chunk_portably(const char *chunk, char delimiter)
{
    struct chunk_marks marks = {0};
    for (unsigned i = 0; i < CHUNK_BYTES; i++) {
        char byte = chunk[i];
        marks.delimiters |= (unsigned)(byte == delimiter) << i;
        marks.stops |= (unsigned)(byte == '\n' || byte == '\r' || byte == '"' || byte & 0x80) << i;
    }
    return marks;
}

/* Every x86-64 processor has SSE2, so there is nothing to choose at run time. */
static inline struct chunk_marks mark_chunk(const char *chunk, char delimiter)
{
#ifdef __SSE2__
    /* NOLINTBEGIN(portability-simd-intrinsics): the portable path is above */
    __m128i bytes = _mm_loadu_si128((const __m128i *)chunk);
    __m128i ends = _mm_or_si128(_mm_cmpeq_epi8(bytes, _mm_set1_epi8('\n')),
                                _mm_cmpeq_epi8(bytes, _mm_set1_epi8('\r')));
    __m128i odd = _mm_or_si128(_mm_cmpeq_epi8(bytes, _mm_set1_epi8('"')), bytes);
    return (struct chunk_marks){
        (unsigned)_mm_movemask_epi8(_mm_cmpeq_epi8(bytes, _mm_set1_epi8(delimiter))),
        (unsigned)_mm_movemask_epi8(_mm_or_si128(ends, odd))};
    /* NOLINTEND(portability-simd-intrinsics) */
#else
    return mark_chunk_portably(chunk, delimiter);
#endif
}
