/* mount.abtreefs: opens a store, serves it until it is unmounted, and closes it. */
#include "config.h"

#include <signal.h>
#include <stdio.h>
#include <unistd.h>

#include "attributes.h"
#include "base/failure.h"
#include "daemon.h"
#include "interrupt.h"
#include "paths.h"
#include "readahead.h"

enum {
    /* Each holds a buffer of TRANSFER_BYTES. The rest end when they fall idle. */
    IDLE_WORKERS = 8,
};

struct filesystem filesystem;

static void on_init(void *context, struct fuse_conn_info *connection)
{
    const struct arguments *arguments = context;
    connection->max_read = arguments->max_read_bytes;
    connection->max_write = TRANSFER_BYTES;
    connection->max_background = BACKGROUND_REQUESTS;
    connection->congestion_threshold = BACKGROUND_REQUESTS * 3 / 4;
    /* Split into requests that run at once, one write could arrive out of order. */
    connection->want &= ~(unsigned)FUSE_CAP_ASYNC_DIO;
    daemon_ready();
}

static const struct fuse_lowlevel_ops handlers = {
    .init = on_init,
    .lookup = on_lookup,
    .forget = on_forget,
    .getattr = on_getattr,
    .setattr = on_setattr,
    .statfs = on_statfs,
    .mkdir = on_mkdir,
    .rmdir = on_rmdir,
    .rename = on_rename,
    .unlink = on_unlink,
    .mknod = on_mknod,
    .symlink = on_symlink,
    .link = on_link,
    .opendir = on_opendir,
    .readdir = on_readdir,
    .releasedir = on_releasedir,
    .fsyncdir = on_fsync,
    .open = on_open,
    .read = on_read,
    .write = on_write,
    .flush = on_flush,
    .release = on_release,
    .fsync = on_fsync,
};

__attribute__((format(printf, 2, 0))) static void
on_libfuse_message(enum fuse_log_level level, const char *format, va_list values)
{
    (void)level;
    char message[FAILURE_MESSAGE_BYTES];
    vsnprintf(message, sizeof message, format, values);
    daemon_say(message);
}

static void on_signal(int number)
{
    (void)number;
    interrupt_all();
    fuse_session_exit(filesystem.session);
}

/* Only the main thread may take these, since only its wait in libfuse's loop ends the loop. */
static void allow_signals(bool allowed)
{
    static const int stopping[] = {SIGHUP, SIGINT, SIGTERM};
    sigset_t set;
    sigemptyset(&set);
    for (size_t i = 0; i < COUNT_OF(stopping); i++) {
        struct sigaction before;
        sigaction(stopping[i], NULL, &before);
        if (allowed && before.sa_handler != SIG_IGN) /* as nohup leaves it */
            sigaction(stopping[i], &(struct sigaction){.sa_handler = on_signal}, NULL);
        sigaddset(&set, stopping[i]);
    }
    pthread_sigmask(allowed ? SIG_UNBLOCK : SIG_BLOCK, &set, NULL);
}

static int start_session(struct arguments *arguments)
{
    struct buffer name = {0};
    struct buffer given = {0};
    char *options = NULL;
    /* The given options come last, so that an fsname among them wins. */
    bool failed =
        buffer_printf(&name, "fsname=%s%c", arguments->store, '\0') ||
        buffer_printf(&given, "subtype=abtreefs,default_permissions,%s%.*s%c",
                      arguments->options.read_only ? "ro" : "rw", (int)arguments->fuse_options.len,
                      arguments->fuse_options.len ? arguments->fuse_options.data : "", '\0') ||
        fuse_opt_add_opt_escaped(&options, name.data) || fuse_opt_add_opt(&options, given.data);
    if (!failed) {
        char *words[] = {"mount.abtreefs", "-o", options, NULL};
        struct fuse_args args = FUSE_ARGS_INIT(3, words);
        filesystem.session = fuse_session_new(&args, &handlers, sizeof handlers, arguments);
        fuse_opt_free_args(&args);
    }
    free(options);
    buffer_free(&name);
    buffer_free(&given);
    if (failed)
        return fail_memory();
    return filesystem.session ? 0 : fail(EINVAL, "libfuse refused the options");
}

static int run_loop(void)
{
    struct fuse_loop_config *config = fuse_loop_cfg_create();
    if (!config)
        return fail_memory();
    fuse_loop_cfg_set_max_threads(config, MAX_WORKERS);
    fuse_loop_cfg_set_idle_threads(config, IDLE_WORKERS);
    allow_signals(true);
    int status = fuse_session_loop_mt(filesystem.session, config);
    allow_signals(false);
    fuse_loop_cfg_destroy(config);
    /* An unmount that overtakes a request ends the loop with this. */
    if (status >= 0 || status == -ECONNABORTED)
        return 0;
    return fail(EIO, "the connection to the kernel failed: %s", strerror(-status));
}

static int serve(const struct arguments *arguments)
{
    clock_gettime(CLOCK_REALTIME, &filesystem.mounted);
    attributes_set_root(&arguments->root);
    struct node *root;
    int status =
        node_look_up(&(struct identity){.entry = tree_root()}, NULL, "", filesystem.mounted, &root);
    if (status)
        return status;
    node_put(root);
    if (fuse_session_mount(filesystem.session, arguments->mountpoint)) {
        bool has_device = access("/dev/fuse", R_OK | W_OK) == 0;
        status = fail(EIO, "cannot mount on %s%s", arguments->mountpoint,
                      has_device ? "" : ": FUSE is not usable, since /dev/fuse cannot be opened");
    } else {
        if (arguments->verbose)
            fuse_log(FUSE_LOG_INFO, "%s mounted on %s", arguments->store, arguments->mountpoint);
        readahead_find(arguments->mountpoint);
        status = run_loop();
    }
    store_announce_close(filesystem.store);
    /* First, or closing a file could wait on a page that the kernel is waiting on us to read. */
    fuse_session_unmount(filesystem.session);
    fuse_session_exit(filesystem.session); /* libfuse then keeps quiet about the closed device */
    files_close_all();
    listings_close_all();
    nodes_free_all();
    return status;
}

/* Says what failed, and returns whether all went well. */
static bool succeeded(int status)
{
    if (status)
        daemon_say(failure_message());
    return !status;
}

static bool run_store(struct arguments *arguments)
{
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN); /* a limit on file size is then an error from write */
    umask(S_IRWXG | S_IRWXO);
    if (chdir("/"))
        return succeeded(fail(EIO, "cannot change to /: %s", strerror(errno)));
    size_t machine_bytes = (size_t)sysconf(_SC_PHYS_PAGES) * (size_t)sysconf(_SC_PAGESIZE);
    size_t memory_bytes = arguments->options.memory_bytes;
    daemon_tune(memory_bytes ? memory_bytes : machine_bytes / 4);

    allow_signals(false); /* the store's threads inherit this */
    arguments->options.notice = daemon_say;
    if (!succeeded(store_open(arguments->store, &arguments->options, &filesystem.store)))
        return false;
    bool served = succeeded(serve(arguments));
    return succeeded(store_close(filesystem.store)) && served;
}

static bool run(struct arguments *arguments)
{
    fuse_set_log_func(on_libfuse_message);
    if (!succeeded(paths_resolve(arguments)) || !succeeded(start_session(arguments)))
        return false;
    bool well = arguments->action == ACTION_DRY_RUN ||
                ((arguments->foreground || succeeded(daemon_start())) && run_store(arguments));
    fuse_session_destroy(filesystem.session);
    return well;
}

int main(int argc, char **argv)
{
    static struct arguments arguments;
    int exit_status = EXIT_SUCCESS;
    if (!succeeded(arguments_parse(argc, argv, &arguments))) {
        fputs("Try 'mount.abtreefs --help'.\n", stderr);
        exit_status = EXIT_USAGE;
    } else if (arguments.action == ACTION_HELP) {
        fputs(usage, stdout);
    } else if (arguments.action == ACTION_VERSION) {
        puts("mount.abtreefs " PACKAGE_VERSION);
    } else if (!run(&arguments)) {
        exit_status = EXIT_MOUNT_FAILED;
    }
    buffer_free(&arguments.fuse_options);
    return exit_status;
}
