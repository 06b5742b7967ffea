#include "support/suite.h"

#include <ftw.h>
#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/statvfs.h>
#include <unistd.h>

static char scratch_root[PATH_MAX];

const char *scratch_directory(void)
{
    static char path[PATH_MAX + 8];
    snprintf(path, sizeof path, "%s/XXXXXX", scratch_root);
    ck_assert_ptr_nonnull(mkdtemp(path));
    return path;
}

void ck_fails(int status, int code, const char *words)
{
    ck_assert_msg(status == -code, "wanted %d, got %d: %s", -code, status, failure_message());
    ck_assert_msg(strstr(failure_message(), words), "no \"%s\" in: %s", words, failure_message());
}

static int remove_entry(const char *path, const struct stat *attributes, int kind, struct FTW *walk)
{
    (void)attributes;
    (void)kind;
    (void)walk;
    return remove(path);
}

void remove_tree(const char *path)
{
    nftw(path, remove_entry, 16, FTW_DEPTH | FTW_PHYS);
}

/* Memory if there is room: these tests simulate crashes, so real syncs would only cost time. */
static const char *scratch_parent(void)
{
    const char *chosen = getenv("TMPDIR");
    struct statvfs space;
    bool roomy = access("/dev/shm", W_OK) == 0 && statvfs("/dev/shm", &space) == 0 &&
                 space.f_bavail * space.f_frsize > 1U << 30;
    return chosen ? chosen : roomy ? "/dev/shm" : "/tmp";
}

int main(int argc, char **argv)
{
    (void)argc;
    snprintf(scratch_root, sizeof scratch_root, "%s/abtreefs-test-XXXXXX", scratch_parent());
    if (!mkdtemp(scratch_root)) {
        perror(scratch_root);
        return EXIT_FAILURE;
    }
    Suite *suite = suite_create(basename(argv[0]));
    TCase *tests = tcase_create("all");
    tcase_set_timeout(tests, 300);
    add_tests(tests);
    suite_add_tcase(suite, tests);

    SRunner *runner = srunner_create(suite);
    srunner_run_all(runner, CK_ENV);
    int passed = srunner_ntests_run(runner) > 0 && srunner_ntests_failed(runner) == 0;
    srunner_free(runner);
    remove_tree(scratch_root);
    return passed ? EXIT_SUCCESS : EXIT_FAILURE;
}
