#include "index/catalog.h"

#include <endian.h>
#include <fcntl.h>
#include <lmdb.h>
#include <sys/stat.h>

#include "base/checksum.h"
#include "base/mem.h"

#define CATALOG_KIND "CTLG"
#define MAP_BYTES (1024 * MIB)

enum {
    CATALOG_VERSION = 1
};

struct catalog {
    struct disk *disk;
    struct path path;
    MDB_env *environment;
    _Atomic uint64_t last_id;

    pthread_mutex_t lock; /* one transaction at a time, so LMDB needs no lock file */
    uint64_t digest;
    size_t allocated_bytes;
};

struct __attribute__((packed)) stored_key {
    uint64_t index_id; /* big-endian, like the next, so that LMDB's order is ours */
    uint64_t snapshot_id;
    uint8_t kind;
};

/* The value under the key of all zeroes. */
struct root {
    struct file_stamp stamp;
    uint64_t last_id;
    uint64_t digest;      /* the sum of the other values' checksums, which shows a lost entry */
    uint64_t transaction; /* LMDB's number for the commit, which shows a stale page */
};

_Static_assert(sizeof(struct stored_key) == 17 && sizeof(struct root) == 40, "catalog layout");

static int lmdb_failure(const struct catalog *catalog, const char *action, int code)
{
    return fail(code > 0 ? code : EIO, "cannot %s %s: %s", action, catalog->path.text,
                mdb_strerror(code));
}

static int damaged(const struct catalog *catalog)
{
    return fail(EIO, "%s is damaged: a checksum does not match", catalog->path.text);
}

static uint64_t entry_checksum(const MDB_val *key, struct slice value)
{
    return checksum(value.data, value.len, checksum(key->mv_data, key->mv_size, 0));
}

static int begin(struct catalog *catalog, unsigned flags, MDB_txn **transaction, MDB_dbi *table)
{
    int code = mdb_txn_begin(catalog->environment, NULL, flags, transaction);
    if (!code && (code = mdb_dbi_open(*transaction, NULL, 0, table)))
        mdb_txn_abort(*transaction);
    return code ? lmdb_failure(catalog, "open", code) : 0;
}

/* A stored value is its checksum and then its bytes. Returns LMDB's code. */
static int put_entry(MDB_txn *transaction, MDB_dbi table, const struct catalog_entry *entry,
                     uint64_t *digest)
{
    struct stored_key stored = {htobe64(entry->index_id), htobe64(entry->snapshot_id),
                                (uint8_t)entry->kind};
    MDB_val key = {sizeof stored, &stored};
    MDB_val value;
    uint64_t sum;
    int code = mdb_get(transaction, table, &key, &value);
    if (code && code != MDB_NOTFOUND)
        return code;
    if (!code) {
        memcpy(&sum, value.mv_data, sizeof sum);
        *digest -= sum;
    }
    if (!entry->value.data)
        return code ? 0 : mdb_del(transaction, table, &key, NULL);

    value.mv_size = sizeof sum + entry->value.len;
    code = mdb_put(transaction, table, &key, &value, MDB_RESERVE);
    if (code)
        return code;
    sum = entry_checksum(&key, entry->value);
    memcpy(value.mv_data, &sum, sizeof sum);
    memcpy((char *)value.mv_data + sizeof sum, entry->value.data, entry->value.len);
    *digest += sum;
    return 0;
}

/*
 * LMDB reports a full disk and a failed sync alike, and only the first is safe to go on from. So
 * the file is grown ahead of need, which also lets a full store commit a prune or a drop.
 */
static int allocate_ahead(struct catalog *catalog, size_t value_bytes)
{
    enum {
        NEEDED_PAGES = 16,
        SPARE_PAGES = 32
    };
    MDB_envinfo info;
    MDB_stat pages;
    int fd;
    int code = mdb_env_info(catalog->environment, &info);
    if (code || (code = mdb_env_stat(catalog->environment, &pages)) ||
        (code = mdb_env_get_fd(catalog->environment, &fd)))
        return lmdb_failure(catalog, "measure", code);
    size_t needed = (info.me_last_pgno + 1 + NEEDED_PAGES) * pages.ms_psize + value_bytes;
    size_t wanted = needed + (size_t)SPARE_PAGES * pages.ms_psize;
    if (catalog->allocated_bytes >= wanted)
        return 0;
    code = posix_fallocate(fd, 0, (off_t)wanted);
    if (!code)
        catalog->allocated_bytes = wanted;
    return catalog->allocated_bytes >= needed ? 0 : lmdb_failure(catalog, "grow", code);
}

struct commit {
    MDB_txn *transaction; /* NULL once LMDB has ended it */
};

static int run_commit(void *context)
{
    struct commit *commit = context;
    int code = mdb_txn_commit(commit->transaction);
    commit->transaction = NULL;
    return code;
}

static int commit_locked(struct catalog *catalog, const struct catalog_entry *entries, size_t count)
{
    size_t value_bytes = 0;
    for (size_t i = 0; i < count; i++)
        value_bytes += entries[i].value.len;
    struct commit commit = {0};
    MDB_dbi table = 0;
    int status = disk_check_writable(catalog->disk);
    if (status || (status = allocate_ahead(catalog, value_bytes)) ||
        (status = begin(catalog, 0, &commit.transaction, &table)))
        return status;

    struct root root = {file_stamp(CATALOG_KIND, CATALOG_VERSION), catalog->last_id,
                        catalog->digest, mdb_txn_id(commit.transaction)};
    int code = 0;
    for (size_t i = 0; !code && i < count; i++)
        code = put_entry(commit.transaction, table, &entries[i], &root.digest);
    uint64_t unused = 0;
    struct catalog_entry root_entry = {.value = {(const char *)&root, sizeof root}};
    if (code || (code = put_entry(commit.transaction, table, &root_entry, &unused))) {
        mdb_txn_abort(commit.transaction);
        return lmdb_failure(catalog, "change", code);
    }

    code = io_backend->commit(run_commit, &commit);
    if (commit.transaction)
        mdb_txn_abort(commit.transaction);
    if (code) {
        (void)lmdb_failure(catalog, "commit", code);
        return disk_poison(catalog->disk, -EIO);
    }
    catalog->digest = root.digest;
    return 0;
}

int catalog_commit(struct catalog *catalog, const struct catalog_entry *entries, size_t count)
{
    pthread_mutex_lock(&catalog->lock);
    int status = commit_locked(catalog, entries, count);
    /*
     * LMDB keeps the last two commits, and chooses by a number that has no checksum. An empty
     * commit makes the two alike, so that a flipped bit cannot take this one back.
     */
    if (!status && count && commit_locked(catalog, NULL, 0))
        disk_notice(catalog->disk);
    pthread_mutex_unlock(&catalog->lock);
    return status;
}

struct walk {
    int (*visit)(void *context, const struct catalog_entry *entry); /* or NULL */
    void *context;
    struct root root;
    uint64_t digest;
    size_t entries;
};

static int walk_entry(struct catalog *catalog, struct walk *walk, const MDB_val *key,
                      const MDB_val *value)
{
    struct stored_key stored;
    struct slice rest = {value->mv_data, value->mv_size};
    uint64_t sum;
    if (key->mv_size != sizeof stored || rest.len > catalog->allocated_bytes ||
        !slice_read(&rest, &sum, sizeof sum) || sum != entry_checksum(key, rest))
        return damaged(catalog);
    memcpy(&stored, key->mv_data, sizeof stored);
    if (walk->entries++ == 0) {
        if (stored.index_id || rest.len < sizeof walk->root.stamp)
            return damaged(catalog);
        memcpy(&walk->root, rest.data, min_size(rest.len, sizeof walk->root));
        return file_stamp_check(&walk->root.stamp, CATALOG_KIND, CATALOG_VERSION,
                                catalog->path.text);
    }
    walk->digest += sum;
    struct catalog_entry entry = {be64toh(stored.index_id), be64toh(stored.snapshot_id),
                                  (enum entry_kind)stored.kind, rest};
    return walk->visit ? walk->visit(walk->context, &entry) : 0;
}

static int walk_entries(struct catalog *catalog, struct walk *walk)
{
    MDB_txn *transaction = NULL;
    MDB_dbi table = 0;
    int status = begin(catalog, MDB_RDONLY, &transaction, &table);
    if (status)
        return status;
    MDB_cursor *cursor = NULL;
    MDB_val key;
    MDB_val value;
    int code = mdb_cursor_open(transaction, table, &cursor);
    while (!code && !status && !(code = mdb_cursor_get(cursor, &key, &value, MDB_NEXT)))
        status = walk_entry(catalog, walk, &key, &value);
    if (cursor)
        mdb_cursor_close(cursor);
    bool current = mdb_txn_id(transaction) == walk->root.transaction;
    mdb_txn_abort(transaction);
    if (status)
        return status;
    if (code != MDB_NOTFOUND)
        return lmdb_failure(catalog, "read", code);
    return current && walk->digest == walk->root.digest ? 0 : damaged(catalog);
}

int catalog_visit(struct catalog *catalog,
                  int (*visit)(void *context, const struct catalog_entry *entry), void *context)
{
    return walk_entries(catalog, &(struct walk){.visit = visit, .context = context});
}

uint64_t catalog_new_id(struct catalog *catalog)
{
    return ++catalog->last_id;
}

static int refuse_stranger(void *context, const char *name)
{
    const struct disk *disk = context;
    struct file_name ours;
    if (strcmp(name, "lost+found") == 0 || strcmp(name, RESERVE_NAME) == 0 ||
        strcmp(name, CATALOG_NAME) == 0)
        return 0;
    if (disk_parse_name(name, &ours))
        return fail(EIO, "the store %s is damaged: its catalog is missing or empty", disk->path);
    return fail(ENOTEMPTY, "%s is not an abtreefs store, and not empty: it holds %s", disk->path,
                quote_string(name).text);
}

/* Only an empty directory may become a store. */
static int check_new(struct disk *disk)
{
    int status = io_list(disk->path, refuse_stranger, disk);
    if (!status && disk->read_only)
        return fail(ENOENT, "%s is not an abtreefs store: it has no catalog", disk->path);
    return status;
}

static int initialize(struct disk *disk)
{
    int status = check_new(disk);
    if (!status && fchmod(disk->directory->fd, 0700)) {
        int code = errno;
        return fail(code, "cannot make the store %s private: %s", disk->path, strerror(code));
    }
    return status;
}

/* What an earlier process left unsynced must be durable before recovery removes files on its word.
 */
static int make_durable(struct catalog *catalog, bool is_new)
{
    int status = catalog_commit(catalog, NULL, 0);
    if (status == -ENOSPC && !is_new)
        status = 0; /* nothing was changed, and a full store must still mount */
    return status ? status : disk_sync(catalog->disk, catalog->disk->directory);
}

static int open_environment(struct catalog *catalog)
{
    struct disk *disk = catalog->disk;
    struct stat file;
    bool exists = stat(catalog->path.text, &file) == 0 && file.st_size > 0;
    int status = exists ? 0 : check_new(disk);
    if (status)
        return status;
    unsigned flags = MDB_NOSUBDIR | MDB_NOLOCK | MDB_NOTLS | (disk->read_only ? MDB_RDONLY : 0U);
    MDB_envinfo info;
    MDB_stat pages;
    int code = mdb_env_create(&catalog->environment);
    if (code || (code = mdb_env_set_mapsize(catalog->environment, MAP_BYTES)) ||
        (code = mdb_env_open(catalog->environment, catalog->path.text, flags, 0600)) ||
        (code = mdb_env_info(catalog->environment, &info)) ||
        (code = mdb_env_stat(catalog->environment, &pages)))
        return lmdb_failure(catalog, "open", code);
    if (!exists)
        return 0;
    /* LMDB maps the file, so a short one would be SIGBUS. */
    catalog->allocated_bytes = (size_t)file.st_size;
    if (info.me_last_pgno >= catalog->allocated_bytes / pages.ms_psize)
        return fail(EIO, "%s is damaged: it ends too soon", catalog->path.text);
    return 0;
}

int catalog_open(struct disk *disk, struct catalog **out)
{
    struct catalog *catalog = mem_alloc(sizeof *catalog);
    if (!catalog)
        return fail_memory();
    *catalog = (struct catalog){
        .disk = disk, .path = disk_path_of(disk, CATALOG_NAME), .lock = PTHREAD_MUTEX_INITIALIZER};
    struct walk walk = {0};
    int status = open_environment(catalog);
    if (!status)
        status = walk_entries(catalog, &walk);
    catalog->last_id = walk.root.last_id;
    catalog->digest = walk.digest;
    if (!status && !walk.entries)
        status = initialize(disk);
    if (!status && !disk->read_only)
        status = make_durable(catalog, !walk.entries);
    if (status) {
        catalog_close(catalog);
        return status;
    }
    *out = catalog;
    return 0;
}

void catalog_close(struct catalog *catalog)
{
    if (catalog && catalog->environment)
        mdb_env_close(catalog->environment);
    free(catalog);
}
