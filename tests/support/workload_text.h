/* How the model's records and keys are spelled, going in and coming out. */
#pragma once

#include "support/suite.h"
#include "support/workload.h"

enum {
    MODEL_CAP = 300
};

static inline uint64_t model_key(const struct model *model, const struct model_record *record)
{
    return model->flavour == FLAVOUR_RING ? record->arrival : record->key;
}

/* Text keys are padded, so that their byte order is the numbers' order. */
static inline void print_key(const struct model *model, uint64_t key, struct buffer *out)
{
    ck_ok(buffer_printf(out, model->flavour == FLAVOUR_UNIQUE ? "customer-%05ju" : "%ju",
                        (uintmax_t)key));
}

static inline void print_range(const struct model *model, uint64_t from, uint64_t to,
                               struct buffer *out)
{
    ck_ok(buffer_printf(out, "from="));
    print_key(model, from, out);
    ck_ok(buffer_printf(out, ",to="));
    print_key(model, to, out);
}

static inline void print_record(const struct model *model, const struct model_record *record,
                                struct buffer *out)
{
    print_key(model, record->key, out);
    ck_ok(buffer_printf(out, ",%s,%u", weight_format(record->weight).text, record->payload));
}
