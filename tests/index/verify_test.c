/* Damage: never a wrong or shorter index, always found by fsck, and salvaged around. */
#include "support/suite.h"
#include "support/workload.h"

#include <fcntl.h>
#include <glob.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "index/gate.h"
#include "index/verify.h"

static const struct store_options options = {.memory_bytes = STORE_MIN_MEMORY_BYTES,
                                             .manual = true};
static struct subject subject;

/* Leaves the store as a kill would: a partition with ghosts, and two synced log segments. */
static void make_killed_store(void)
{
    subject_create(&subject, scratch_directory(), FLAVOUR_PLAIN, options);
    ck_ok(store_create_index(subject.store, "other", &(struct access){.mode = 0700}));
    ck_ok(subject_write(&subject, WRITER_INGEST, "1,1,1\n2,2,2\n3,3,3\n"));
    ck_ok(index_seal(subject.index));
    ck_ok(subject_write(&subject, WRITER_REWEIGHT, "2,20\n"));
    ck_ok(index_create_snapshot(subject.index, "s0"));
    ck_ok(subject_write(&subject, WRITER_INGEST, "4,4,4\n"));
    ck_ok(subject_write(&subject, WRITER_INGEST, "5,5,5\n"));
    ck_ok(index_freeze(subject.index, 0));
    ck_ok(subject_write(&subject, WRITER_DELETE, "1\n"));
    ck_ok(subject_write(&subject, WRITER_INGEST, "6,6,6\n"));
    ck_ok(index_append_rejects(subject.index, slice_of("bad\n")));
    ck_ok(index_sync(subject.index));

    char command[2 * sizeof subject.path];
    const char *copy = scratch_directory();
    snprintf(command, sizeof command, "cp -R '%s/.' '%s'", subject.path, copy);
    ck_holds(system(command) == 0);
    ck_ok(subject_close(&subject));
    snprintf(subject.path, sizeof subject.path, "%s", copy);
    ck_holds(chdir(copy) == 0);
    subject.options.read_only = true;
}

static void flip(const char *path, size_t bit)
{
    char byte;
    int fd = open(path, O_RDWR);
    ck_holds(fd >= 0 && pread(fd, &byte, 1, (off_t)(bit / 8)) == 1);
    byte = (char)(byte ^ 1 << bit % 8);
    ck_holds(pwrite(fd, &byte, 1, (off_t)(bit / 8)) == 1 && close(fd) == 0);
}

static size_t size_of(const char *path)
{
    struct stat attributes;
    ck_holds(stat(path, &attributes) == 0);
    return (size_t)attributes.st_size;
}

static struct name file_matching(const char *pattern, size_t number)
{
    glob_t found;
    ck_holds(glob(pattern, 0, NULL, &found) == 0 && number < found.gl_pathc);
    struct name name = name_of(slice_of(found.gl_pathv[number]));
    globfree(&found);
    return name;
}

static void ignore(void *context, const char *message)
{
    (void)context;
    (void)message;
}

static void expect_refusal(const char *file)
{
    struct verify_summary summary;
    int status =
        store_verify(subject.path, &(struct verify_observer){NULL, ignore, NULL}, &summary);
    ck_holds(!status && summary.damages > 0);

    struct buffer text = {0};
    struct index *other;
    ck_ok(subject_open(&subject));
    ck_ok(store_find_index(subject.store, "other", &other));
    ck_ok(subject_read(&(struct subject){.index = other}, 0, QUERY_SCAN, "all", &text));
    index_release(other);
    ck_fails(subject_read(&subject, 0, QUERY_SCAN, "all", &text), EIO, file);
    ck_ok(subject_close(&subject));
    buffer_free(&text);
}

START_TEST(a_flip_in_any_byte_of_a_synced_log_or_ghost_file_is_refused)
{
    make_killed_store();
    ck_assert_uint_eq(count_damage(subject.path), 0);
    struct name files[] = {file_matching("*.log", 0), file_matching("*.log", 1),
                           file_matching("*.dead", 0)};
    for (size_t i = 0; i < COUNT_OF(files); i++) {
        for (size_t byte = 0; byte < size_of(files[i].text); byte++) {
            flip(files[i].text, byte * 8 + byte % 8);
            expect_refusal(files[i].text);
            flip(files[i].text, byte * 8 + byte % 8);
        }
    }
}

START_TEST(a_missing_or_shortened_file_is_refused)
{
    make_killed_store();
    struct name log = file_matching("*.log", 0);
    struct name partition = file_matching("*.part", 0);
    ck_holds(rename(partition.text, "aside") == 0);
    expect_refusal(partition.text);
    ck_holds(rename("aside", partition.text) == 0 && rename(log.text, "aside") == 0);
    expect_refusal("missing");
    ck_holds(rename("aside", log.text) == 0);
    ck_holds(truncate(log.text, (off_t)size_of(log.text) - 1) == 0);
    expect_refusal(log.text);
}

static void salvage_and_expect(const char *index, uint64_t damages, const char *wanted)
{
    struct verify_summary summary;
    char target[sizeof subject.path];
    snprintf(target, sizeof target, "%s/new", scratch_directory());
    ck_ok(store_salvage(subject.path, target, &(struct verify_observer){NULL, ignore, NULL},
                        &summary));
    ck_assert_uint_eq(summary.damages > 0, damages);
    ck_assert_uint_eq(count_damage(target), 0);
    ck_ok(store_open(target, &options, &subject.store));
    ck_ok(store_find_index(subject.store, index, &subject.index));
    struct buffer text = {0};
    ck_ok(subject_read(&subject, 0, QUERY_SCAN, "all,id,noheader", &text));
    ck_assert_str_eq(text.data, wanted);
    buffer_free(&text);
}

START_TEST(a_sound_store_is_salvaged_whole)
{
    make_killed_store();
    ck_ok(subject_open(&subject));
    uint64_t snapshots = subject_snapshots_digest(&subject);
    ck_ok(subject_close(&subject));
    salvage_and_expect("i", 0, "2,20,2,2\n3,3,3,3\n4,4,4,4\n5,5,5,5\n6,6,6,6\n");
    ck_assert_uint_eq(subject_snapshots_digest(&subject), snapshots);
    char lines[8] = "";
    size_t got;
    ck_ok(index_read_rejects(subject.index, 0, lines, sizeof lines, &got));
    ck_assert_str_eq(lines, "bad\n");
    ck_ok(subject_close(&subject));
}

START_TEST(a_salvage_goes_on_after_a_damaged_frame)
{
    make_killed_store();
    flip(file_matching("*.log", 0).text, (sizeof(struct segment_header) + 70) * 8);
    salvage_and_expect("i", 1, "2,20,2,2\n3,3,3,3\n5,5,5,5\n6,6,6,6\n");
    ck_ok(subject_close(&subject));
}

START_TEST(lost_ghosts_never_bring_back_an_older_version)
{
    make_killed_store();
    ck_holds(unlink(file_matching("*.dead", 0).text) == 0);
    salvage_and_expect("i", 1, "2,20,2,2\n3,3,3,3\n4,4,4,4\n5,5,5,5\n6,6,6,6\n");
    ck_ok(subject_close(&subject));
}

START_TEST(without_a_catalog_the_texts_are_salvaged)
{
    make_killed_store();
    ck_holds(unlink("catalog") == 0);
    subject.options.read_only = false;
    ck_fails(subject_open(&subject), EIO, "catalog is missing");
    salvage_and_expect("lost-1", 1,
                       "1,1,1\t1\n2,20,2\t2\n3,3,3\t3\n4,4,4\t4\n5,5,5\t5\n6,6,6\t6\n");
    ck_ok(subject_close(&subject));
}

START_TEST(a_flip_in_a_catalog_value_is_refused)
{
    make_killed_store();
    struct buffer content = {0};
    struct io_file *file;
    size_t len = size_of("catalog");
    ck_ok(buffer_reserve(&content, len));
    ck_ok(io_open("catalog", IO_READ, &file));
    ck_ok(io_read(file, content.data, len, 0));
    io_close(file);
    for (char *at = content.data; (at = memmem(at, len - (size_t)(at - content.data), "other", 5));)
        flip("catalog", (size_t)(at++ - content.data) * 8);
    ck_fails(subject_open(&subject), EIO, "catalog is damaged");
    ck_assert_uint_gt(count_damage(subject.path), 0);
    buffer_free(&content);
}

/* LMDB's two headers, which choose the commit and its pages, have no checksums of their own. */
START_TEST(a_flip_in_the_catalog_headers_never_takes_back_a_commit)
{
    enum {
        ROOT_PAGE_AT = 128,
        TRANSACTION_AT = 144
    };
    subject_create(&subject, scratch_directory(), FLAVOUR_PLAIN, options);
    ck_ok(subject_write(&subject, WRITER_INGEST, "1,1,1\n"));
    ck_ok(subject_close(&subject));
    ck_ok(subject_open(&subject));
    ck_ok(index_create_snapshot(subject.index, "s0"));
    uint64_t snapshots = subject_snapshots_digest(&subject);
    ck_ok(subject_close(&subject));
    ck_holds(chdir(subject.path) == 0);
    subject.options.read_only = true;
    size_t refusals = 0;
    for (size_t i = 0; i < 32; i++) {
        size_t page = i % 2 * (size_t)sysconf(_SC_PAGESIZE);
        size_t bit = (page + (i / 2 % 2 ? ROOT_PAGE_AT : TRANSACTION_AT)) * 8 + i / 4;
        if (i / 2 % 2 && i / 4 < 4) /* LMDB itself asserts on a root that is no tree page */
            continue;
        flip("catalog", bit);
        int status = subject_open(&subject);
        ck_holds(status == -EIO || (!status && subject_snapshots_digest(&subject) == snapshots));
        refusals += status != 0;
        ck_ok(subject_close(&subject));
        flip("catalog", bit);
    }
    ck_assert_uint_gt(refusals, 0);
}

START_TEST(damaged_rejects_leave_the_index_working)
{
    make_killed_store();
    flip(file_matching("*.rejects", 0).text, 12 * 8 + 1);
    ck_assert_uint_eq(count_damage(subject.path), 1);
    subject.options.read_only = false;
    ck_ok(subject_open(&subject));
    ck_ok(subject_write(&subject, WRITER_INGEST, "7,7,7\n"));
    ck_fails(index_append_rejects(subject.index, slice_of("x\n")), EIO, "format version 3");
    ck_ok(index_truncate_rejects(subject.index, 0));
    ck_ok(index_append_rejects(subject.index, slice_of("x\n")));
    ck_ok(subject_close(&subject));
    ck_assert_uint_eq(count_damage(subject.path), 0);
}

START_TEST(a_newer_log_refuses_the_mount)
{
    make_killed_store();
    struct io_file *file;
    struct segment_header header;
    ck_ok(io_open(file_matching("*.log", 1).text, IO_UPDATE, &file));
    ck_ok(io_read(file, &header, sizeof header, 0));
    header.stamp.version++;
    header.checksum = segment_header_checksum(&header);
    ck_ok(io_write(file, &header, sizeof header, 0));
    io_close(file);
    ck_fails(subject_open(&subject), ENOTSUP, "format version 2");
}

void add_tests(TCase *tests)
{
    tcase_add_test(tests, a_flip_in_any_byte_of_a_synced_log_or_ghost_file_is_refused);
    tcase_add_test(tests, a_missing_or_shortened_file_is_refused);
    tcase_add_test(tests, a_sound_store_is_salvaged_whole);
    tcase_add_test(tests, a_salvage_goes_on_after_a_damaged_frame);
    tcase_add_test(tests, lost_ghosts_never_bring_back_an_older_version);
    tcase_add_test(tests, without_a_catalog_the_texts_are_salvaged);
    tcase_add_test(tests, a_flip_in_a_catalog_value_is_refused);
    tcase_add_test(tests, a_flip_in_the_catalog_headers_never_takes_back_a_commit);
    tcase_add_test(tests, damaged_rejects_leave_the_index_working);
    tcase_add_test(tests, a_newer_log_refuses_the_mount);
}
