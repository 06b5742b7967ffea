/* Any input gives the same records however it is cut, and their export gives them again. */
#include "fuzz/fuzz.h"
#include "record/cells.h"
#include "record/fake_index.h"

static const char *const layouts[] = {
    "",
    "key=1:time,weight=3",
    "key=2:text,weight=1,missing_weight=2",
    "format=csv",
    "format=tsv",
    "format=csv,key=a:int,weight=b",
    "format=csv,key=a:time",
    "format=csv,key=1:text",
    "format=tsv,key=b:number,weight=a,missing_weight=0",
    "format=csv,header=no",
    "format=tsv,header=no,key=2:int,weight=1",
    "format=jsonl",
    "format=jsonl,key=a.b:text,weight=b,missing_weight=1",
    "format=jsonl,key=a.0:number",
};
static const char *const conventions[] = {"decimal=point,dates=mdy,epoch=s",
                                          "decimal=comma,dates=dmy,epoch=ms,timezone=+05:30", ""};
static const char *const readings[] = {"",
                                       "",
                                       "",
                                       "unterminated=reject",
                                       "delimiter=semicolon",
                                       "encoding=cp1252",
                                       "encoding=UTF-16LE",
                                       "encoding=SJIS"};

static bool same(struct tape a, struct tape b)
{
    return slice_compare(tape_slice(a), tape_slice(b)) == 0;
}

static int load(struct fake_index *index, const char *config, struct slice input, size_t piece)
{
    require(fake_open(index, config) == 0);
    int status = fake_ingest(index, input, piece);
    require(status == 0 || (status == -EINVAL && !strchr(failure_message(), '\n')));
    return status;
}

/* Records that only start like a binary file or a `sep=` row cannot lead an export. */
static bool can_restore(struct slice export)
{
    struct fake_index probe;
    bool is_text = load(&probe, "", export, 0) == 0 && (uint8_t) export.data[0] < 0xfe;
    fake_close(&probe);
    return is_text && !memchr(export.data, '\0', export.len) && !strcasestr(export.data, "sep=");
}

static void check_restore(const struct fake_index *index)
{
    struct tape export = fake_export(index);
    struct tape config = fake_config(index);
    if (can_restore(tape_slice(export))) {
        struct fake_index restored;
        require(fake_open(&restored, config.text) == 0);
        require(fake_configure(&restored, "encoding=auto,delimiter=auto") == 0);
        require(fake_ingest(&restored, tape_slice(export), 0) == 0);
        require(same(index->rows, restored.rows));
        require(slice_compare(schema_header(index->schema), schema_header(restored.schema)) == 0);
        fake_close(&restored);
    }
    free(export.text);
    free(config.text);
}

static void check_cells(const struct fake_index *index)
{
    struct column *column;
    struct buffer out = {0};
    struct slice name = slice_of(schema_format(index->schema) == FORMAT_JSONL ? "a.b" : "1");
    require(column_open(index->schema, name, &column) == 0);
    const struct row *row = (const struct row *)index->rows.text;
    for (size_t i = 0; i < index->count; i++, row = row_after(row)) {
        struct slice cell;
        require(column_cell(column, row_text(row), &cell) == 0);
        if (column_is_key(column) && schema_key_type(index->schema) == KEY_TEXT)
            require(slice_compare(cell, row_key(row)) == 0);
        int status = cells_reweight(index->schema, row_text(row), slice_of("2.5"), &out);
        require(status == 0 || status == -EINVAL);
        status = cells_extend(index->schema, row_text(row), &name, &name, 1, &out);
        require(status == 0 || status == -EINVAL);
    }
    column_close(column);
    buffer_free(&out);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct slice input = {(const char *)data, size};
    uint8_t choices[4];
    if (!slice_read(&input, choices, sizeof choices))
        return 0;
    const char *convention = conventions[choices[1] % COUNT_OF(conventions)];
    char config[256];
    snprintf(config, sizeof config, "%s,%s,%s,%s", layouts[choices[0] % COUNT_OF(layouts)],
             convention, readings[choices[2] % COUNT_OF(readings)],
             choices[3] & 1 ? "on_error=skip" : "");

    struct fake_index whole;
    struct fake_index cut;
    size_t piece = choices[3] & 2 ? 1 : choices[3] / 4 + 1U;
    int whole_status = load(&whole, config, input, 0);
    int cut_status = load(&cut, config, input, piece);
    if (convention[0]) {
        require(whole_status == cut_status);
        require(same(whole.rows, cut.rows));
        require(whole_status || strstr(config, "encoding") || same(whole.rejects, cut.rejects));
    }
    if (whole.count) {
        check_restore(&whole);
        check_cells(&whole);
    }
    int later_status = fake_ingest(&cut, input, choices[3] & 4 ? piece : 0);
    require(later_status == 0 || later_status == -EINVAL);
    fake_close(&whole);
    fake_close(&cut);
    return 0;
}
