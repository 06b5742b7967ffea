#include "query/draw_team.h"

#include <pthread.h>

#include "base/clock.h"
#include "base/parallel.h"
#include "base/random.h"

enum {
    /* What a worker takes even from an empty budget. */
    LEAST_BYTES = 128 * KIB,
    /* Of memory for each byte of the arena's limit: its growth overshoots, and lines copy it. */
    TEXT_COPIES = 3,
    ARENA_MOST_BYTES = 512 * MIB,
    FIRST_TEXT_BYTES = 64, /* the guess at a record's size before any is seen */
    /* Slower draws wait on the disk or on a merge, which a larger batch shares among more. */
    SLOW_DRAW_NS = 700,
    QUICK_DRAW_NS = 200,
    LONG_BATCH_NS = 400 * 1000 * 1000,
    SHORT_TEXT_BYTES = PICKS_SLACK_BYTES,
    TEXTS_AHEAD = 24,
};

struct team {
    const struct span *span;
    const struct draw_plan *plan;
    const struct draw_method *method;
    const struct draw_sink *sink;
    size_t share_bytes; /* of the budget, for each worker */

    pthread_mutex_t lock;
    pthread_cond_t turn_passed;
    uint64_t claimed;             /* lock: draws that some worker has taken on */
    uint64_t delivered;           /* lock: the worker whose claim starts here has the turn */
    bool has_stopped;             /* lock */
    struct failure first_failure; /* lock */
};

struct worker {
    struct team *team;
    struct rng rng;
    size_t wanted;     /* draws in a batch, if memory allows */
    size_t text_bytes; /* of a record, lately */
    size_t held_bytes; /* of the budget */
    size_t capacity;   /* of `targets`, less its spare half, and of `picks` */
    size_t arena_limit_bytes;
    struct target *targets;
    struct picks picks;
    struct buffer lines;
};

static size_t slot_bytes(const struct team *team)
{
    return 2 * sizeof(struct target) + sizeof(struct pick) + 1 +
           (team->sink->detailed ? sizeof(struct pick_detail) : 0);
}

static bool is_mapped(size_t capacity)
{
    return 2 * capacity * sizeof(struct target) >= 4 * MIB;
}

static void free_room(struct worker *worker)
{
    if (is_mapped(worker->capacity))
        mem_unmap(worker->targets, 2 * worker->capacity * sizeof *worker->targets);
    else
        free(worker->targets);
    worker->targets = NULL;
    worker->capacity = 0;
    picks_free(&worker->picks);
    buffer_free(&worker->lines);
}

/* Takes memory for the batch that the worker wants, and says how many draws it has room for. */
static int make_room(struct worker *worker, uint64_t draws_left, size_t *draws)
{
    const struct team *team = worker->team;
    size_t text_bytes = worker->text_bytes + worker->text_bytes / 4 + 1;
    size_t each_bytes = slot_bytes(team) + TEXT_COPIES * text_bytes;
    size_t wanted = min_size(min_size(worker->wanted, draws_left), ARENA_MOST_BYTES / text_bytes);
    size_t bytes = max_size(min_size(wanted * each_bytes, team->share_bytes), LEAST_BYTES);
    if (bytes > worker->held_bytes)
        worker->held_bytes += budget_take_some(
            team->plan->budget, worker->held_bytes ? 0 : LEAST_BYTES, bytes - worker->held_bytes);
    *draws = max_size(min_size(wanted, worker->held_bytes / each_bytes), 1);

    /* Memory changes hands between slots and texts only for a gain that is worth the page faults.
     */
    size_t room = min_size(worker->capacity, worker->arena_limit_bytes / text_bytes);
    if (worker->targets && *draws - *draws / 4 <= max_size(room, 1)) {
        *draws = max_size(min_size(*draws, room), 1);
        return 0;
    }
    free_room(worker);
    bytes = 2 * *draws * sizeof *worker->targets;
    worker->targets = is_mapped(*draws) ? mem_map(bytes) : mem_alloc(bytes);
    if (!worker->targets)
        return fail_memory();
    worker->capacity = *draws;
    worker->arena_limit_bytes =
        min_size((worker->held_bytes - *draws * slot_bytes(team)) / TEXT_COPIES, ARENA_MOST_BYTES);
    return 0;
}

static void aim(struct worker *worker, uint64_t start, size_t count)
{
    const struct draw_plan *plan = worker->team->plan;
    weight_t total = tally_along(span_total(worker->team->span), plan->measure);
    struct target *targets = worker->targets;
    if (plan->seeded) {
        uint64_t seed = plan->seed;
        uint64_t first = plan->first + start;
        for (uint32_t i = 0; i < count; i++)
            targets[i] = (struct target){random_seeded_below(seed, first + i, total), i};
        return;
    }
    struct rng rng = worker->rng;
    for (uint32_t i = 0; i < count; i++)
        targets[i] = (struct target){rng_below(&rng, total), i};
    worker->rng = rng;
}

static int pick(struct worker *worker, uint64_t start, size_t count)
{
    const struct team *team = worker->team;
    struct picks *picks = &worker->picks;
    int status = picks_reset(picks, count, team->sink->detailed, worker->arena_limit_bytes);
    if (!status)
        status = buffer_reserve(&picks->arena,
                                min_size(count * worker->text_bytes, worker->arena_limit_bytes));
    if (status)
        return status;
    aim(worker, start, count);
    struct span_batch batch = {
        team->plan->measure,    worker->targets, worker->targets + count, count, picks,
        team->plan->interrupted};
    if (!team->plan->seeded)
        return span_pick_batch(team->span, &batch);
    if (team->method->directory)
        return span_directory_select(team->method->directory, &batch);
    return span_select_batch(team->span, &batch);
}

static int make_lines(struct worker *worker, struct slice *lines)
{
    const struct pick *slots = worker->picks.slots;
    char *arena = worker->picks.arena.data;
    size_t count = worker->picks.count;
    if (count == 1) { /* it may be huge, so it stays where it is */
        arena[slots->at + slots->text_len] = '\n';
        *lines = (struct slice){arena + slots->at, slots->text_len + 1};
        return 0;
    }
    size_t bytes = count;
    for (size_t i = 0; i < count; i++)
        bytes += slots[i].text_len;
    int status = buffer_reserve(&worker->lines, bytes + SHORT_TEXT_BYTES);
    if (status)
        return status;
    char *next = worker->lines.data;
    for (size_t i = 0; i < count; i++) {
        struct pick slot = slots[i];
        const char *coming = arena + slots[min_size(i + TEXTS_AHEAD, count - 1)].at;
        __builtin_prefetch(coming);
        __builtin_prefetch(coming + SHORT_TEXT_BYTES - 1);
        if (slot.text_len <= SHORT_TEXT_BYTES)
            memcpy(next, arena + slot.at, SHORT_TEXT_BYTES);
        else
            memcpy(next, arena + slot.at, slot.text_len);
        next += slot.text_len;
        *next++ = '\n';
    }
    *lines = (struct slice){worker->lines.data, bytes};
    return 0;
}

/* A batch's size never changes which records are drawn, so the clock may choose it. */
static void learn(struct worker *worker, size_t count, uint64_t took_ns)
{
    worker->text_bytes = worker->picks.arena.len / count + 1;
    if (took_ns < QUICK_DRAW_NS * count)
        worker->wanted = max_size(worker->wanted / 2, worker->team->method->least_batch);
    else if (took_ns > SLOW_DRAW_NS * count && took_ns < LONG_BATCH_NS)
        worker->wanted = max_size(worker->wanted, min_size(4 * count, DRAW_MOST_BATCH));
}

/* False if another worker has stopped the draws. */
static bool wait_for_turn(struct team *team, uint64_t start)
{
    pthread_mutex_lock(&team->lock);
    while (!team->has_stopped && team->delivered != start)
        pthread_cond_wait(&team->turn_passed, &team->lock);
    bool has_turn = !team->has_stopped;
    pthread_mutex_unlock(&team->lock);
    return has_turn;
}

/* Picks the next `count` draws, or fewer of the very same draws if their records are too long. */
static int pick_some(struct worker *worker, uint64_t start, size_t *count)
{
    for (;;) {
        int status = span_check_interrupt(worker->team->plan->interrupted);
        if (status)
            return status;
        struct rng before = worker->rng;
        uint64_t began_ns = clock_now_ns();
        status = pick(worker, start, *count);
        if (!status)
            learn(worker, *count, clock_now_ns() - began_ns);
        if (status != -E2BIG || *count == 1)
            return status;
        worker->rng = before;
        *count = (*count + 3) / 4;
    }
}

/* Makes and delivers the draws that a worker has claimed: in one batch, if they fit. */
static int deliver(struct worker *worker, uint64_t start, size_t claimed)
{
    const struct draw_sink *sink = worker->team->sink;
    for (size_t done = 0, count = claimed;;) {
        struct slice lines = {0};
        int status = pick_some(worker, start + done, &count);
        if (!status && !sink->take_picks)
            status = make_lines(worker, &lines);
        if (status || !wait_for_turn(worker->team, start))
            return status;
        status = sink->take_picks ? sink->take_picks(sink->context, &worker->picks)
                                  : sink->take_lines(sink->context, lines);
        done += count;
        if (status || done == claimed)
            return status;
        status = make_room(worker, claimed - done, &count);
        if (status)
            return status;
    }
}

/* Takes on up to `count` more draws. A count of 0 means that there is nothing more to do. */
static uint64_t claim(struct team *team, size_t *count)
{
    pthread_mutex_lock(&team->lock);
    uint64_t start = team->claimed;
    *count = team->has_stopped ? 0 : min_size(*count, team->plan->count - start);
    team->claimed += *count;
    pthread_mutex_unlock(&team->lock);
    return start;
}

/* Passes the turn on, or with a status stops the whole team. */
static void finish(struct team *team, size_t count, int status)
{
    pthread_mutex_lock(&team->lock);
    /* An interrupt can be resumed from, so it must not hide the taker's word to stop. */
    if (status && (!team->has_stopped || team->first_failure.status == -EINTR)) {
        team->has_stopped = true;
        failure_save(&team->first_failure, status);
    }
    team->delivered += count;
    pthread_cond_broadcast(&team->turn_passed);
    pthread_mutex_unlock(&team->lock);
}

static int work(void *context, size_t number)
{
    (void)number;
    struct team *team = context;
    struct worker worker = {
        .team = team, .wanted = team->method->least_batch, .text_bytes = FIRST_TEXT_BYTES};
    int status = team->plan->seeded ? 0 : rng_seed_from_kernel(&worker.rng);
    for (uint64_t seen = 0; !status && seen < team->plan->count;) {
        size_t count;
        status = make_room(&worker, team->plan->count - seen, &count);
        if (status)
            break;
        uint64_t start = claim(team, &count);
        if (!count)
            break;
        status = deliver(&worker, start, count);
        if (!status)
            finish(team, count, 0);
        seen = start + count;
    }
    if (status)
        finish(team, 0, status);
    free_room(&worker);
    budget_give(team->plan->budget, worker.held_bytes);
    return 0;
}

int draw_in_batches(const struct span *span, const struct draw_plan *plan,
                    const struct draw_method *method, const struct draw_sink *sink)
{
    /* Half of what is free is left for whoever takes the draws, and for other queries. */
    const struct budget *budget = plan->budget;
    size_t free_bytes = budget->limit_bytes - min_size(budget->used_bytes, budget->limit_bytes);
    struct team team = {.span = span,
                        .plan = plan,
                        .method = method,
                        .sink = sink,
                        .share_bytes = free_bytes / 2 / method->workers,
                        .lock = PTHREAD_MUTEX_INITIALIZER,
                        .turn_passed = PTHREAD_COND_INITIALIZER};
    int status = parallel_run(method->workers, work, &team);
    pthread_cond_destroy(&team.turn_passed);
    pthread_mutex_destroy(&team.lock);
    return team.has_stopped ? failure_restore(&team.first_failure) : status;
}
