#include "base/parallel.h"

#include <pthread.h>
#include <sched.h>

#include "base/failure.h"
#include "base/mem.h"

struct worker {
    int (*work)(void *context, size_t worker);
    void *context;
    size_t number;
    pthread_t thread;
    bool has_thread;
    struct failure failure;
};

size_t parallel_width(void)
{
    cpu_set_t allowed;
    if (sched_getaffinity(0, sizeof allowed, &allowed))
        return PARALLEL_MAX_WORKERS; /* more processors than a cpu_set_t holds */
    return min_size((size_t)CPU_COUNT(&allowed), PARALLEL_MAX_WORKERS);
}

static void *run_worker(void *argument)
{
    struct worker *worker = argument;
    failure_save(&worker->failure, worker->work(worker->context, worker->number));
    return NULL;
}

int parallel_run(size_t workers, int (*work)(void *context, size_t worker), void *context)
{
    if (workers > PARALLEL_MAX_WORKERS)
        return fail(EINVAL, "more than %d workers", PARALLEL_MAX_WORKERS);
    struct worker team[PARALLEL_MAX_WORKERS];
    for (size_t i = 0; i < workers; i++) {
        team[i] = (struct worker){.work = work, .context = context, .number = i};
        team[i].has_thread = i > 0 && !pthread_create(&team[i].thread, NULL, run_worker, &team[i]);
    }
    for (size_t i = 0; i < workers; i++) {
        if (team[i].has_thread)
            pthread_join(team[i].thread, NULL);
        else
            run_worker(&team[i]);
    }
    for (size_t i = 0; i < workers; i++)
        if (team[i].failure.status)
            return failure_restore(&team[i].failure);
    return 0;
}
