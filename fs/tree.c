#include "tree.h"

#include <inttypes.h>

#include "index/view.h"

static int show_config(struct index *index, uint64_t snapshot, struct buffer *out)
{
    struct view *view; /* a damaged index has no schema to show, and this says so */
    int status = view_open(index, snapshot, &view);
    if (status)
        return status;
    view_close(view);
    struct schema *schema = index_schema(index);
    status = schema_show(schema, out);
    schema_release(schema);
    return status;
}

static int show_count(struct index *index, uint64_t snapshot, struct buffer *out)
{
    struct view *view;
    int status = view_open(index, snapshot, &view);
    if (status)
        return status;
    status = buffer_printf(out, "%" PRIu64 "\n", view_total(view).count);
    view_close(view);
    return status;
}

static int show_errors(struct index *index, uint64_t snapshot, struct buffer *out)
{
    (void)snapshot;
    return index_show_errors(index, out);
}

enum {
    READ = 0444,
    WRITE = 0222,
    SEARCH = 0111,
    IN_BOTH = IN_INDEX | IN_SNAPSHOT,
};

/* At a site, the fixed names come before the entry for any other name. */
static const struct entry entries[] = {
    {"", 0, ROLE_DIRECTORY, READ | WRITE | SEARCH, .inside = IN_ROOT},
    {NULL, IN_ROOT, ROLE_DIRECTORY, READ | WRITE | SEARCH, .inside = IN_INDEX},

    {"config", IN_INDEX, ROLE_PLAIN, READ | WRITE, .writer = WRITER_CONFIG, .show = show_config},
    {"ingest", IN_INDEX, ROLE_PLAIN, WRITE, .writer = WRITER_INGEST},
    {"delete", IN_INDEX, ROLE_PLAIN, WRITE, .writer = WRITER_DELETE},
    {"delete,id", IN_INDEX, ROLE_PLAIN, WRITE, .writer = WRITER_DELETE_ID, .unlisted = true},
    {"reweight", IN_INDEX, ROLE_PLAIN, WRITE, .writer = WRITER_REWEIGHT},
    {"reweight,id", IN_INDEX, ROLE_PLAIN, WRITE, .writer = WRITER_REWEIGHT_ID, .unlisted = true},
    {"prune", IN_INDEX, ROLE_PLAIN, WRITE, .writer = WRITER_PRUNE},
    {"drop", IN_INDEX, ROLE_PLAIN, WRITE, .writer = WRITER_DROP},
    {"count", IN_BOTH, ROLE_PLAIN, READ, .show = show_count},
    {"stats", IN_BOTH, ROLE_PLAIN, READ, .show = index_show_stats},
    {"errors", IN_INDEX, ROLE_PLAIN, READ, .show = show_errors},
    {"rejects", IN_INDEX, ROLE_REJECTS, .mode = READ | WRITE},

    {"sample", IN_BOTH, ROLE_DIRECTORY, READ | SEARCH, .inside = IN_SAMPLE},
    {"10", IN_SAMPLE, ROLE_QUERY, READ, .query = QUERY_SAMPLE},
    {"100", IN_SAMPLE, ROLE_QUERY, READ, .query = QUERY_SAMPLE},
    {"1000", IN_SAMPLE, ROLE_QUERY, READ, .query = QUERY_SAMPLE},
    {NULL, IN_SAMPLE, ROLE_QUERY, READ, .query = QUERY_SAMPLE},

    {"scan", IN_BOTH, ROLE_DIRECTORY, READ | SEARCH, .inside = IN_SCAN},
    {"10", IN_SCAN, ROLE_QUERY, READ, .query = QUERY_SCAN},
    {NULL, IN_SCAN, ROLE_QUERY, READ, .query = QUERY_SCAN},

    {"estimate", IN_BOTH, ROLE_DIRECTORY, READ | SEARCH, .inside = IN_ESTIMATE},
    {NULL, IN_ESTIMATE, ROLE_QUERY, READ, .query = QUERY_ESTIMATE},

    {"snapshot", IN_INDEX, ROLE_DIRECTORY, READ | WRITE | SEARCH, .inside = IN_SNAPSHOTS},
    {NULL, IN_SNAPSHOTS, ROLE_DIRECTORY, READ | SEARCH, .inside = IN_SNAPSHOT},
};

_Static_assert(COUNT_OF(entries) <= 32, "a set of entries fits 32 bits");

const struct entry *tree_root(void)
{
    return entries;
}

const struct entry *tree_child(const struct entry *directory, const char *name)
{
    for (const struct entry *entry = entries; entry < entries + COUNT_OF(entries); entry++)
        if (entry->sites & directory->inside && (!entry->name || strcmp(entry->name, name) == 0))
            return entry;
    return NULL;
}

const struct entry *tree_next(const struct entry *directory, const struct entry *previous)
{
    const struct entry *entry = previous ? previous + 1 : entries;
    for (; entry < entries + COUNT_OF(entries); entry++)
        if (entry->sites & directory->inside && entry->name && !entry->unlisted)
            return entry;
    return NULL;
}

unsigned tree_number(const struct entry *entry)
{
    return (unsigned)(entry - entries);
}
