/* What an index says about itself: `errors` and `stats`. */
#include <inttypes.h>
#include <stdio.h>

#include "base/clock.h"
#include "index/state.h"
#include "index/view.h"

enum {
    LINE_BYTES = FAILURE_MESSAGE_BYTES + 400
};

/* Messages quote what users wrote; this is the backstop for paths and names. */
static void keep_to_one_line(char *text)
{
    for (unsigned char *at = (unsigned char *)text; *at; at++) {
        bool next_line = at[0] == 0xc2 && at[1] == 0x85;
        bool separator = at[0] == 0xe2 && at[1] == 0x80 && (at[2] == 0xa8 || at[2] == 0xa9);
        if (*at < 0x20 || *at == 0x7f || next_line || separator)
            memset(at, '?', separator ? 3 : next_line ? 2 : 1);
    }
}

void index_report(struct index *index, const char *file, const char *message)
{
    char line[LINE_BYTES];
    struct tm utc;
    time_t now = time(NULL);
    size_t len = strftime(line, sizeof line, "%Y-%m-%dT%H:%M:%SZ", gmtime_r(&now, &utc));
    snprintf(line + len, sizeof line - len, " %.360s: %s", file, message);
    keep_to_one_line(line);
    char *copy = mem_strdup(line); /* if this fails, a reader is told that a line was lost */

    pthread_mutex_lock(&index->lock);
    char **slot = &index->errors[index->error_count++ % ERROR_LINES];
    char *oldest = *slot;
    *slot = copy;
    pthread_mutex_unlock(&index->lock);
    free(oldest);
}

int index_show_errors(struct index *index, struct buffer *out)
{
    int status = 0;
    pthread_mutex_lock(&index->lock);
    uint64_t end = index->error_count;
    for (uint64_t i = end - min_size(end, ERROR_LINES); !status && i < end; i++) {
        const char *line = index->errors[i % ERROR_LINES];
        status = buffer_printf(out, "%s\n", line ? line : "a message was lost: out of memory");
    }
    pthread_mutex_unlock(&index->lock);
    return status;
}

void index_count_draws(struct index *index, uint64_t draws, uint64_t rejections)
{
    index->last_draw_ms = clock_now_ms();
    index->draws += draws;
    index->rejections += rejections;
}

int index_show_stats(struct index *index, uint64_t snapshot, struct buffer *out)
{
    struct view *view;
    int status = view_open(index, snapshot, &view);
    if (status)
        return status;
    struct tally total = view_total(view);
    struct view_facts facts = view_facts(view);
    view_close(view);
    struct index_attributes attributes;
    index_attributes(index, &attributes);

    const struct store *store = index->store;
    const struct {
        const char *name;
        uint64_t value;
    } figures[] = {
        {"partitions", facts.partitions},
        {"disk_bytes", snapshot ? facts.file_bytes : attributes.disk_bytes},
        {"memory_records", facts.memory_records},
        {"dead_records", facts.dead_records},
        {"draws_total", index->draws},
        {"rejections_total", index->rejections},
        {"absent_keys_total", index->absent_keys},
        {"seals_total", index->seals},
        {"merges_total", index->merges},
        {"store_memory_bytes", store->tree_bytes + store->ghost_bytes + cache_bytes(store->cache) +
                                   store->query_budget.used_bytes},
        {"store_read_only", store->disk.read_only || store->disk.poisoned},
    };
    status = buffer_printf(out, "abtreefs_records %" PRIu64 "\nabtreefs_weight %s\n", total.count,
                           weight_format(total.weight).text);
    for (size_t i = 0; !status && i < COUNT_OF(figures); i++)
        status = buffer_printf(out, "abtreefs_%s %" PRIu64 "\n", figures[i].name, figures[i].value);
    return status;
}
