#include "record/plain.h"

#include <inttypes.h>
#include <stdio.h>

#include "base/random.h"
#include "record/expect.h"

START_TEST(the_vector_path_equals_the_portable_one)
{
    static const char likely[] = ",\t\n\r\"a1\x80";
    struct rng rng;
    rng_seed(&rng, 1);
    for (int trial = 0; trial < 100000; trial++) {
        char chunk[CHUNK_BYTES];
        for (size_t i = 0; i < sizeof chunk; i++)
            chunk[i] = (char)(trial % 2 ? likely[rng_below(&rng, sizeof likely)]
                                        : (int)rng_below(&rng, 256));
        char delimiter = trial & 2 ? ',' : '\t';
        struct chunk_marks quick = mark_chunk(chunk, delimiter);
        struct chunk_marks portable = mark_chunk_portably(chunk, delimiter);
        ck_holds(quick.delimiters == portable.delimiters && quick.stops == portable.stops);
    }
}
END_TEST

static void append_cell(struct rng *rng, struct tape *table)
{
    static const char *const odd[] = {
        "",         " ", "-5", "1.5", "1:",  "/1", "\"7\"",
        "\"a\nb\"", "é", "A",  " b ", "1e2", "c",  "0000000000000000001"};
    char digits[32];
    snprintf(digits, sizeof digits, "%" PRIu64, rng_next(rng) >> rng_below(rng, 64));
    tape_append(table, slice_of(rng_below(rng, 4) ? digits : odd[rng_below(rng, COUNT_OF(odd))]));
}

static struct tape random_table(struct rng *rng)
{
    static const char *const ends[] = {"\n", "\n",  "\n",        "\n",       "\r\n",
                                       "\r", ",\n", "\na,b,c\n", "\n , ,\n", "\n\n"};
    struct tape table = {0};
    tape_append(&table, slice_of("a,b,c\n"));
    for (int row = 0; row < 5000; row++) {
        for (int column = 0; column < 3; column++) {
            append_cell(rng, &table);
            tape_append(&table, slice_of(column < 2 ? "," : ends[rng_below(rng, COUNT_OF(ends))]));
        }
    }
    return table;
}

/* Writes of a byte each are too short for the quick way, so they are its model. */
START_TEST(the_quick_way_equals_the_general_one)
{
    static const char *const configs[] = {"",         "key=b:int,weight=a",  "key=c:int",
                                          "weight=c", "key=a:text,weight=b", "key=c:number"};
    struct rng rng;
    rng_seed(&rng, 2);
    for (size_t i = 0; i < COUNT_OF(configs); i++) {
        struct tape table = random_table(&rng);
        struct fake_index ways[2];
        for (size_t way = 0; way < 2; way++) {
            ck_ok(fake_open(&ways[way], "format=csv,decimal=point,on_error=skip"));
            ck_ok(fake_configure(&ways[way], configs[i]));
            ck_ok(fake_ingest(&ways[way], tape_slice(table), way ? 1 : 70000));
        }
        ck_assert(ways[0].count > 1500 && ways[0].rejects.len > 0);
        ck_assert(slice_compare(tape_slice(ways[0].rows), tape_slice(ways[1].rows)) == 0);
        ck_assert(slice_compare(tape_slice(ways[0].rejects), tape_slice(ways[1].rejects)) == 0);
        ck_assert(slice_compare(tape_slice(ways[0].warnings), tape_slice(ways[1].warnings)) == 0);
        fake_close(&ways[0]);
        fake_close(&ways[1]);
        free(table.text);
    }
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, the_vector_path_equals_the_portable_one);
    tcase_add_test(tests, the_quick_way_equals_the_general_one);
}
