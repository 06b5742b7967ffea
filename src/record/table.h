/* A row of csv or tsv, however it is quoted, delimited and ordered. */
#pragma once

#include "record/pass.h"

/* Takes it as a record or a header, or passes over it. It may set `awaits_row` instead. */
int table_take_row(struct pass *pass, const struct frame *frame);
