/* Prints the benchmarks' data, the same for the same arguments: generate rows|logs COUNT SEED. */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "base/options.h"
#include "base/random.h"

static void print_row(struct rng *rng)
{
    unsigned weight = 1 + (unsigned)rng_below(rng, 999);
    printf("%u,%u\n", weight, (unsigned)(rng_next(rng) >> 33));
}

/* 200 bytes, a millisecond apart: the time, a level, a byte count that is the weight, and text. */
static void print_log_line(struct rng *rng, uint64_t number)
{
    static const char words[] = "upstream answered after one retry, and the reply was compressed "
                                "and stored in the cache for later requests from the same region "
                                "until it expires";
    time_t seconds = 1700000000 + (time_t)(number / 1000);
    struct tm utc;
    char when[32];
    strftime(when, sizeof when, "%Y-%m-%dT%H:%M:%S", gmtime_r(&seconds, &utc));
    const char *level = rng_below(rng, 50) ? "INFO" : "WARN";
    unsigned bytes = 1000 + (unsigned)rng_below(rng, 9000);
    printf("%s.%03uZ %s %u GET /item/%016jx %-137.137s\n", when, (unsigned)(number % 1000), level,
           bytes, (uintmax_t)rng_next(rng), words);
}

int main(int argc, char **argv)
{
    uint64_t count;
    uint64_t seed;
    bool logs = argc == 4 && strcmp(argv[1], "logs") == 0;
    if (argc != 4 || (!logs && strcmp(argv[1], "rows") != 0) ||
        !parse_u64(slice_of(argv[2]), &count) || !parse_u64(slice_of(argv[3]), &seed)) {
        fputs("usage: generate rows|logs COUNT SEED\n", stderr);
        return EXIT_FAILURE;
    }
    struct rng rng;
    rng_seed(&rng, seed);
    if (!logs)
        puts("x,y");
    for (uint64_t i = 0; i < count; i++) {
        if (logs)
            print_log_line(&rng, i);
        else
            print_row(&rng);
    }
    if (fflush(stdout) || ferror(stdout)) {
        perror("generate");
        return EXIT_FAILURE;
    }
    return EXIT_SUCCESS;
}
