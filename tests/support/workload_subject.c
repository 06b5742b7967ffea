/* The store's side: running steps, and comparing the outcome with the model. */
#include "support/suite.h"
#include "support/workload.h"

#include <stdio.h>

#include "base/checksum.h"
#include "index/state.h"
#include "index/verify.h"
#include "index/view.h"
#include "support/workload_text.h"

void model_follow_arrivals(struct model *model, const struct subject *subject)
{
    ck_holds(subject->index->next_arrival >= model->next_arrival);
    model->next_arrival = subject->index->next_arrival;
}

void subject_create(struct subject *subject, const char *path, enum flavour flavour,
                    struct store_options options)
{
    static const char *const settings[] = {
        [FLAVOUR_PLAIN] = "key=k:int",
        [FLAVOUR_UNIQUE] = "key=k:text,unique=yes",
        [FLAVOUR_RING] = "max_records=300",
        [FLAVOUR_CAPPED] = "key=k:int,unique=yes,max_records=300",
    };
    *subject = (struct subject){.options = options};
    snprintf(subject->path, sizeof subject->path, "%s", path);
    ck_ok(store_open(path, &options, &subject->store));
    ck_ok(store_create_index(subject->store, "i", &(struct access){.mode = 0700}));
    ck_ok(store_find_index(subject->store, "i", &subject->index));
    ck_ok(subject_write(subject, WRITER_CONFIG, "format=csv,weight=w,decimal=point\n"));
    ck_ok(subject_write(subject, WRITER_CONFIG, settings[flavour]));
    ck_ok(subject_write(subject, WRITER_INGEST, "k,w,p\n"));
}

int subject_open(struct subject *subject)
{
    int status = store_open(subject->path, &subject->options, &subject->store);
    return status ? status : store_find_index(subject->store, "i", &subject->index);
}

int subject_close(struct subject *subject)
{
    index_release(subject->index);
    int status = subject->store ? store_close(subject->store) : 0;
    subject->index = NULL;
    subject->store = NULL;
    return status;
}

int subject_write(struct subject *subject, enum writer_kind file, const char *text)
{
    struct writer *writer;
    int status = writer_open(subject->index, file, &writer);
    if (status)
        return status;
    status = writer_write(writer, slice_of(text));
    int closed = writer_close(writer);
    ck_holds(!status || closed == status);
    return closed;
}

int subject_step(struct subject *subject, const struct step *step)
{
    switch (step->kind) {
    case STEP_WRITE:
        return subject_write(subject, step->file, step->text.data);
    case STEP_SNAPSHOT:
        return index_create_snapshot(subject->index, step->text.data);
    case STEP_SEAL:
        return index_seal(subject->index);
    case STEP_MERGE:
        return index_merge(subject->index);
    case STEP_SYNC:
        return index_sync(subject->index);
    default: {
        int status = subject_close(subject);
        return status ? status : subject_open(subject);
    }
    }
}

static void copy_out(void *context, struct slice bytes)
{
    struct buffer *out = context;
    if (bytes.len)
        memcpy(out->data + out->len, bytes.data, bytes.len);
    out->len += bytes.len;
}

int subject_read(struct subject *subject, uint64_t snapshot, enum query_kind kind, const char *name,
                 struct buffer *out)
{
    struct answer *answer;
    out->len = 0;
    int status =
        query_open(&(struct query_request){subject->index, snapshot, kind, name}, NULL, &answer);
    if (status)
        return status;
    uint64_t size = answer_size(answer);
    status = buffer_reserve(out, size + 1);
    while (!status && out->len < size)
        status = answer_read(answer, out->len, min_size(size - out->len, MIB), NULL, copy_out, out);
    answer_close(answer);
    if (!status)
        out->data[out->len] = '\0';
    return status;
}

static void print_line(const struct model *model, const struct model_record *record,
                       struct buffer *out)
{
    print_record(model, record, out);
    ck_ok(buffer_printf(out, ",%ju\n", (uintmax_t)record->arrival));
}

uint64_t model_digest(const struct model *model, const struct model_table *table)
{
    struct buffer text = {0};
    weight_t total = 0;
    for (size_t i = 0; i < table->count; i++) {
        print_line(model, &table->records[i], &text);
        total += table->records[i].weight;
    }
    uint64_t digest = checksum(text.data, text.len, checksum(&total, sizeof total, table->count));
    buffer_free(&text);
    return digest;
}

uint64_t subject_digest(struct subject *subject, uint64_t snapshot)
{
    struct view *view;
    ck_ok(view_open(subject->index, snapshot, &view));
    struct tally total = view_total(view);
    view_close(view);
    struct buffer text = {0};
    ck_ok(subject_read(subject, snapshot, QUERY_SCAN, "all,id,noheader", &text));
    uint64_t digest =
        checksum(text.data, text.len, checksum(&total.weight, sizeof total.weight, total.count));
    buffer_free(&text);
    return digest;
}

static uint64_t snapshot_id(struct subject *subject, size_t number)
{
    struct snapshot_attributes found;
    char name[] = {'s', (char)('0' + number), '\0'};
    int status = index_find_snapshot(subject->index, name, &found);
    ck_holds(!status || status == -ENOENT);
    return status ? 0 : found.id;
}

uint64_t model_snapshots_digest(const struct model *model)
{
    uint64_t digests[MODEL_SNAPSHOTS];
    for (size_t i = 0; i < MODEL_SNAPSHOTS; i++)
        digests[i] = model->snapshots[i].exists ? model_digest(model, &model->snapshots[i]) : 0;
    return checksum(digests, sizeof digests, 0);
}

uint64_t subject_snapshots_digest(struct subject *subject)
{
    uint64_t digests[MODEL_SNAPSHOTS];
    for (size_t i = 0; i < MODEL_SNAPSHOTS; i++) {
        uint64_t id = snapshot_id(subject, i);
        digests[i] = id ? subject_digest(subject, id) : 0;
    }
    return checksum(digests, sizeof digests, 0);
}

static weight_t share_of(const struct model_record *record, bool uniform)
{
    return uniform ? 1 : record->weight;
}

static void check_draws(struct subject *subject, uint64_t snapshot, const struct model *model,
                        const struct model_table *table, struct rng *rng)
{
    uint64_t seed = rng_next(rng);
    bool uniform = rng_below(rng, 4) == 0;
    size_t draws = 1 + (size_t)rng_below(rng, 60);
    size_t first = 0;
    size_t end = table->count;
    struct buffer name = {0};
    ck_ok(buffer_printf(&name, "%zu,id,noheader,seed=%ju,%s", draws, (uintmax_t)seed,
                        uniform ? "uniform," : ""));
    if (end && rng_below(rng, 2)) {
        uint64_t from = model_key(model, &table->records[rng_below(rng, end)]);
        uint64_t to = from + 1 + (uint64_t)rng_below(rng, 300);
        print_range(model, from, to, &name);
        while (model_key(model, &table->records[first]) < from)
            first++;
        while (model_key(model, &table->records[end - 1]) >= to)
            end--;
    } else {
        name.data[name.len - 1] = '\0';
    }

    weight_t total = 0;
    for (size_t i = first; i < end; i++)
        total += share_of(&table->records[i], uniform);
    struct buffer wanted = {0};
    struct buffer got = {0};
    for (size_t draw = 0; total && draw < draws; draw++) {
        const struct model_record *record = &table->records[first];
        for (weight_t offset = random_seeded_below(seed, draw, total);
             offset >= share_of(record, uniform); record++)
            offset -= share_of(record, uniform);
        print_line(model, record, &wanted);
    }
    int status = subject_read(subject, snapshot, QUERY_SAMPLE, name.data, &got);
    ck_assert_msg(status == (total ? 0 : -ENODATA), "%s: %s", name.data, failure_message());
    ck_assert_msg(!slice_compare(buffer_slice(&got), buffer_slice(&wanted)), "%s", name.data);
    buffer_free(&name);
    buffer_free(&wanted);
    buffer_free(&got);
}

void subject_check(struct subject *subject, const struct model *model, struct rng *rng)
{
    ck_holds(subject_digest(subject, 0) == model_digest(model, &model->live));
    ck_holds(subject_snapshots_digest(subject) == model_snapshots_digest(model));
    check_draws(subject, 0, model, &model->live, rng);
    for (size_t i = 0; i < MODEL_SNAPSHOTS; i++)
        if (model->snapshots[i].exists)
            check_draws(subject, snapshot_id(subject, i), model, &model->snapshots[i], rng);
}

static void keep_message(void *context, const char *message)
{
    snprintf(((struct failure *)context)->message, FAILURE_MESSAGE_BYTES, "%s", message);
}

uint64_t count_damage(const char *path)
{
    struct failure last = {0};
    struct verify_summary summary;
    ck_ok(store_verify(path, &(struct verify_observer){&last, keep_message, NULL}, &summary));
    failure_set("%s", last.message);
    return summary.damages;
}
