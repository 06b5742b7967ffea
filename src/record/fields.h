/* From a row's key and weight, as they are spelled, to a record in the batch. */
#pragma once

#include "record/pass.h"

/* A row that is bad settles no `auto`. One that reads two ways leaves the pass in doubt. */
int fields_take(struct pass *pass, struct slice text, const struct field *key,
                const struct field *weight);

int fields_take_line(struct pass *pass, const struct frame *frame);
int fields_take_json(struct pass *pass, const struct frame *frame);
