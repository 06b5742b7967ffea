/* Power loss at every I/O: what comes back is a prefix of the commits that holds all that was
 * synced. */
#include "support/simulated_disk.h"
#include "support/suite.h"
#include "support/workload.h"

#include <stdio.h>

#include "index/gate.h"

enum {
    STEPS = 70,
    MOST_ROWS = 40
};

/* The state after a step. Entry 0 is the start. */
struct milestone {
    size_t operations;
    uint64_t live;
    uint64_t snapshots;
    uint64_t next_arrival;
    size_t durable; /* the latest milestone that a crash may no longer take back */
};

static const struct store_options options = {.memory_bytes = STORE_MIN_MEMORY_BYTES,
                                             .manual = true};

static struct milestone milestone_of(const struct model *model, size_t operations, size_t durable)
{
    return (struct milestone){operations, model_digest(model, &model->live),
                              model_snapshots_digest(model), model->next_arrival, durable};
}

/* Records the opening of a closed or crashed store, which may recover it, and then the steps. */
static void record_workload(struct subject *subject, struct model *model, struct rng *rng,
                            struct milestone *milestones, size_t steps)
{
    struct step step = {0};
    recording_start(subject->path);
    ck_ok(subject_open(subject));
    model_follow_arrivals(model, subject);
    milestones[0] = milestone_of(model, 0, 0);
    for (size_t i = 1; i <= steps; i++) {
        model_step(model, rng, &step);
        ck_ok(subject_step(subject, &step));
        bool syncs = step.kind != STEP_WRITE && step.kind != STEP_MERGE;
        milestones[i] =
            milestone_of(model, recording_length(), syncs ? i : milestones[i - 1].durable);
    }
    recording_stop();
    ck_ok(subject_close(subject));
    buffer_free(&step.text);
}

/* Returns the milestone that the crashed store came back to. */
static size_t check_recovery(struct subject *crashed, const struct milestone *milestones,
                             size_t done, size_t running)
{
    ck_assert_msg(count_damage(crashed->path) == 0, "%s", failure_message());
    ck_ok(subject_open(crashed));
    uint64_t live = subject_digest(crashed, 0);
    uint64_t snapshots = subject_snapshots_digest(crashed);
    size_t reached = running;
    while (reached > milestones[done].durable && milestones[reached].live != live)
        reached--;
    ck_assert_msg(milestones[reached].live == live, "step %zu is not a prefix", running);
    ck_holds(snapshots == milestones[done].snapshots || snapshots == milestones[running].snapshots);
    ck_holds(crashed->index->next_arrival >= milestones[done].next_arrival);

    ck_ok(subject_close(crashed));
    ck_ok(subject_open(crashed));
    ck_holds(subject_digest(crashed, 0) == live);
    ck_ok(subject_close(crashed));
    return reached;
}

/* Returns how many crashes took back a write that had returned, as unsynced ones may be. */
static size_t crash_everywhere(const struct milestone *milestones, size_t steps, struct rng *rng)
{
    struct subject crashed = {.options = options};
    snprintf(crashed.path, sizeof crashed.path, "%s/crashed", scratch_directory());
    size_t losses = 0;
    size_t done = 0;
    for (size_t length = 0; length <= recording_length(); length++) {
        while (done < steps && milestones[done + 1].operations <= length)
            done++;
        recording_crash(length, rng, crashed.path);
        losses += check_recovery(&crashed, milestones, done, min_size(done + 1, steps)) < done;
        remove_tree(crashed.path);
    }
    return losses;
}

START_TEST(a_crash_at_any_io_leaves_a_prefix)
{
    struct rng rng;
    rng_seed(&rng, (uint64_t)_i);
    enum flavour flavour = (enum flavour)(_i % FLAVOUR_COUNT);
    struct model *model = model_new(flavour, MOST_ROWS);
    struct subject subject;
    struct milestone milestones[STEPS + 1];
    subject_create(&subject, scratch_directory(), flavour, options);
    ck_ok(subject_close(&subject));
    record_workload(&subject, model, &rng, milestones, STEPS);
    ck_assert_uint_gt(recording_length(), 150);
    ck_assert_uint_gt(crash_everywhere(milestones, STEPS, &rng), 0);
    recording_free();
    free(model);
}

/* Writes alone, so that the crash leaves several torn or missing segments behind. */
static size_t write_unsynced(struct subject *subject, struct model *history, size_t count,
                             struct rng *rng)
{
    struct step step = {0};
    for (size_t i = 1; i < count; i++) {
        do {
            history[i] = history[i - 1];
            model_step(&history[i], rng, &step);
        } while (step.kind != STEP_WRITE);
        ck_ok(subject_step(subject, &step));
        if (i % 6 == 0)
            ck_ok(index_freeze(subject->index, 0));
    }
    buffer_free(&step.text);
    return recording_length();
}

START_TEST(a_crash_during_or_after_recovery_leaves_a_prefix)
{
    enum {
        WRITES = 16,
        LATER_STEPS = 10
    };
    struct rng rng;
    rng_seed(&rng, 100 + (uint64_t)_i);
    enum flavour flavour = (enum flavour)(_i % FLAVOUR_COUNT);
    struct model *first = model_new(flavour, MOST_ROWS);
    struct model *history = malloc(WRITES * sizeof *history);
    ck_holds(history);
    history[0] = *first;
    struct subject subject;
    subject_create(&subject, scratch_directory(), flavour, options);
    ck_ok(subject_close(&subject));
    recording_start(subject.path);
    ck_ok(subject_open(&subject));
    size_t length = write_unsynced(&subject, history, WRITES, &rng);
    recording_stop();
    ck_ok(subject_close(&subject));

    snprintf(subject.path, sizeof subject.path, "%s/again", scratch_directory());
    recording_crash(length, &rng, subject.path);
    recording_free();
    subject.options.read_only = true; /* to learn what is left without mending it */
    ck_ok(subject_open(&subject));
    size_t reached = WRITES - 1;
    for (uint64_t live = subject_digest(&subject, 0);
         model_digest(&history[reached], &history[reached].live) != live; reached--)
        ck_holds(reached > 0);
    ck_ok(subject_close(&subject));
    subject.options.read_only = false;

    struct milestone milestones[LATER_STEPS + 1];
    record_workload(&subject, &history[reached], &rng, milestones, LATER_STEPS);
    crash_everywhere(milestones, LATER_STEPS, &rng);
    recording_free();
    free(history);
    free(first);
}

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_crash_at_any_io_leaves_a_prefix, 0, FLAVOUR_COUNT);
    tcase_add_loop_test(tests, a_crash_during_or_after_recovery_leaves_a_prefix, 0, 12);
}
