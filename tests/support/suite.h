/* What every Check program shares. Each defines add_tests(), and main() comes from here. */
#pragma once

#include <check.h>

#undef fail /* Check's, which is deprecated, and ours have one name */
#include "base/failure.h"

void add_tests(TCase *tests);

/* An empty directory for the running test, removed when the program ends. */
const char *scratch_directory(void);

#define ck_ok(call)                                                                                \
    do {                                                                                           \
        int ck_status = (call);                                                                    \
        if (ck_status)                                                                             \
            ck_abort_msg("%s gave %d: %s", #call, ck_status, failure_message());                   \
    } while (0)

/* Unlike ck_assert(), this costs nothing when it holds, so it suits inner loops. */
#define ck_holds(condition)                                                                        \
    do {                                                                                           \
        if (!(condition))                                                                          \
            ck_abort_msg("%s does not hold", #condition);                                          \
    } while (0)

/* Asserts the errno, and that the message has `words` in it. */
void ck_fails(int status, int code, const char *words);

void remove_tree(const char *path);
