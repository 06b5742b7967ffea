#include "index/gate.h"

#include "base/delay.h"
#include "index/background.h"

/* The most that a crash makes arrival numbers skip, unless one write takes more. */
#define ARRIVALS_RESERVED ((uint64_t)1 << 22)

void gate_close(struct index *index)
{
    pthread_mutex_lock(&index->lock);
    index->gate_closed = true;
    while (index->ended_commit != index->issued_commit)
        pthread_cond_wait(&index->progress, &index->lock);
    pthread_mutex_unlock(&index->lock);
}

void gate_open(struct index *index)
{
    pthread_mutex_lock(&index->lock);
    index->gate_closed = false;
    pthread_cond_broadcast(&index->progress);
    pthread_mutex_unlock(&index->lock);
}

static bool takes_new_arrivals(const struct frame_header *header)
{
    return !header->first_arrival && !header->arrivals_bytes;
}

bool gate_has_arrivals(const struct index *index, const struct frame *frame)
{
    return !takes_new_arrivals(&frame->header) ||
           index->next_arrival + frame->header.row_count <= index->identity.arrival_limit;
}

/* A reader may have seen the numbers of commits that a power loss then takes back. */
int gate_reserve_arrivals(struct index *index, const struct frame *frame)
{
    pthread_mutex_lock(&index->entry_lock);
    pthread_mutex_lock(&index->lock);
    bool enough = gate_has_arrivals(index, frame);
    struct identity identity = index->identity;
    identity.arrival_limit = index->next_arrival + frame->header.row_count + ARRIVALS_RESERVED;
    pthread_mutex_unlock(&index->lock);
    int status = enough ? 0 : index_save_identity(index, &identity);
    pthread_mutex_unlock(&index->entry_lock);
    return status;
}

struct ticket gate_issue(struct index *index, struct frame *frame)
{
    frame->header.commit = ++index->issued_commit;
    if (takes_new_arrivals(&frame->header)) {
        frame->header.first_arrival = index->next_arrival;
        index->next_arrival += frame->header.row_count;
    }
    struct memtable *active = layout_active(index->layout);
    return (struct ticket){active, memtable_horizon(active, index->published_commit)};
}

int gate_end(struct index *index, struct ticket ticket, struct frame *frame, struct layout *layout,
             int status)
{
    uint64_t commit = frame->header.commit;
    frame_stamp(frame, index->id);
    delay_point("commit-applied");
    pthread_mutex_lock(&index->lock);
    while (index->ended_commit + 1 != commit)
        pthread_cond_wait(&index->progress, &index->lock);
    if (!status && index->spoiled)
        status = -EAGAIN;
    pthread_mutex_unlock(&index->lock);

    if (!status && !index->replaying)
        status = log_append(&index->log, frame);

    pthread_mutex_lock(&index->lock);
    memtable_adopt(ticket.memtable, frame);
    index_charge(index, ticket.memtable);
    index->ended_commit = commit;
    if (status) {
        index->spoiled = true;
    } else {
        index->published_commit = commit;
        ticket.memtable->has_commits = true;
        clock_gettime(CLOCK_REALTIME, &index->changed);
        if (layout) {
            layout = index_swap_layout(index, layout);
            index->last_kill_commit = commit;
        }
    }
    pthread_cond_broadcast(&index->progress);
    pthread_mutex_unlock(&index->lock);
    layout_release(layout);
    return status;
}

static bool should_freeze(struct index *index, size_t least_bytes)
{
    pthread_mutex_lock(&index->lock);
    const struct memtable *active = layout_active(index->layout);
    bool should = index->spoiled || (active->has_commits && active->charged_bytes >= least_bytes);
    pthread_mutex_unlock(&index->lock);
    return should;
}

/*
 * The tree is frozen at the last published commit. What failed commits left in it is newer, so it
 * stays invisible for ever, and their numbers can be used again in the next tree.
 */
int index_freeze_closed(struct index *index)
{
    if (!should_freeze(index, 0))
        return 0;
    const struct layout *old = index->layout;
    bool keeps = layout_active(old)->has_commits;
    struct memtable *fresh = NULL;
    struct layout *next = NULL;
    int status = memtable_new(&fresh);
    if (!status)
        status = layout_copy(old, keeps ? old->count : old->count - 1, &next);
    if (!status) {
        if (keeps)
            next->pieces[next->count - 1].run.commit = index->published_commit;
        struct piece active = piece_of_memtable(fresh);
        layout_add(next, &active);
        log_rotate(&index->log);

        pthread_mutex_lock(&index->lock);
        next = index_swap_layout(index, next);
        index->issued_commit = index->ended_commit = index->published_commit;
        index->spoiled = false;
        pthread_mutex_unlock(&index->lock);
        background_wake(index->store);
    }
    layout_release(next);
    memtable_release(fresh);
    return status;
}

int index_freeze(struct index *index, size_t least_bytes)
{
    if (!should_freeze(index, least_bytes))
        return 0;
    int status = 0;
    pthread_mutex_lock(&index->layout_lock);
    if (should_freeze(index, least_bytes)) {
        gate_close(index);
        status = index_freeze_closed(index);
        gate_open(index);
    }
    pthread_mutex_unlock(&index->layout_lock);
    return status;
}
