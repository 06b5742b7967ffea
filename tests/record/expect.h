/* Assertions about what an input becomes in a fresh index. */
#pragma once

#include "record/fake_index.h"
#include "support/suite.h"

/* A literal that may hold NULs. */
#define BYTES(literal) ((struct slice){literal, sizeof(literal) - 1})

/* The export, for writes of every size. The export must restore to the same records. */
void expect_export_of(const char *config, struct slice input, const char *wanted);
void expect_export(const char *config, const char *input, const char *wanted);

/* "KEY WEIGHT" lines, for a single write. */
void expect_keys(const char *config, const char *input, const char *wanted);

/* EINVAL with `words` in the message, and `kept` records, for a single write. */
void expect_refusal_of(const char *config, struct slice input, const char *words, size_t kept);
void expect_refusal(const char *config, const char *input, const char *words, size_t kept);

/* One writer with a single write. */
int ingest(struct fake_index *index, const char *input);

/* Asserts the text, and frees it. */
void expect_tape(struct tape tape, const char *wanted);
void expect_words(const char *text, const char *words);

/* A file under $ABTREEFS_TEST_DATA. False, after saying so, if that is not set. */
bool read_test_data(const char *name, struct tape *content);
