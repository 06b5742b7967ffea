#include "arguments.h"

#include <getopt.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/failure.h"
#include "base/options.h"

const char usage[] =
    "Usage: mount.abtreefs STORE MOUNTPOINT [-fnrsvw] [-o OPTIONS]\n"
    "Mounts a store of indexes for weighted random sampling, making it if it is new.\n"
    "\n"
    "  -o OPTIONS         separated by commas:\n"
    "     foreground        do not become a daemon\n"
    "     memory=SIZE       bound on data memory (a quarter of the machine's)\n"
    "     buffer=SIZE       size at which an in-memory partition is sealed, from 64K\n"
    "     commit=SECONDS    how soon the log reaches the disk (1)\n"
    "     sync              it does before each write returns\n"
    "     max_result=SIZE   largest sample that is not streamed (4G)\n"
    "     tmpdir=DIR        where large results spill (the store)\n"
    "     uid=N,gid=N,mode=OCTAL   of the root, where indexes are made\n"
    "     ro, allow_other, and the usual FUSE and mount options\n"
    "  -r, -w             the same as -o ro, -o rw\n"
    "  -f                 check the arguments and mount nothing\n"
    "  -s                 pass over unknown options\n"
    "  -v                 say what was mounted\n"
    "  -n, -t TYPE        accepted for mount(8)\n"
    "  -h, --help         show this\n"
    "  -V, --version      show the version\n"
    "\n"
    "Unmount with fusermount3 -u MOUNTPOINT. See mount.abtreefs(8) and abtreefs(7).\n";

/* Names with commas around each. One that takes a value ends in "=". */
static const char for_libfuse[] =
    ",allow_other,allow_root,auto_unmount,debug,suid,nosuid,dev,nodev,exec,noexec,atime,noatime,"
    "dirsync,fsname=,context=,fscontext=,defcontext=,rootcontext=,";

/* For mount(8) and fstab, or already so, or about access times, which are not kept. */
static const char passed_over[] =
    ",defaults,auto,noauto,nofail,_netdev,user,user=,users,nouser,owner,group,comment=,"
    "default_permissions,nonempty,subtype=,relatime,norelatime,strictatime,nostrictatime,diratime,"
    "nodiratime,lazytime,nolazytime,iversion,noiversion,mand,nomand,silent,loud,seclabel,";

static bool is_among(const char *names, const struct option_item *item)
{
    char wanted[32];
    int len = snprintf(wanted, sizeof wanted, ",%.*s%s,", (int)item->name.len, item->name.data,
                       item->has_value ? "=" : "");
    return (size_t)len < sizeof wanted && strstr(names, wanted);
}

static int bad_value(const struct option_item *item, const char *wanted)
{
    return fail(EINVAL, "%.*s takes %s, not %s", (int)item->name.len, item->name.data, wanted,
                quote(item->value.data, item->value.len).text);
}

static int take_size(const struct option_item *item, uint64_t least_bytes, uint64_t *bytes)
{
    int status = options_size(item, bytes);
    if (status || *bytes >= least_bytes)
        return status;
    char wanted[48];
    if (least_bytes >= MIB)
        snprintf(wanted, sizeof wanted, "a size of at least %zuM", least_bytes / MIB);
    else if (least_bytes >= KIB)
        snprintf(wanted, sizeof wanted, "a size of at least %zuK", least_bytes / KIB);
    else
        snprintf(wanted, sizeof wanted, "a size above 0");
    return bad_value(item, wanted);
}

static int take_commit(const struct option_item *item, uint64_t *commit_ms)
{
    enum {
        MAX_SECONDS = 86400
    };
    struct slice fraction = item->value;
    struct slice whole;
    uint64_t seconds = 0;
    uint64_t ms = 0;
    bool has_point = options_split(&fraction, '.', &whole);
    bool valid = (parse_u64(whole, &seconds) || (has_point && !whole.len)) &&
                 (!has_point || (fraction.len <= 3 && parse_u64(fraction, &ms)));
    for (size_t digits = fraction.len; digits < 3; digits++)
        ms *= 10;
    if (!valid || seconds > MAX_SECONDS || (!seconds && !ms))
        return bad_value(item, "seconds from 0.001 to 86400 (for no delay, use sync)");
    *commit_ms = seconds * 1000 + ms;
    return 0;
}

static int take_id(const struct option_item *item, unsigned *id)
{
    uint64_t number;
    if (!parse_u64(item->value, &number) || number >= UINT_MAX)
        return bad_value(item, "a numeric id");
    *id = (unsigned)number;
    return 0;
}

static int take_mode(const struct option_item *item, mode_t *mode)
{
    bool valid = item->value.len > 0;
    *mode = 0;
    for (size_t at = 0; valid && at < item->value.len; at++) {
        unsigned digit = (unsigned)(item->value.data[at] - '0');
        *mode = *mode * 8 + digit;
        valid = digit < 8 && *mode <= ALLPERMS;
    }
    return valid ? 0 : bad_value(item, "an octal mode such as 775");
}

static int take_path(struct slice given, const char *what, char path[PATH_MAX])
{
    if (!given.len || given.len >= PATH_MAX)
        return fail(EINVAL, "the path of %s is %s", what, given.len ? "too long" : "empty");
    memcpy(path, given.data, given.len);
    path[given.len] = '\0';
    return 0;
}

static int take_tmpdir(const struct option_item *item, char path[PATH_MAX])
{
    struct buffer plain = {0};
    int status = options_unescape(item->value, &plain);
    if (!status)
        status = take_path(buffer_slice(&plain), "tmpdir", path);
    buffer_free(&plain);
    return status;
}

static int take_max_read(const struct option_item *item, struct arguments *out)
{
    uint64_t bytes;
    int status = take_size(item, 4 * KIB, &bytes);
    if (status)
        return status;
    out->max_read_bytes = (unsigned)min_size(bytes, UINT_MAX);
    return buffer_printf(&out->fuse_options, ",max_read=%u", out->max_read_bytes);
}

/* As with mount(8), the later of two opposite flags wins. */
static bool take_flag(struct slice name, struct arguments *out)
{
    if (slice_is(name, "foreground"))
        out->foreground = true;
    else if (slice_is(name, "ro") || slice_is(name, "rw"))
        out->options.read_only = slice_is(name, "ro");
    else if (slice_is(name, "sync") || slice_is(name, "async"))
        out->options.sync = slice_is(name, "sync");
    else
        return false;
    return true;
}

static int take_option(const struct option_item *item, bool sloppy, struct arguments *out)
{
    struct slice name = item->name;
    if (!item->has_value && take_flag(name, out))
        return 0;
    if (slice_is(name, "memory"))
        return take_size(item, STORE_MIN_MEMORY_BYTES, &out->options.memory_bytes);
    if (slice_is(name, "buffer"))
        return take_size(item, STORE_MIN_BUFFER_BYTES, &out->options.buffer_bytes);
    if (slice_is(name, "max_result"))
        return take_size(item, 1, &out->options.max_result_bytes);
    if (slice_is(name, "commit"))
        return take_commit(item, &out->options.commit_ms);
    if (slice_is(name, "tmpdir"))
        return take_tmpdir(item, out->tmpdir);
    if (slice_is(name, "uid"))
        return take_id(item, &out->root.owner);
    if (slice_is(name, "gid"))
        return take_id(item, &out->root.group);
    if (slice_is(name, "mode"))
        return take_mode(item, &out->root.mode);
    if (slice_is(name, "max_read"))
        return take_max_read(item, out);
    if (slice_is(name, "remount"))
        return fail(EINVAL, "options cannot change while mounted; unmount, and mount again");

    struct slice whole = {name.data, name.len + (item->has_value ? 1 + item->value.len : 0)};
    if (is_among(for_libfuse, item))
        return buffer_printf(&out->fuse_options, ",%.*s", (int)whole.len, whole.data);
    bool is_private = name.len > 2 && (name.data[0] | 0x20) == 'x' && name.data[1] == '-';
    if (sloppy || is_private || is_among(passed_over, item))
        return 0;
    return fail(EINVAL, "unknown option %s", quote(whole.data, whole.len).text);
}

/* Gathers every -o in `options`, since a -s that comes later applies to them. */
static int take_flags(int argc, char **argv, struct buffer *options, bool *sloppy,
                      struct arguments *out)
{
    static const struct option long_flags[] = {
        {"help", no_argument, NULL, 'h'}, {"version", no_argument, NULL, 'V'}, {0}};
    int status = 0;
    for (int flag;
         !status && (flag = getopt_long(argc, argv, ":fhnrsvVwo:t:N:", long_flags, NULL)) >= 0;) {
        if (flag == 'h' || flag == 'V') {
            out->action = flag == 'h' ? ACTION_HELP : ACTION_VERSION;
            break;
        }
        if (flag == 'f')
            out->action = ACTION_DRY_RUN;
        *sloppy |= flag == 's';
        out->verbose |= flag == 'v';
        if (flag == 'o' || flag == 'r' || flag == 'w')
            status = buffer_printf(options, ",%s",
                                   flag == 'o'   ? optarg
                                   : flag == 'r' ? "ro"
                                                 : "rw");
        else if (flag == 'N')
            status = fail(EINVAL, "-N is not supported; enter the namespace with nsenter(1)");
        else if (flag == ':')
            status = fail(EINVAL, "-%c needs a value", optopt);
        else if (flag == '?' && optopt)
            status = fail(EINVAL, "unknown flag -%c", optopt);
        else if (flag == '?')
            status = fail(EINVAL, "unknown flag %s", quote_string(argv[optind - 1]).text);
    }
    return status;
}

static int take_operands(int count, char **operands, struct arguments *out)
{
    if (count != 2)
        return fail(EINVAL, "give a store and a mountpoint%s", count > 2 ? ", and no more" : "");
    int status = take_path(slice_of(operands[0]), "the store", out->store);
    return status ? status : take_path(slice_of(operands[1]), "the mountpoint", out->mountpoint);
}

int arguments_parse(int argc, char **argv, struct arguments *out)
{
    *out = (struct arguments){.root = {getuid(), getgid(), 0755}};
    struct buffer options = {0};
    bool sloppy = false;
    int status = take_flags(argc, argv, &options, &sloppy, out);
    if (out->action == ACTION_MOUNT || out->action == ACTION_DRY_RUN) {
        struct slice rest = buffer_slice(&options);
        for (struct option_item item; !status && options_next(&rest, &item);)
            status = take_option(&item, sloppy, out);
        if (!status)
            status = take_operands(argc - optind, argv + optind, out);
    }
    buffer_free(&options);
    return status;
}
