#include "intake.h"

#include <pthread.h>
#include <stdio.h>
#include <sys/queue.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/failure.h"
#include "daemon.h"
#include "filesystem.h"

/*
 * The kernel hands out the release before the next command's request, so the grace need only cover
 * the scheduling of a worker. It shrinks each time a file turns out to be open elsewhere.
 */
enum {
    FIRST_GRACE_MS = 400,
    LEAST_GRACE_MS = 6,
};

#define NS_PER_MS 1000000
#define NS_PER_SECOND 1000000000

enum phase {
    PHASE_OPEN,
    PHASE_FLUSHED, /* with a record pending; the release may be on its way */
    PHASE_CLOSING,
};

struct intake {
    struct index *index;
    pid_t opener;

    pthread_mutex_t lock; /* guards these two; taken before `unsettled.lock` */
    struct writer *writer;
    uint64_t holder; /* who wrote last, and has closed nothing since: the file cannot be released */

    /* Changed under `unsettled.lock`. */
    _Atomic enum phase phase;
    uint64_t ticket; /* when it left PHASE_OPEN */
    int64_t grace_ms;
    int64_t deadline_ns; /* 0 until someone waits */
    LIST_ENTRY(intake) link;
};

/* The intakes that are not in PHASE_OPEN. */
static struct {
    pthread_mutex_t lock;
    pthread_cond_t changed;
    LIST_HEAD(, intake) list;
    atomic_size_t count;
    uint64_t last_ticket;
} unsettled = {.lock = PTHREAD_MUTEX_INITIALIZER, .changed = PTHREAD_COND_INITIALIZER};

static atomic_int background_reads;
static atomic_size_t running_writes;
static _Atomic uint64_t overlapped_writes;

static void set_phase_locked(struct intake *intake, enum phase phase)
{
    if (phase == PHASE_FLUSHED || (phase == PHASE_CLOSING && intake->phase == PHASE_OPEN))
        intake->deadline_ns = 0; /* any flush may be the last, so each has the whole grace */
    if (intake->phase == PHASE_OPEN && phase != PHASE_OPEN) {
        LIST_INSERT_HEAD(&unsettled.list, intake, link);
        unsettled.count++;
        intake->ticket = ++unsettled.last_ticket;
    } else if (intake->phase != PHASE_OPEN && phase == PHASE_OPEN) {
        LIST_REMOVE(intake, link);
        unsettled.count--;
        pthread_cond_broadcast(&unsettled.changed);
    }
    intake->phase = phase;
}

static void set_phase(struct intake *intake, enum phase phase)
{
    if (phase == PHASE_OPEN && intake->phase == PHASE_OPEN)
        return;
    pthread_mutex_lock(&unsettled.lock);
    set_phase_locked(intake, phase);
    pthread_mutex_unlock(&unsettled.lock);
}

int intake_open(struct index *index, enum writer_kind kind, pid_t opener, struct intake **out)
{
    struct intake *intake = mem_zalloc(sizeof *intake);
    if (!intake)
        return fail_memory();
    int status = writer_open(index, kind, &intake->writer);
    if (status) {
        free(intake);
        return status;
    }
    intake->index = index;
    intake->opener = opener;
    intake->grace_ms = FIRST_GRACE_MS;
    pthread_mutex_init(&intake->lock, NULL);
    *out = intake;
    return 0;
}

int intake_write(struct intake *intake, uint64_t owner, struct slice bytes)
{
    pthread_mutex_lock(&intake->lock);
    intake->holder = owner;
    set_phase(intake, PHASE_OPEN);
    if (running_writes++)
        overlapped_writes++;
    int status = writer_write(intake->writer, bytes);
    running_writes--;
    pthread_mutex_unlock(&intake->lock);
    return status;
}

static bool share_process(pid_t thread, pid_t other)
{
    if (!thread || thread == other)
        return thread != 0;
    char path[48];
    snprintf(path, sizeof path, "/proc/%d/task/%d", thread, other);
    return access(path, F_OK) == 0;
}

/*
 * The release can tell nobody of a bad last record, and a flush does not say whether it is the
 * last. The opener's most likely is; a child may have written one part of several.
 */
static int check_end(const struct intake *intake, uint64_t owner, pid_t closer)
{
    if (!writer_is_pending(intake->writer))
        return 0;
    bool is_opener = share_process(intake->opener, closer);
    return is_opener || owner == intake->holder ? writer_check_end(intake->writer, is_opener) : 0;
}

int intake_flush(struct intake *intake, uint64_t owner, pid_t closer)
{
    pthread_mutex_lock(&intake->lock);
    int status = writer_flush(intake->writer);
    if (!status)
        status = check_end(intake, owner, closer);
    if (owner == intake->holder)
        intake->holder = 0;
    if (!intake->holder && writer_is_pending(intake->writer))
        set_phase(intake, PHASE_FLUSHED);
    pthread_mutex_unlock(&intake->lock);
    return status;
}

void intake_cut_off(struct intake *intake)
{
    if (!intake || !intake->holder || !writer_is_pending(intake->writer))
        return;
    writer_abandon(intake->writer);
    daemon_say("a writer was cut off in mid-line; its whole lines are kept");
}

void intake_close(struct intake *intake)
{
    if (!intake)
        return;
    pthread_mutex_lock(&intake->lock);
    if (writer_is_pending(intake->writer))
        set_phase(intake, PHASE_CLOSING);
    (void)writer_close(intake->writer);
    set_phase(intake, PHASE_OPEN);
    pthread_mutex_unlock(&intake->lock);
    pthread_mutex_destroy(&intake->lock);
    free(intake);
}

/* Gives up on the flushed intakes whose grace is over. Returns when to look again, or 0. */
static int64_t wait_until_ns(const struct index *index, uint64_t last_ticket)
{
    int64_t now_ns = (int64_t)clock_now_ns();
    int64_t until_ns = 0;
    struct intake *next;
    for (struct intake *intake = LIST_FIRST(&unsettled.list); intake; intake = next) {
        next = LIST_NEXT(intake, link);
        if (intake->index != index || intake->ticket > last_ticket)
            continue;
        if (!intake->deadline_ns || intake->phase == PHASE_CLOSING ||
            background_reads >= BACKGROUND_REQUESTS * 3 / 4)
            intake->deadline_ns = now_ns + intake->grace_ms * NS_PER_MS;
        if (intake->deadline_ns > now_ns) {
            until_ns = intake->deadline_ns;
            continue;
        }
        set_phase_locked(intake, PHASE_OPEN);
        if (intake->grace_ms / 4 >= LEAST_GRACE_MS)
            intake->grace_ms /= 4;
    }
    return until_ns;
}

void intakes_settle(const struct index *index)
{
    if (!unsettled.count)
        return;
    pthread_mutex_lock(&unsettled.lock);
    uint64_t last_ticket = unsettled.last_ticket; /* later writers must not starve this command */
    for (int64_t until_ns; (until_ns = wait_until_ns(index, last_ticket));) {
        struct timespec until = {until_ns / NS_PER_SECOND, until_ns % NS_PER_SECOND};
        pthread_cond_clockwait(&unsettled.changed, &unsettled.lock, CLOCK_MONOTONIC, &until);
    }
    pthread_mutex_unlock(&unsettled.lock);
}

void intakes_settle_before(const struct index *index, struct intake *own)
{
    if (!unsettled.count)
        return;
    if (own)
        set_phase(own, PHASE_OPEN);
    intakes_settle(index);
}

void intakes_count_background_read(int change)
{
    background_reads += change;
}

uint64_t intakes_overlapped_writes(void)
{
    return overlapped_writes;
}
