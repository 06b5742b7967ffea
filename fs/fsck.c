/* fsck.abtreefs: checks an unmounted store, and on request salvages it into a new one. */
#include "config.h"

#include <getopt.h>
#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/failure.h"
#include "index/verify.h"

/* As fsck(8) has them. */
enum {
    EXIT_CLEAN = 0,
    EXIT_DAMAGED = 4,
    EXIT_TROUBLE = 8,
    EXIT_USAGE = 16
};

static const char usage[] =
    "Usage: fsck.abtreefs [-q] [--salvage NEW_STORE] STORE\n"
    "Check every checksum and invariant of an unmounted store. It is never changed.\n"
    "\n"
    "  --salvage NEW_STORE  copy all that can be read into a new store\n"
    "  -q, --quiet          print damage alone\n"
    "  -h, --help           show this text\n"
    "  -V, --version        show the version\n";

struct terminal {
    int shown_percent; /* -1 while no progress line is showing */
};

static void clear_progress(struct terminal *terminal)
{
    if (terminal->shown_percent >= 0)
        fputs("\r\033[K", stderr);
    terminal->shown_percent = -1;
}

static void show_progress(void *context, uint64_t done_bytes, uint64_t total_bytes)
{
    struct terminal *terminal = context;
    int percent = total_bytes ? (int)(done_bytes * 100 / total_bytes) : 100;
    if (percent != terminal->shown_percent)
        fprintf(stderr, "\r%3d%% of %.1f MiB", percent, (double)total_bytes / (1 << 20));
    terminal->shown_percent = percent;
}

static void show_damage(void *context, const char *message)
{
    clear_progress(context);
    puts(message);
    fflush(stdout); /* a failure stays set, for main() to see */
}

static void show_summary(const char *store, const char *target, const struct verify_summary *found)
{
    printf("%s: %s; indexes %" PRIu64 ", snapshots %" PRIu64 "\n", store,
           found->damages ? "DAMAGED" : "clean", found->indexes, found->snapshots);
    if (target)
        printf("%s holds everything%s\n", target, found->damages ? " but what is named above" : "");
    else if (found->damages)
        printf("To save the rest: fsck.abtreefs --salvage NEW_STORE %s\n", store);
}

static int run(const char *store, const char *target, bool quiet)
{
    struct rlimit files; /* a salvage keeps each new partition open; the old limit may still do */
    if (getrlimit(RLIMIT_NOFILE, &files) == 0)
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){files.rlim_max, files.rlim_max});

    struct terminal terminal = {-1};
    struct verify_observer observer = {&terminal, show_damage,
                                       !quiet && isatty(STDERR_FILENO) ? show_progress : NULL};
    struct verify_summary found = {0};
    int status = target ? store_salvage(store, target, &observer, &found)
                        : store_verify(store, &observer, &found);
    clear_progress(&terminal);
    if (status)
        fprintf(stderr, "fsck.abtreefs: %s\n", failure_message());
    else if (!quiet)
        show_summary(store, target, &found);
    return (status ? EXIT_TROUBLE : EXIT_CLEAN) | (found.damages ? EXIT_DAMAGED : EXIT_CLEAN);
}

static int parse_and_run(int argc, char **argv)
{
    static const struct option options[] = {
        {"salvage", required_argument, NULL, 's'},
        {"quiet", no_argument, NULL, 'q'},
        {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'V'},
        {0},
    };
    const char *target = NULL;
    bool quiet = false;
    /* fsck(8) passes on -a, -f, -n, -p, -r and -y, which change nothing here. */
    for (int flag; (flag = getopt_long(argc, argv, "qhVafnpry", options, NULL)) != -1;) {
        if (flag == 's') {
            target = optarg;
        } else if (flag == 'q') {
            quiet = true;
        } else if (flag == 'h' || flag == 'V') {
            fputs(flag == 'h' ? usage : "fsck.abtreefs " PACKAGE_VERSION "\n", stdout);
            return EXIT_CLEAN;
        } else if (flag == '?') {
            fputs(usage, stderr);
            return EXIT_USAGE;
        }
    }
    if (optind + 1 != argc) {
        fputs(usage, stderr);
        return EXIT_USAGE;
    }
    return run(argv[optind], target, quiet);
}

int main(int argc, char **argv)
{
    int code = parse_and_run(argc, argv);
    if (fflush(stdout) || ferror(stdout)) {
        perror("fsck.abtreefs: cannot write");
        code |= EXIT_TROUBLE;
    }
    return code;
}
