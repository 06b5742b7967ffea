/* What a query selects: its key range, and its `where` conditions. */
#pragma once

#include "query/remarks.h"
#include "record/key.h"

struct bounds {
    struct range range; /* points into the two below */
    struct key_bytes from_storage, to_storage;
};

int bounds_of_spec(const struct schema *schema, const struct spec *spec, struct bounds *bounds);

/* One thread uses a filter at a time. NULL, which stands for no conditions, matches everything. */
struct filter;

int filter_open(struct schema *schema, const struct spec *spec, struct remarks *remarks,
                struct filter **out);
void filter_close(struct filter *filter);
int filter_match(struct filter *filter, struct slice text, bool *matches);

/* Whether some condition names a path in JSON that no record has had yet. */
bool filter_lacks_path(const struct filter *filter);
