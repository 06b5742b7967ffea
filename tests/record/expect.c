#include "record/expect.h"

#include <limits.h>
#include <stdio.h>

void expect_tape(struct tape tape, const char *wanted)
{
    ck_assert_str_eq(tape.text, wanted);
    free(tape.text);
}

void expect_words(const char *text, const char *words)
{
    ck_assert_msg(strstr(text, words), "no \"%s\" in: %s", words, text);
}

int ingest(struct fake_index *index, const char *input)
{
    return fake_ingest(index, slice_of(input), 0);
}

static void expect_restores(const struct fake_index *index)
{
    struct tape config = fake_config(index);
    struct tape export = fake_export(index);
    struct fake_index restored;
    ck_ok(fake_open(&restored, config.text));
    ck_ok(fake_configure(&restored, "encoding=auto,delimiter=auto"));
    ck_ok(fake_ingest(&restored, tape_slice(export), 0));
    ck_holds(slice_compare(tape_slice(index->rows), tape_slice(restored.rows)) == 0);
    expect_tape(fake_export(&restored), export.text);
    fake_close(&restored);
    free(config.text);
    free(export.text);
}

void expect_export_of(const char *config, struct slice input, const char *wanted)
{
    for (size_t piece_bytes = input.len; piece_bytes; piece_bytes--) {
        struct fake_index index;
        ck_ok(fake_open(&index, config));
        if (fake_ingest(&index, input, piece_bytes))
            ck_abort_msg("%s in writes of %zu: %s", quote(input.data, input.len).text, piece_bytes,
                         failure_message());
        expect_tape(fake_export(&index), wanted);
        if (piece_bytes == input.len)
            expect_restores(&index);
        fake_close(&index);
    }
}

void expect_export(const char *config, const char *input, const char *wanted)
{
    expect_export_of(config, slice_of(input), wanted);
}

void expect_keys(const char *config, const char *input, const char *wanted)
{
    struct fake_index index;
    ck_ok(fake_open(&index, config));
    ck_ok(ingest(&index, input));
    expect_tape(fake_keys_and_weights(&index), wanted);
    expect_restores(&index);
    fake_close(&index);
}

void expect_refusal_of(const char *config, struct slice input, const char *words, size_t kept)
{
    struct fake_index index;
    ck_ok(fake_open(&index, config));
    ck_fails(fake_ingest(&index, input, 0), EINVAL, words);
    ck_assert_uint_eq(index.count, kept);
    fake_close(&index);
}

void expect_refusal(const char *config, const char *input, const char *words, size_t kept)
{
    expect_refusal_of(config, slice_of(input), words, kept);
}

bool read_test_data(const char *name, struct tape *content)
{
    const char *directory = getenv("ABTREEFS_TEST_DATA");
    if (!directory || !directory[0]) {
        printf("skipped: ABTREEFS_TEST_DATA is not set, so there is no %s\n", name);
        return false;
    }
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/%s", directory, name);
    FILE *file = fopen(path, "rb");
    ck_assert_msg(file, "cannot open %s", path);
    *content = (struct tape){0};
    char block[4096];
    for (size_t len; (len = fread(block, 1, sizeof block, file));)
        tape_append(content, (struct slice){block, len});
    fclose(file);
    return true;
}
