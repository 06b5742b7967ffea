/* The model's side: choosing steps, and applying them to a sorted array. */
#include "support/suite.h"
#include "support/workload.h"

#include "support/workload_text.h"

enum {
    KEYS = 600,
    ANY = 0
};

struct model *model_new(enum flavour flavour, size_t most_rows)
{
    struct model *model = calloc(1, sizeof *model);
    ck_holds(model);
    model->flavour = flavour;
    model->most_rows = most_rows;
    model->next_arrival = 1;
    model->live.exists = true;
    return model;
}

static unsigned below(struct rng *rng, uint64_t bound)
{
    return (unsigned)rng_below(rng, bound);
}

static weight_t some_weight(struct rng *rng)
{
    switch (below(rng, 12)) {
    case 0:
        return 0;
    case 1:
        return 1 + rng_below(rng, WEIGHT_ONE);
    case 2:
        return below(rng, 40) ? WEIGHT_ONE / 4 : rng_below(rng, WEIGHT_MAX);
    default:
        return WEIGHT_ONE * (1 + below(rng, 999));
    }
}

static void remove_at(struct model_table *table, size_t at, size_t count)
{
    table->count -= count;
    memmove(&table->records[at], &table->records[at + count],
            (table->count - at) * sizeof *table->records);
}

/* Keys from `from` up to `to`; if `payload_below` is set, only those with a lower payload. */
static void remove_range(struct model *model, uint64_t from, uint64_t to, unsigned payload_below)
{
    struct model_table *table = &model->live;
    size_t kept = 0;
    for (size_t i = 0; i < table->count; i++) {
        const struct model_record *record = &table->records[i];
        uint64_t key = model_key(model, record);
        if (key < from || key >= to || (payload_below && record->payload >= payload_below))
            table->records[kept++] = *record;
    }
    table->count = kept;
}

static void insert(struct model *model, struct model_record record)
{
    struct model_table *table = &model->live;
    uint64_t key = model_key(model, &record);
    if (model->flavour == FLAVOUR_UNIQUE || model->flavour == FLAVOUR_CAPPED)
        remove_range(model, key, key + 1, ANY);
    size_t at = table->count++;
    for (; at > 0 && model_key(model, &table->records[at - 1]) > key; at--)
        table->records[at] = table->records[at - 1];
    table->records[at] = record;
}

static void ingest(struct model *model, struct rng *rng, struct step *step)
{
    size_t rows = 1 + below(rng, below(rng, 3) ? model->most_rows : 3);
    for (size_t i = 0; i < rows; i++) {
        struct model_record record = {some_weight(rng), model->next_arrival++, below(rng, KEYS),
                                      ++model->next_payload};
        print_record(model, &record, &step->text);
        ck_ok(buffer_printf(&step->text, "\n"));
        insert(model, record);
    }
    bool capped = model->flavour == FLAVOUR_RING || model->flavour == FLAVOUR_CAPPED;
    if (capped && model->live.count > MODEL_CAP)
        remove_at(&model->live, 0, model->live.count - MODEL_CAP);
}

/* Mostly one that is there. */
static struct model_record some_record(const struct model *model, struct rng *rng)
{
    if (model->live.count && below(rng, 5))
        return model->live.records[below(rng, model->live.count)];
    return (struct model_record){.arrival = 1 + below(rng, model->next_arrival + 3),
                                 .key = below(rng, KEYS)};
}

static void delete_or_reweight(struct model *model, struct rng *rng, struct step *step)
{
    bool by_id = step->file == WRITER_DELETE_ID || step->file == WRITER_REWEIGHT_ID;
    bool deletes = step->file == WRITER_DELETE || step->file == WRITER_DELETE_ID;
    struct model_table *table = &model->live;
    for (size_t lines = 1 + below(rng, model->most_rows / 4 + 1); lines > 0; lines--) {
        struct model_record named = some_record(model, rng);
        weight_t weight = some_weight(rng);
        if (by_id)
            ck_ok(buffer_printf(&step->text, "%ju", (uintmax_t)named.arrival));
        else
            print_key(model, model_key(model, &named), &step->text);
        ck_ok(buffer_printf(&step->text, "%s%s\n", deletes ? "" : ",",
                            deletes ? "" : weight_format(weight).text));
        for (size_t i = table->count; i-- > 0;) {
            struct model_record *record = &table->records[i];
            if (by_id ? record->arrival != named.arrival
                      : model_key(model, record) != model_key(model, &named))
                continue;
            if (deletes)
                remove_at(table, i, 1);
            else
                record->weight = weight;
        }
    }
}

static void prune(struct model *model, struct rng *rng, struct step *step)
{
    if (below(rng, 12) == 0 || model->live.count + model->most_rows > MODEL_MAX_RECORDS) {
        ck_ok(buffer_printf(&step->text, "all\n"));
        model->live.count = 0;
        return;
    }
    for (unsigned lines = 1 + below(rng, 2); lines > 0; lines--) {
        struct model_record first = some_record(model, rng);
        uint64_t from = model_key(model, &first);
        uint64_t to = from + 1 + below(rng, KEYS / 6);
        unsigned payload_below = below(rng, 3) ? ANY : 1 + below(rng, model->next_payload + 1);
        print_range(model, from, to, &step->text);
        if (payload_below)
            ck_ok(buffer_printf(&step->text, ",where=p:lt:%u", payload_below));
        ck_ok(buffer_printf(&step->text, "\n"));
        remove_range(model, from, to, payload_below);
    }
}

static void make_or_drop_snapshot(struct model *model, struct rng *rng, struct step *step)
{
    unsigned number = below(rng, MODEL_SNAPSHOTS);
    struct model_table *snapshot = &model->snapshots[number];
    ck_ok(buffer_printf(&step->text, "s%u%s", number, snapshot->exists ? "\n" : ""));
    if (snapshot->exists) {
        step->file = WRITER_DROP;
        snapshot->exists = false;
    } else {
        step->kind = STEP_SNAPSHOT;
        *snapshot = model->live;
    }
}

void model_step(struct model *model, struct rng *rng, struct step *step)
{
    static const enum writer_kind edits[] = {WRITER_DELETE, WRITER_DELETE_ID, WRITER_REWEIGHT,
                                             WRITER_REWEIGHT_ID};
    static const enum step_kind chores[] = {STEP_SEAL,  STEP_SEAL, STEP_SEAL, STEP_SEAL,
                                            STEP_MERGE, STEP_SYNC, STEP_SYNC, STEP_RESTART};
    step->kind = STEP_WRITE;
    step->file = WRITER_INGEST;
    step->text.len = 0;
    unsigned choice = below(rng, 100);
    if (choice < 6 || model->live.count + model->most_rows > MODEL_MAX_RECORDS) {
        step->file = WRITER_PRUNE;
        prune(model, rng, step);
    } else if (choice < 45) {
        ingest(model, rng, step);
    } else if (choice < 70) {
        step->file = edits[below(rng, COUNT_OF(edits))];
        delete_or_reweight(model, rng, step);
    } else if (choice < 78) {
        make_or_drop_snapshot(model, rng, step);
    } else {
        step->kind = chores[below(rng, COUNT_OF(chores))];
    }
    ck_ok(buffer_append(&step->text, "", 1));
}
