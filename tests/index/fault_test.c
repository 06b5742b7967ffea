/* Failing the Nth I/O or allocation, for every N, gives an error and neither a crash nor a loss. */
#include "support/suite.h"
#include "support/workload.h"

#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "index/state.h"

enum fault {
    FAULT_EIO,
    FAULT_ENOSPC,
    FAULT_MEMORY,
    FAULT_COUNT
};

static struct {
    atomic_long calls_left; /* the call that takes this to 0 fails */
    atomic_bool armed;
    int code;
    bool sync_failed;
    size_t syncs_after_failure;
} plan;

static bool strikes(void)
{
    if (!plan.armed || --plan.calls_left != 0)
        return false;
    errno = plan.code;
    return true;
}

static int failing_open(const char *path, int flags, mode_t mode)
{
    return strikes() ? -1 : open(path, flags, mode);
}

static ssize_t failing_pread(int fd, void *bytes, size_t len, off_t offset)
{
    return strikes() ? -1 : pread(fd, bytes, len, offset);
}

/* A write that fails may have arrived all the same. */
static ssize_t failing_pwrite(int fd, const void *bytes, size_t len, off_t offset)
{
    ssize_t written = pwrite(fd, bytes, len, offset);
    return strikes() ? -1 : written;
}

static int failing_fsync(int fd)
{
    (void)fd;
    plan.syncs_after_failure += plan.sync_failed;
    if (!strikes())
        return 0;
    plan.sync_failed = true;
    return -1;
}

static int failing_ftruncate(int fd, off_t len)
{
    return strikes() ? -1 : ftruncate(fd, len);
}

static int failing_unlink(const char *path)
{
    return strikes() ? -1 : unlink(path);
}

/* Half of the commits that fail have taken effect. */
static int failing_commit(int (*run)(void *context), void *context)
{
    static unsigned failures;
    plan.syncs_after_failure += plan.sync_failed;
    if (!strikes())
        return run(context);
    plan.sync_failed = true;
    if (failures++ % 2)
        ck_holds(run(context) == 0);
    return plan.code;
}

static const struct io_backend failing = {failing_open,  failing_pread,     failing_pwrite,
                                          failing_fsync, failing_ftruncate, failing_unlink,
                                          failing_commit};

static void arm(enum fault fault, long nth)
{
    plan.calls_left = nth;
    plan.code = fault == FAULT_ENOSPC ? ENOSPC : EIO;
    plan.sync_failed = false;
    plan.syncs_after_failure = 0;
    if (fault == FAULT_MEMORY)
        mem_fault_hook = strikes;
    else
        io_backend = &failing;
}

static void reopen(struct subject *subject)
{
    (void)subject_close(subject); /* a poisoned store says so once more */
    ck_assert_uint_eq(plan.syncs_after_failure, 0);
    plan.sync_failed = false;
    ck_ok(subject_open(subject));
}

/* After the fault: the step happened whole if it said so, and else not at all. */
static struct model *check_outcome(struct subject *subject, const struct step *step, int status,
                                   struct model *before, struct model *after)
{
    ck_holds(!status || *failure_message());
    if (step->kind == STEP_RESTART) {
        /* A store that was closed with a failed sync was opened again since. */
        plan.sync_failed = false;
        plan.syncs_after_failure = 0;
        reopen(subject);
        return after;
    }
    if (!plan.sync_failed)
        return status ? before : after;

    ck_fails(subject_write(subject, WRITER_INGEST, "1,1,1\n"), EROFS, "read-only");
    const struct model *seen = status ? before : after;
    ck_holds(subject_digest(subject, 0) == model_digest(seen, &seen->live));
    reopen(subject);
    bool snapshots_changed = subject_snapshots_digest(subject) != model_snapshots_digest(before);
    return !status || snapshots_changed ? after : before;
}

/* Fails each call of each step in turn. A step that failed is tried again on the same store. */
static void run_faults(enum flavour flavour, enum fault fault, size_t steps)
{
    struct rng rng;
    rng_seed(&rng, flavour * FAULT_COUNT + fault);
    struct model *before = model_new(flavour, 12);
    struct model *after = model_new(flavour, 12);
    struct subject subject;
    struct step step = {0};
    size_t errors = 0;
    subject_create(&subject, scratch_directory(), flavour,
                   (struct store_options){.memory_bytes = STORE_MIN_MEMORY_BYTES, .manual = true});
    for (size_t i = 0; i < steps; i++) {
        uint64_t step_seed = rng_next(&rng);
        for (long nth = 1;; nth++) {
            struct rng step_rng;
            rng_seed(&step_rng, step_seed);
            model_follow_arrivals(before, &subject);
            *after = *before;
            model_step(after, &step_rng, &step);
            arm(fault, nth);
            plan.armed = true;
            int status = subject_step(&subject, &step);
            plan.armed = false;
            if (plan.calls_left > 0) {
                ck_ok(status);
                *before = *after;
                break;
            }
            errors += status != 0;
            if (check_outcome(&subject, &step, status, before, after) == after) {
                *before = *after;
                if (step.kind == STEP_WRITE || step.kind == STEP_SNAPSHOT)
                    break;
            }
            subject_check(&subject, before, &rng);
        }
        subject_check(&subject, before, &rng);
    }
    reopen(&subject);
    subject_check(&subject, before, &rng);
    ck_ok(subject_close(&subject));
    ck_assert_msg(count_damage(subject.path) == 0, "%s", failure_message());
    ck_assert_uint_gt(errors, steps);
    buffer_free(&step.text);
    free(before);
    free(after);
}

START_TEST(each_call_of_each_step_may_fail)
{
    run_faults((enum flavour)(_i % FLAVOUR_COUNT), (enum fault)(_i / FLAVOUR_COUNT), 70);
}

/* The same fixed work from the start for each N, so that every call of it is reached. */
static int run_script(struct subject *subject, size_t *acknowledged)
{
    static const struct {
        enum step_kind kind;
        enum writer_kind file;
        const char *text;
    } script[] = {
        {STEP_WRITE, WRITER_INGEST, "1,1,1\n2,2,2\n3,3,3\n4,4,4\n5,5,5\n"},
        {STEP_SEAL, 0, ""},
        {STEP_WRITE, WRITER_REWEIGHT_ID, "2,20\n"},
        {STEP_SNAPSHOT, 0, "s0"},
        {STEP_WRITE, WRITER_DELETE, "3\n"},
        {STEP_SYNC, 0, ""},
        {STEP_MERGE, 0, ""},
        {STEP_WRITE, WRITER_PRUNE, "from=5\n"},
        {STEP_WRITE, WRITER_DROP, "s0\n"},
    };
    int status = subject_open(subject);
    for (size_t i = 0; !status && i < COUNT_OF(script); i++) {
        struct step step = {script[i].kind, script[i].file, {(char *)script[i].text, 0, 0}};
        status = subject_step(subject, &step);
        *acknowledged += !status && step.kind == STEP_WRITE && step.file != WRITER_DROP;
    }
    int closed = subject_close(subject);
    return status ? status : closed;
}

START_TEST(each_call_of_a_whole_life_may_fail)
{
    static const char *const states[] = {"", "1,1,1\n2,2,2\n3,3,3\n4,4,4\n5,5,5\n",
                                         "1,1,1\n2,20,2\n3,3,3\n4,4,4\n5,5,5\n",
                                         "1,1,1\n2,20,2\n4,4,4\n5,5,5\n", "1,1,1\n2,20,2\n4,4,4\n"};
    struct buffer text = {0};
    long nth = 0;
    do {
        struct subject subject;
        size_t acknowledged = 0;
        subject_create(
            &subject, scratch_directory(), FLAVOUR_PLAIN,
            (struct store_options){.memory_bytes = STORE_MIN_MEMORY_BYTES, .manual = true});
        ck_ok(subject_close(&subject));
        arm((enum fault)_i, ++nth);
        plan.armed = true;
        int status = run_script(&subject, &acknowledged);
        plan.armed = false;
        ck_holds(!status || plan.calls_left <= 0);
        ck_assert_msg(count_damage(subject.path) == 0, "%s", failure_message());
        reopen(&subject);
        ck_ok(subject_read(&subject, 0, QUERY_SCAN, "all,noheader", &text));
        ck_assert_str_eq(text.data, states[acknowledged]);
        ck_ok(subject_close(&subject));
        remove_tree(subject.path);
    } while (plan.calls_left <= 0);
    ck_assert_int_gt(nth, 60);
    buffer_free(&text);
}

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, each_call_of_each_step_may_fail, 0, FLAVOUR_COUNT * FAULT_COUNT);
    tcase_add_loop_test(tests, each_call_of_a_whole_life_may_fail, 0, FAULT_COUNT);
}
