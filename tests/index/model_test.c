/* Mixed work against a sorted array: every scan, count, total weight and seeded draw must match. */
#include "support/suite.h"
#include "support/workload.h"

static void run_model(enum flavour flavour, struct store_options options, size_t most_rows,
                      size_t steps)
{
    struct rng rng;
    rng_seed(&rng, flavour + most_rows);
    struct model *model = model_new(flavour, most_rows);
    struct subject subject;
    struct step step = {0};
    subject_create(&subject, scratch_directory(), flavour, options);
    for (size_t i = 0; i < steps; i++) {
        model_step(model, &rng, &step);
        ck_ok(subject_step(&subject, &step));
        subject_check(&subject, model, &rng);
    }
    ck_ok(subject_close(&subject));
    ck_assert_msg(count_damage(subject.path) == 0, "%s", failure_message());
    buffer_free(&step.text);
    free(model);
}

START_TEST(small_writes_match_the_model)
{
    run_model((enum flavour)_i, (struct store_options){.manual = true}, 20, 500);
}

START_TEST(large_writes_match_the_model_beside_background_work)
{
    struct store_options options = {.memory_bytes = STORE_MIN_MEMORY_BYTES,
                                    .buffer_bytes = STORE_MIN_BUFFER_BYTES,
                                    .commit_ms = 5};
    run_model((enum flavour)_i, options, 600, 250);
}

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, small_writes_match_the_model, 0, FLAVOUR_COUNT);
    tcase_add_loop_test(tests, large_writes_match_the_model_beside_background_work, 0,
                        FLAVOUR_COUNT);
}
