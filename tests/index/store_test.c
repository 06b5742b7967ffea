/* Names, locks, settings and files of a store. */
#include "support/suite.h"
#include "support/workload.h"

#include <lmdb.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/checksum.h"
#include "index/state.h"
#include "index/view.h"

static const struct store_options manual = {.manual = true};
static const struct access private = {.mode = 0700};
static struct subject subject;

static int append_name(void *context, const struct listed *listed)
{
    return buffer_printf(context, "%s ", listed->name);
}

static void expect_indexes(const char *wanted)
{
    struct buffer names = {0};
    ck_ok(store_list_indexes(subject.store, append_name, &names));
    ck_assert_str_eq(names.data, wanted);
    buffer_free(&names);
}

static int count_file(void *context, const char *name)
{
    struct file_name parsed;
    *(size_t *)context += disk_parse_name(name, &parsed);
    return 0;
}

static size_t data_files(void)
{
    size_t count = 0;
    ck_ok(io_list(subject.path, count_file, &count));
    return count;
}

static void restart(void)
{
    ck_ok(subject_step(&subject, &(struct step){.kind = STEP_RESTART}));
}

START_TEST(indexes_are_made_renamed_and_removed)
{
    subject_create(&subject, scratch_directory(), FLAVOUR_PLAIN, manual);
    ck_ok(store_create_index(subject.store, "z", &private));
    ck_ok(store_create_index(subject.store, "b", &private));
    ck_fails(store_create_index(subject.store, "b", &private), EEXIST, "\"b\"");
    ck_fails(store_create_index(subject.store, "a\nb", &private), EINVAL, "a\\x0ab");
    ck_fails(store_rename_index(subject.store, "z", "b"), EEXIST, "\"b\"");
    ck_ok(store_rename_index(subject.store, "z", "a"));
    ck_ok(store_remove_index(subject.store, "b"));
    ck_ok(index_set_access(subject.index, &(struct access){12, 34, 0750}));
    restart();
    expect_indexes("a i ");
    struct index_attributes attributes;
    index_attributes(subject.index, &attributes);
    ck_assert(attributes.access.owner == 12 && attributes.access.group == 34);
    ck_assert_uint_eq(attributes.access.mode, 0750);
    ck_ok(subject_close(&subject));
}

START_TEST(only_an_empty_index_is_removed_and_its_files_go)
{
    subject_create(&subject, scratch_directory(), FLAVOUR_PLAIN, manual);
    ck_ok(subject_write(&subject, WRITER_INGEST, "1,0,1\n"));
    ck_fails(store_remove_index(subject.store, "i"), ENOTEMPTY, "records");
    ck_ok(index_create_snapshot(subject.index, "s"));
    ck_ok(subject_write(&subject, WRITER_PRUNE, "all\n"));
    ck_fails(store_remove_index(subject.store, "i"), ENOTEMPTY, "snapshots");
    ck_ok(index_drop_snapshot(subject.index, "s"));
    ck_ok(index_append_rejects(subject.index, slice_of("bad\n")));
    ck_ok(store_remove_index(subject.store, "i"));
    ck_fails(subject_write(&subject, WRITER_INGEST, "1,1,1\n"), ENOENT, "removed");
    ck_ok(subject_close(&subject));
    ck_assert_uint_eq(data_files(), 0);
}

START_TEST(a_snapshot_keeps_its_files_until_it_is_dropped)
{
    subject_create(&subject, scratch_directory(), FLAVOUR_PLAIN, manual);
    ck_ok(subject_write(&subject, WRITER_INGEST, "1,1,1\n"));
    ck_ok(index_create_snapshot(subject.index, "s"));
    ck_fails(index_create_snapshot(subject.index, "s"), EEXIST, "already");
    ck_ok(subject_write(&subject, WRITER_INGEST, "2,1,2\n"));
    ck_ok(index_seal(subject.index));
    ck_ok(index_merge(subject.index));
    ck_ok(index_rename_snapshot(subject.index, "s", "t"));
    restart();
    ck_assert_uint_eq(data_files(), 2);
    ck_fails(index_drop_snapshot(subject.index, "s"), ENOENT, "\"s\"");
    ck_ok(index_drop_snapshot(subject.index, "t"));
    ck_assert_uint_eq(data_files(), 1);
    ck_ok(subject_close(&subject));
}

START_TEST(a_clean_remount_leaves_no_gap_in_arrival_numbers)
{
    struct buffer text = {0};
    subject_create(&subject, scratch_directory(), FLAVOUR_PLAIN, manual);
    ck_ok(subject_write(&subject, WRITER_INGEST, "1,1,1\n2,1,2\n"));
    ck_ok(subject_write(&subject, WRITER_DELETE, "2\n"));
    restart();
    ck_ok(subject_write(&subject, WRITER_INGEST, "3,1,3\n"));
    ck_ok(subject_read(&subject, 0, QUERY_SCAN, "all,id", &text));
    ck_assert_str_eq(text.data, "k,w,p,_id\n1,1,1,1\n3,1,3,3\n");
    ck_ok(subject_close(&subject));
    buffer_free(&text);
}

START_TEST(a_store_has_one_holder_and_a_directory_of_its_own)
{
    struct store *second;
    char words[64];
    subject_create(&subject, scratch_directory(), FLAVOUR_PLAIN, manual);
    snprintf(words, sizeof words, "in use by process %d", getpid());
    ck_fails(store_open(subject.path, &manual, &second), EBUSY, words);
    ck_ok(subject_close(&subject));

    const char *other = scratch_directory();
    ck_fails(store_open(other, &(struct store_options){.read_only = true}, &second), ENOENT,
             "not an abtreefs store");
    ck_holds(chdir(other) == 0 && mkdir("photos", 0700) == 0);
    ck_fails(store_open(other, &manual, &second), ENOTEMPTY, "photos");
    ck_fails(store_open("no/such", &manual, &second), ENOENT, "no/such");
}

START_TEST(a_read_only_store_refuses_every_change)
{
    subject_create(&subject, scratch_directory(), FLAVOUR_PLAIN, manual);
    ck_ok(subject_write(&subject, WRITER_INGEST, "1,1,1\n"));
    subject.options.read_only = true;
    restart();
    ck_fails(subject_write(&subject, WRITER_INGEST, "2,1,1\n"), EROFS, "read-only");
    ck_fails(subject_write(&subject, WRITER_DELETE, "1\n"), EROFS, "read-only");
    ck_fails(subject_write(&subject, WRITER_CONFIG, "on_error=skip\n"), EROFS, "read-only");
    ck_fails(index_create_snapshot(subject.index, "s"), EROFS, "read-only");
    ck_fails(store_create_index(subject.store, "j", &private), EROFS, "read-only");
    ck_ok(subject_close(&subject));
}

/* Rewrites the root entry as a later release would. */
START_TEST(a_newer_catalog_is_refused)
{
    subject_create(&subject, scratch_directory(), FLAVOUR_PLAIN, manual);
    ck_ok(subject_close(&subject));
    MDB_env *environment;
    MDB_txn *transaction;
    MDB_dbi table;
    char zeroes[17] = {0};
    MDB_val key = {sizeof zeroes, zeroes};
    struct {
        uint64_t sum;
        struct file_stamp stamp;
    } root = {0, file_stamp("CTLG", 2)};
    root.sum = checksum(&root.stamp, sizeof root.stamp, checksum(zeroes, sizeof zeroes, 0));
    ck_holds(chdir(subject.path) == 0 && mdb_env_create(&environment) == 0);
    ck_holds(mdb_env_open(environment, "catalog", MDB_NOSUBDIR | MDB_NOLOCK, 0600) == 0);
    ck_holds(mdb_txn_begin(environment, NULL, 0, &transaction) == 0);
    ck_holds(mdb_dbi_open(transaction, NULL, 0, &table) == 0);
    ck_holds(mdb_put(transaction, table, &key, &(MDB_val){sizeof root, &root}, 0) == 0);
    ck_holds(mdb_txn_commit(transaction) == 0);
    mdb_env_close(environment);
    ck_fails(subject_open(&subject), ENOTSUP, "format version 2");
}

static void ingest_rows(struct index *index, size_t first, size_t count)
{
    struct buffer text = {0};
    for (size_t i = first; i < first + count; i++)
        ck_ok(buffer_printf(&text, "%zu,1,%0100zu\n", i * 7919 % 100003, i));
    ck_ok(subject_write(&(struct subject){.index = index}, WRITER_INGEST, text.data));
    buffer_free(&text);
}

/* With no background threads, all that keeps the bounds is the brake on writers. */
START_TEST(writers_are_held_to_the_memory_of_all_indexes)
{
    enum {
        INDEXES = 30
    };
    struct index *indexes[INDEXES];
    subject_create(&subject, scratch_directory(), FLAVOUR_PLAIN,
                   (struct store_options){.memory_bytes = STORE_MIN_MEMORY_BYTES, .manual = true});
    for (size_t i = 0; i < INDEXES; i++) {
        char name[] = {'n', (char)('A' + i), '\0'};
        ck_ok(store_create_index(subject.store, name, &private));
        ck_ok(store_find_index(subject.store, name, &indexes[i]));
    }
    ingest_rows(subject.index, 0, 1);
    for (size_t round = 0; round < 10; round++) {
        for (size_t i = 0; i < INDEXES; i++) {
            ingest_rows(indexes[i], round * 300, 300);
            ck_assert_uint_lt(subject.store->tree_bytes, subject.store->tree_limit_bytes + MIB / 2);
        }
    }
    ck_assert_uint_eq(subject.index->seals, 0); /* the largest go first */
    for (size_t i = 0; i < INDEXES; i++) {
        ck_assert_uint_gt(indexes[i]->seals, 0);
        index_release(indexes[i]);
    }
    ck_ok(subject_close(&subject));
}

static struct view_facts facts(void)
{
    struct view *view;
    ck_ok(view_open(subject.index, 0, &view));
    struct view_facts found = view_facts(view);
    view_close(view);
    return found;
}

START_TEST(writers_that_outrun_merges_do_the_merging)
{
    subject_create(&subject, scratch_directory(), FLAVOUR_PLAIN,
                   (struct store_options){.buffer_bytes = STORE_MIN_BUFFER_BYTES, .manual = true});
    for (size_t round = 0; round < 70; round++) {
        ingest_rows(subject.index, round * 600, 600);
        ck_assert_uint_le(facts().partitions, 41);
    }
    ck_assert_uint_gt(subject.index->merges, 0);
    ck_ok(subject_close(&subject));
}

START_TEST(a_damaged_partition_stops_neither_writes_nor_its_own_pruning)
{
    struct io_file *file;
    subject_create(&subject, scratch_directory(), FLAVOUR_PLAIN,
                   (struct store_options){.buffer_bytes = STORE_MIN_BUFFER_BYTES, .manual = true});
    ingest_rows(subject.index, 0, 300);
    ck_ok(index_seal(subject.index));
    ck_ok(io_open(disk_path_of(&subject.store->disk, "1-1.part").text, IO_UPDATE, &file));
    ck_ok(io_write(file, "rot", 3, 20000));
    io_close(file);
    for (size_t round = 1; round < 70; round++)
        ingest_rows(subject.index, round * 600, 600);
    ck_assert_uint_le(facts().partitions, 42);
    ck_ok(index_seal(subject.index));
    ck_assert_int_eq(subject_read(&subject, 0, QUERY_SCAN, "all", &(struct buffer){0}), -EIO);
    ck_ok(subject_write(&subject, WRITER_PRUNE, "all\n"));
    ck_ok(index_merge(subject.index));
    ck_assert_uint_eq(facts().partitions, 0);
    ck_ok(subject_close(&subject));
}

START_TEST(the_space_of_pruned_records_comes_back_by_itself)
{
    struct index_attributes full;
    struct index_attributes now;
    subject_create(&subject, scratch_directory(), FLAVOUR_PLAIN, (struct store_options){0});
    ingest_rows(subject.index, 0, 20000);
    ck_ok(index_seal(subject.index));
    index_attributes(subject.index, &full);
    ck_ok(subject_write(&subject, WRITER_PRUNE, "to=50000\n"));
    do { /* the suite's time limit bounds this */
        usleep(1000);
        index_attributes(subject.index, &now);
    } while (now.disk_bytes > full.disk_bytes / 10 * 6);
    ck_assert_uint_eq(facts().dead_records, 0);
    ck_ok(subject_close(&subject));
}

void add_tests(TCase *tests)
{
    tcase_add_test(tests, indexes_are_made_renamed_and_removed);
    tcase_add_test(tests, only_an_empty_index_is_removed_and_its_files_go);
    tcase_add_test(tests, a_snapshot_keeps_its_files_until_it_is_dropped);
    tcase_add_test(tests, a_clean_remount_leaves_no_gap_in_arrival_numbers);
    tcase_add_test(tests, a_store_has_one_holder_and_a_directory_of_its_own);
    tcase_add_test(tests, a_read_only_store_refuses_every_change);
    tcase_add_test(tests, a_newer_catalog_is_refused);
    tcase_add_test(tests, writers_are_held_to_the_memory_of_all_indexes);
    tcase_add_test(tests, writers_that_outrun_merges_do_the_merging);
    tcase_add_test(tests, a_damaged_partition_stops_neither_writes_nor_its_own_pruning);
    tcase_add_test(tests, the_space_of_pruned_records_comes_back_by_itself);
}
