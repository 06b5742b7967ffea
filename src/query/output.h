/* Spells the header and the records of a sample or scan, with `_id` and `_prob` if asked for. */
#pragma once

#include "query/job.h"

/* These append a line to `out`; a header only if there is one to print. */
int output_header(const struct job *job, struct buffer *out);
int output_extended(const struct job *job, const struct record *record, double chance,
                    struct buffer *out);

static inline bool output_has_fields(const struct spec *spec)
{
    return spec->id_name.data || spec->prob_name.data;
}

static inline int output_record(const struct job *job, const struct record *record, double chance,
                                struct buffer *out)
{
    if (output_has_fields(job->spec))
        return output_extended(job, record, chance, out);
    int status = buffer_reserve(out, record->text.len + 1);
    if (status)
        return status;
    if (record->text.len)
        memcpy(out->data + out->len, record->text.data, record->text.len);
    out->len += record->text.len;
    out->data[out->len++] = '\n';
    return 0;
}
