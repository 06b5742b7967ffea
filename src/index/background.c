#include "index/background.h"

#include <signal.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/rcu.h"
#include "index/gate.h"
#include "index/manifest.h"
#include "index/merge_policy.h"

enum {
    MOST_FROZEN_TREES = 2,
    MOST_PARTITIONS = 40,
    BACKGROUND_NICENESS =
        5, /* more helps draws little, and writers may be waiting for these threads */
    TICK_MS = 250,
    RETRY_MS = 1000,
    LONGEST_PAUSE_MS = 32000,
};

void background_wake(struct store *store)
{
    pthread_mutex_lock(&store->lock);
    store->wake_count++;
    pthread_cond_broadcast(&store->wake);
    pthread_mutex_unlock(&store->lock);
}

/* Sleeps until `deadline_ms` or, if `seen` is set, a wake since the last call with it. */
static void sleep_until(struct store *store, uint64_t deadline_ms, uint64_t *seen)
{
    struct timespec deadline = {(time_t)(deadline_ms / 1000), (long)(deadline_ms % 1000) * 1000000};
    pthread_mutex_lock(&store->lock);
    while (!store->stopping && (!seen || *seen == store->wake_count) &&
           pthread_cond_timedwait(&store->wake, &store->lock, &deadline) == 0)
        ;
    if (seen)
        *seen = store->wake_count;
    pthread_mutex_unlock(&store->lock);
}

struct load {
    size_t partitions;
    size_t frozen_trees;
    size_t active_bytes;
    bool needs_save;
    bool may_seal, may_merge; /* in the background */
};

static struct load load_of(struct index *index)
{
    uint64_t now = clock_now_ms();
    pthread_mutex_lock(&index->lock);
    const struct layout *layout = index->layout;
    const struct memtable *active = layout_active(layout);
    bool usable = !index->removed && !index->damage.status && !index->store->disk.poisoned;
    struct load load = {layout->partition_count,
                        layout_frozen_count(layout),
                        active->has_commits ? active->charged_bytes : 0,
                        index->needs_save,
                        usable && now >= index->seal_backoff.until_ms,
                        usable && now >= index->merge_backoff.until_ms};
    pthread_mutex_unlock(&index->lock);
    return load;
}

static int seal_oldest(struct index *index)
{
    pthread_mutex_lock(&index->seal_lock);
    int status = rewrite_seal_oldest(index);
    pthread_mutex_unlock(&index->seal_lock);
    return status;
}

/* With a reference: an index that has a frozen tree, or else the one with the largest tree. */
static struct index *next_to_seal(struct store *store)
{
    struct index *best = NULL;
    size_t best_bytes = 0;
    for (struct index *index = NULL; (index = store_next_index(store, index));) {
        struct load load = load_of(index);
        size_t bytes = load.frozen_trees ? SIZE_MAX : load.active_bytes;
        if (bytes > best_bytes && !index->damage.status) {
            index_release(best);
            best = index_retain(index);
            best_bytes = bytes;
        }
    }
    return best;
}

/* A merge that meets damage sets its inputs aside, so it need not fail the write. */
static int merge_for_writer(struct index *index, bool *worked)
{
    int status = rewrite_merge(index, MERGE_OR_WAIT, worked);
    if (status != -EIO)
        return status;
    index_report(index, ".", failure_message());
    *worked = false;
    return index_check_writable(index);
}

static int relieve_partitions(struct index *index)
{
    int status = 0;
    for (bool worked = true; !status && worked && load_of(index).partitions >= MOST_PARTITIONS;)
        status = merge_for_writer(index, &worked);
    return status;
}

/* Seals, largest first, until the trees of all indexes together take at most `limit_bytes`. */
static int relieve_memory(struct store *store, size_t limit_bytes)
{
    int status = 0;
    struct index *index;
    while (!status && !store->stopping && store->tree_bytes > limit_bytes &&
           (index = next_to_seal(store))) {
        pthread_mutex_lock(&index->seal_lock);
        if (store->tree_bytes > limit_bytes) { /* the seal just waited for may have done it */
            if (!load_of(index).frozen_trees)
                status = index_freeze(index, 0);
            if (!status)
                status = rewrite_seal_oldest(index);
        }
        pthread_mutex_unlock(&index->seal_lock);
        index_release(index);
    }
    return status == -ENOENT ? 0 : status; /* that index was removed meanwhile */
}

/* Sealing starts in the background at this size, so that writers seldom meet the limit itself. */
static size_t early_limit_bytes(const struct store *store)
{
    return store->tree_limit_bytes / 4 * 3;
}

int background_make_room(struct index *index)
{
    struct store *store = index->store;
    int status = index_freeze(index, store->options.buffer_bytes);
    struct load load = load_of(index);
    for (; !status && load.frozen_trees > MOST_FROZEN_TREES; load = load_of(index)) {
        pthread_mutex_lock(&index->seal_lock);
        if (load_of(index).frozen_trees > MOST_FROZEN_TREES)
            status = rewrite_seal_oldest(index);
        pthread_mutex_unlock(&index->seal_lock);
    }
    if (!status && load.partitions >= MOST_PARTITIONS)
        status = relieve_partitions(index);
    bool worked;
    if (!status && store->ghost_bytes > store->ghost_limit_bytes)
        status = merge_for_writer(index, &worked);
    if (!status && store->tree_bytes > early_limit_bytes(store)) {
        background_wake(store);
        status = relieve_memory(store, store->tree_limit_bytes);
    }
    return status;
}

void background_note_deletes(struct index *index)
{
    struct layout *layout = index_layout(index);
    bool wasteful = false;
    for (size_t i = 0; !wasteful && i < layout->partition_count; i++) {
        struct candidate candidate = candidate_of(&layout->pieces[i], i);
        wasteful = candidate_is_wasteful(index->store, &candidate);
    }
    layout_release(layout);
    if (wasteful)
        background_wake(index->store);

    /* What failed for want of room may fit now. */
    uint64_t soon_ms = clock_now_ms() + RETRY_MS;
    pthread_mutex_lock(&index->lock);
    index->seal_backoff.until_ms = min_size(index->seal_backoff.until_ms, soon_ms);
    index->merge_backoff.until_ms = min_size(index->merge_backoff.until_ms, soon_ms);
    pthread_mutex_unlock(&index->lock);
}

/* Reports the first of a row of failures, and has the thread leave the index alone for a while. */
static void note_outcome(struct index *index, const char *work, struct backoff *backoff, int status)
{
    pthread_mutex_lock(&index->lock);
    bool is_news = status && !backoff->pause_ms && !index->removed && status != -ECANCELED;
    backoff->pause_ms =
        status ? min_size(max_size(backoff->pause_ms * 2, RETRY_MS), LONGEST_PAUSE_MS) : 0;
    backoff->until_ms = clock_now_ms() + backoff->pause_ms;
    pthread_mutex_unlock(&index->lock);
    if (is_news) {
        failure_set("%s put off: %s", work, failure_message());
        index_report(index, ".", failure_message());
        disk_notice(&index->store->disk);
    }
}

/* Queries come first. Should this be refused, they only share the processors more evenly. */
static void give_way(void)
{
    id_t thread = (id_t)gettid();
    (void)setpriority(PRIO_PROCESS, thread,
                      getpriority(PRIO_PROCESS, thread) + BACKGROUND_NICENESS);
}

static void seal_round(struct store *store)
{
    for (struct index *index = NULL; (index = store_next_index(store, index));) {
        struct load load = load_of(index);
        if (load.may_seal && (load.frozen_trees || load.needs_save) && !store->stopping)
            note_outcome(index, "sealing", &index->seal_backoff,
                         load.frozen_trees ? seal_oldest(index) : manifest_save(index));
    }
    /* A failure leaves a frozen tree, which the next round reports and retries. */
    if (!store->disk.poisoned && relieve_memory(store, early_limit_bytes(store)))
        sleep_until(store, clock_now_ms() + RETRY_MS, NULL);
}

static void merge_round(struct store *store)
{
    for (struct index *index = NULL; (index = store_next_index(store, index));) {
        struct load load = load_of(index);
        if (!load.may_merge || !load.partitions || store->stopping)
            continue;
        bool worked;
        int status = rewrite_merge(index, MERGE_IF_WORTHWHILE, &worked);
        if (worked)
            note_outcome(index, "merging", &index->merge_backoff, status);
    }
}

static void *run_rounds(struct store *store, void (*round)(struct store *store))
{
    give_way();
    for (uint64_t seen = 0; !store->stopping; sleep_until(store, clock_now_ms() + RETRY_MS, &seen))
        round(store);
    return NULL;
}

static void *run_sealer(void *store)
{
    return run_rounds(store, seal_round);
}

static void *run_merger(void *store)
{
    return run_rounds(store, merge_round);
}

/* Worth a pass when records have been deleted since the last, or writes have paused. */
static int vacuum(struct index *index)
{
    pthread_mutex_lock(&index->lock);
    struct memtable *active = memtable_retain(layout_active(index->layout));
    uint64_t horizon = memtable_horizon(active, index->published_commit);
    bool due =
        active->has_commits && !index->spoiled && horizon > index->vacuumed_commit &&
        (index->last_kill_commit > index->vacuumed_commit || horizon == index->ticked_commit);
    index->ticked_commit = index->issued_commit;
    pthread_mutex_unlock(&index->lock);
    int status = due ? abtree_vacuum(active->tree, horizon) : 0;
    if (due && !status)
        index->vacuumed_commit = horizon;
    memtable_release(active);
    return status;
}

static void sync_all(struct store *store)
{
    for (struct index *index = NULL; (index = store_next_index(store, index));) {
        bool usable = !index->damage.status && !store->disk.poisoned;
        int status = usable ? index_sync(index) : 0;
        if (status && status != -ENOENT)
            index_report(index, ".", failure_message());
    }
}

static void *run_syncer(void *argument)
{
    struct store *store = argument;
    while (!store->stopping) {
        uint64_t started = clock_now_ms();
        sync_all(store);
        sleep_until(store, started + store->options.commit_ms, NULL);
    }
    return NULL;
}

static void *run_vacuum(void *argument)
{
    struct store *store = argument;
    for (; !store->stopping; sleep_until(store, clock_now_ms() + TICK_MS, NULL))
        for (struct index *index = NULL; (index = store_next_index(store, index));)
            if (vacuum(index))
                disk_notice(&store->disk);
    return NULL;
}

int background_start(struct store *store)
{
    /* Two mergers, so that small merges go on beside a long one. */
    static void *(*const bodies[BACKGROUND_THREADS])(void *) = {run_syncer, run_sealer, run_merger,
                                                                run_merger, run_vacuum};
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &before); /* signals are for the program's own threads */
    rcu_start();
    int code = 0;
    for (size_t i = 0; !code && i < BACKGROUND_THREADS; i++) {
        code = pthread_create(&store->threads[i], NULL, bodies[i], store);
        store->thread_count += !code;
    }
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return code ? fail(code, "cannot start a thread: %s", strerror(code)) : 0;
}

void background_stop(struct store *store)
{
    store->stopping = true;
    background_wake(store);
    while (store->thread_count)
        pthread_join(store->threads[--store->thread_count], NULL);
}
