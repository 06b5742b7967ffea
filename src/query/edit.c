#include "query/edit.h"

#include "base/failure.h"
#include "base/options.h"
#include "index/commit.h"
#include "index/ranges.h"
#include "index/view.h"
#include "query/filter.h"
#include "record/cells.h"

/* A line of `delete` or `reweight`. Its range and its weight's spelling are in the edit's
 * `requests`. */
struct request {
    size_t at;
    size_t spelling_len;
    weight_t weight;
    struct range range; /* these two are set once `requests` has stopped growing */
    const char *spelling;
    size_t lines; /* that name its key */
    bool is_found;
};

struct edit {
    struct index *index;
    enum writer_kind kind;
    struct view *view;
    struct schema *schema;  /* the view's, or `settled` */
    struct schema *settled; /* owned; NULL until a weight has a point */
    struct buffer key;

    struct buffer requests;
    struct buffer request_list; /* struct request */
    struct buffer text;

    struct buffer pruned; /* the ranges of lines with no `where` */
    bool has_scanned;

    struct buffer kills;
    struct batch batch;
    struct buffer arrivals;
    uint64_t absent_keys;
    bool has_committed;
};

int edit_begin(struct index *index, enum writer_kind kind, struct edit **out)
{
    struct edit *edit = mem_zalloc(sizeof *edit);
    if (!edit)
        return fail_memory();
    edit->index = index;
    edit->kind = kind;
    index_edit_begin(index);
    int status = view_open(index, 0, &edit->view);
    if (status) {
        edit_end(edit);
        return status;
    }
    edit->schema = view_schema(edit->view);
    *out = edit;
    return 0;
}

void edit_end(struct edit *edit)
{
    view_close(edit->view);
    index_edit_end(edit->index);
    schema_release(edit->settled);
    struct buffer *buffers[] = {&edit->key,        &edit->requests, &edit->request_list,
                                &edit->text,       &edit->pruned,   &edit->kills,
                                &edit->batch.rows, &edit->arrivals};
    for (size_t i = 0; i < COUNT_OF(buffers); i++)
        buffer_free(buffers[i]);
    free(edit);
}

static int commit_gathered(struct edit *edit)
{
    struct change change = {.kills = buffer_slice(&edit->kills),
                            .rows = buffer_slice(&edit->batch.rows),
                            .row_count = edit->batch.count,
                            .arrivals = buffer_slice(&edit->arrivals)};
    edit->kills.len = edit->batch.rows.len = edit->batch.count = edit->arrivals.len = 0;
    int status = change.kills.len ? index_edit(edit->index, &change) : 0;
    edit->has_committed |= !status && change.kills.len;
    return status;
}

/* A line that touches more records than memory holds is committed in steps. */
static int kill_record(struct edit *edit, const struct record *record)
{
    struct range range = range_of_place(record->place);
    int status = range_append(&range, &edit->kills);
    if (!status && edit->kills.len + edit->batch.rows.len > index_edit_limit_bytes(edit->index))
        status = commit_gathered(edit);
    return status;
}

static struct slice trimmed(struct slice text)
{
    while (text.len && (text.data[0] == ' ' || text.data[0] == '\t'))
        text = (struct slice){text.data + 1, text.len - 1};
    while (text.len && (text.data[text.len - 1] == ' ' || text.data[text.len - 1] == '\t'))
        text.len--;
    return text;
}

/* Takes a CSV cell and its comma off `line`, and leaves the cell's value in `value`. */
static int take_cell(struct slice *line, struct buffer *value, bool *has_more)
{
    struct slice part;
    value->len = 0;
    if (!line->len || line->data[0] != '"') {
        *has_more = options_split(line, ',', &part);
        return buffer_append(value, part.data, part.len);
    }
    do { /* at a quote that opens the cell or is the second of a pair */
        slice_take(line, 1, &part);
        if (!options_split(line, '"', &part))
            return fail(EINVAL, "a quote is not closed");
        bool is_pair = line->len && line->data[0] == '"';
        int status = buffer_append(value, part.data, part.len + is_pair);
        if (status)
            return status;
    } while (line->len && line->data[0] == '"');
    *has_more = options_split(line, ',', &part);
    return trimmed(part).len ? fail(EINVAL, "there is text after a closing quote") : 0;
}

/* The records that the edit's `key` names; `possible` is false if there are surely none. */
static int resolve_key(struct edit *edit, struct key_bytes *storage, struct range *range,
                       bool *possible)
{
    struct slice spelled = buffer_slice(&edit->key);
    *possible = true;
    if (edit->kind == WRITER_DELETE || edit->kind == WRITER_REWEIGHT)
        return key_range(edit->schema, spelled, storage, range);
    uint64_t arrival;
    if (!parse_u64(trimmed(spelled), &arrival))
        return fail(EINVAL, "%s is not an arrival number; the option id shows them",
                    quote(spelled.data, spelled.len).text);
    struct place place;
    int status = view_place_of_arrival(edit->view, arrival, storage->data, &place, possible);
    *range = range_of_place(place);
    return status;
}

/* Notes a line's key, which is in the edit's `key`, to be looked up with all the others. */
static int add_request(struct edit *edit, struct slice spelling, weight_t weight)
{
    struct request request = {
        .at = edit->requests.len, .spelling_len = spelling.len, .weight = weight, .lines = 1};
    struct key_bytes storage;
    struct range range;
    bool possible;
    int status = resolve_key(edit, &storage, &range, &possible);
    edit->absent_keys += !status && !possible;
    if (!status && possible &&
        !(status = buffer_append(&edit->requests, spelling.data, spelling.len)) &&
        !(status = range_append(&range, &edit->requests)))
        status = buffer_append(&edit->request_list, &request, sizeof request);
    return status;
}

static int add_delete(struct edit *edit, struct slice line)
{
    bool has_more;
    int status = take_cell(&line, &edit->key, &has_more);
    if (!status && has_more)
        return fail(EINVAL, "write one key a line, in double quotes if it holds a comma");
    return status ? status : add_request(edit, slice_of(""), 0);
}

static int take_weight(struct edit *edit, struct slice line, weight_t *weight)
{
    bool has_more;
    bool raised;
    int status = take_cell(&line, &edit->text, &has_more);
    if (!status && has_more)
        return fail(EINVAL, "write KEY,WEIGHT, with the key in double quotes if it holds a comma");
    if (!status && !(status = weight_parse(trimmed(buffer_slice(&edit->text)), weight, &raised)) &&
        raised)
        index_report(edit->index, "reweight", "warning: a weight below 1e-12 counts as 1e-12");
    return status;
}

/* A weight's cell must read back as that weight, whatever marks later writes have. */
static int settle_decimal(struct edit *edit)
{
    int status = -EAGAIN;
    while (status == -EAGAIN) {
        struct schema *from = index_schema(edit->index);
        struct schema *to;
        status = schema_settle_point(from, &to);
        if (!status && to)
            status = index_settle(edit->index, from, to);
        if (!status)
            edit->schema = edit->settled = schema_retain(to ? to : from);
        schema_release(from);
        schema_release(to);
    }
    return status;
}

static int add_reweight(struct edit *edit, struct slice line)
{
    if (!schema_is_weighted(edit->schema))
        return fail(EINVAL, "the index has no weight column to rewrite");
    weight_t weight;
    bool has_more;
    int status = take_cell(&line, &edit->key, &has_more);
    if (!status && !has_more)
        return fail(EINVAL, "the weight is missing; write KEY,WEIGHT");
    if (status || (status = take_weight(edit, line, &weight)))
        return status;
    struct slice spelling = trimmed(buffer_slice(&edit->text));
    if (!edit->settled && memchr(spelling.data, '.', spelling.len))
        status = settle_decimal(edit);
    return status ? status : add_request(edit, spelling, weight);
}

static int note_found(void *context, size_t number, const struct record *record)
{
    (void)record;
    ((struct request *)((struct edit *)context)->request_list.data)[number].is_found = true;
    return 0;
}

static int reweight_record(void *context, size_t number, const struct record *record)
{
    struct edit *edit = context;
    struct request *request = (struct request *)edit->request_list.data + number;
    request->is_found = true;
    edit->text.len = 0;
    int status =
        cells_reweight(edit->schema, record->text,
                       (struct slice){request->spelling, request->spelling_len}, &edit->text);
    if (!status && edit->text.len > RECORD_MAX_BYTES)
        return fail(EINVAL, "the new weight would make a record longer than 16 MiB");
    if (status ||
        (status = batch_add(&edit->batch, record->place.key, buffer_slice(&edit->text),
                            request->weight)) ||
        (status = buffer_append(&edit->arrivals, &record->place.arrival, sizeof(uint64_t))))
        return status;
    return kill_record(edit, record);
}

static int compare_requests(const void *a, const void *b)
{
    const struct request *left = a;
    const struct request *right = b;
    int order = place_compare(left->range.from, right->range.from);
    return order ? order : (left->at > right->at) - (left->at < right->at);
}

/* Of several lines for one key, the last counts. Returns how many are left. */
static size_t sort_requests(const struct edit *edit, struct request *requests, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        size_t range_at = requests[i].at + requests[i].spelling_len;
        struct slice rest = {edit->requests.data + range_at, edit->requests.len - range_at};
        range_decode(&rest, &requests[i].range);
        requests[i].spelling = edit->requests.data + requests[i].at;
    }
    qsort(requests, count, sizeof *requests, compare_requests);
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        if (kept && place_compare(requests[kept - 1].range.from, requests[i].range.from) == 0)
            requests[i].lines += requests[--kept].lines;
        requests[kept++] = requests[i];
    }
    return kept;
}

static bool deletes(const struct edit *edit)
{
    return edit->kind == WRITER_DELETE || edit->kind == WRITER_DELETE_ID;
}

static int gather_requests(struct edit *edit)
{
    struct request *requests = (struct request *)edit->request_list.data;
    if (!requests)
        return 0;
    size_t count = sort_requests(edit, requests, edit->request_list.len / sizeof *requests);
    struct range *ranges = mem_array(count, sizeof *ranges);
    if (!ranges)
        return fail_memory();
    for (size_t i = 0; i < count; i++)
        ranges[i] = requests[i].range;
    struct range_visitor visitor = {edit, deletes(edit) ? note_found : reweight_record,
                                    deletes(edit)};
    int status = view_visit(edit->view, ranges, count, &visitor);
    for (size_t i = 0; !status && i < count; i++) {
        edit->absent_keys += requests[i].is_found ? 0 : requests[i].lines;
        /* An absent key too, or this could take one row of a concurrent append and leave another.
         */
        if (deletes(edit))
            status = range_append(&ranges[i], &edit->kills);
    }
    free(ranges);
    return status;
}

enum purpose {
    FIND_PATHS, /* stops once the filter has seen them all */
    KILL_MATCHES,
};

/* One range a record: a wider one would also take what is appended during the scan. */
static int scan_range(struct edit *edit, const struct range *range, struct filter *filter,
                      enum purpose purpose)
{
    struct span *span = NULL;
    struct span_cursor *cursor = NULL;
    int status = view_span(edit->view, range, &span);
    if (!status)
        status = span_cursor_open(span, true, &cursor);
    for (size_t count = 1;
         !status && count && (purpose == KILL_MATCHES || filter_lacks_path(filter));) {
        const struct record *records;
        status = span_cursor_next(cursor, &records, &count);
        for (size_t i = 0; !status && i < count; i++) {
            bool matches;
            status = filter_match(filter, records[i].text, &matches);
            if (!status && matches && purpose == KILL_MATCHES)
                status = kill_record(edit, &records[i]);
        }
    }
    span_cursor_close(cursor);
    span_close(span);
    return status;
}

/* Every record passes `ne` on a misspelled path, and a large prune commits as it goes. */
static int prune_matches(struct edit *edit, const struct spec *spec, const struct range *range)
{
    struct remarks remarks = {0};
    struct filter *filter;
    int status = filter_open(edit->schema, spec, &remarks, &filter);
    if (!status && filter_lacks_path(filter) &&
        !(status = scan_range(edit, range, filter, FIND_PATHS)))
        status = remarks_check_paths(&remarks, spec);
    if (!status) {
        edit->has_scanned = true;
        status = scan_range(edit, range, filter, KILL_MATCHES);
        remarks_report(&remarks, spec, edit->index, "prune");
    }
    filter_close(filter);
    return status;
}

static int add_prune(struct edit *edit, struct slice line)
{
    struct spec spec;
    struct bounds bounds;
    int status = spec_parse_selection(line, &spec);
    if (!status && !(status = bounds_of_spec(edit->schema, &spec, &bounds)))
        status = spec.condition_count ? prune_matches(edit, &spec, &bounds.range)
                                      : range_append(&bounds.range, &edit->pruned);
    spec_free(&spec);
    return status;
}

/* Beside a scan, plain ranges too must take only what the view holds, so that all act at one time.
 */
static int gather_pruned(struct edit *edit)
{
    if (!edit->has_scanned)
        return buffer_append(&edit->kills, edit->pruned.data, edit->pruned.len);
    struct ranges ranges;
    int status = ranges_decode(buffer_slice(&edit->pruned), &ranges);
    for (size_t i = 0; !status && i < ranges.count; i++)
        status = scan_range(edit, &ranges.items[i], NULL, KILL_MATCHES);
    free(ranges.items);
    return status;
}

bool edit_has_committed(const struct edit *edit)
{
    return edit->has_committed;
}

int edit_add_line(struct edit *edit, struct slice line)
{
    if (edit->kind == WRITER_PRUNE)
        return add_prune(edit, line);
    return deletes(edit) ? add_delete(edit, line) : add_reweight(edit, line);
}

int edit_commit(struct edit *edit)
{
    int status = edit->kind == WRITER_PRUNE ? gather_pruned(edit) : gather_requests(edit);
    /* The tree may drop what this transaction deletes sooner if no view is looking. */
    view_close(edit->view);
    edit->view = NULL;
    if (!status && !(status = commit_gathered(edit)))
        index_count_absent_keys(edit->index, edit->absent_keys);
    return status;
}
