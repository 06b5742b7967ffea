#ifdef HAVE_CONFIG_H
#include "config.h"
#endif

#include "base/checksum.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

#ifdef HAVE_XXH3_64BITS_WITHSEED_DISPATCH
/* The library's entry that picks the widest vectors. Its header clashes with XXH_INLINE_ALL. */
XXH64_hash_t XXH3_64bits_withSeed_dispatch(const void *input, size_t len, XXH64_hash_t seed);
#endif

uint64_t checksum(const void *bytes, size_t len, uint64_t seed)
{
#ifdef HAVE_XXH3_64BITS_WITHSEED_DISPATCH
    if (len > XXH3_MIDSIZE_MAX)
        return XXH3_64bits_withSeed_dispatch(bytes, len, seed);
#endif
    return XXH3_64bits_withSeed(bytes ? bytes : "", bytes ? len : 0, seed);
}
