/* Failing the Nth allocation or I/O gives an error or the right answer, and spoils nothing. */
#include <unistd.h>

#include "paged/specimen.h"
#include "support/refusal.h"
#include "support/suite.h"

static long calls_left = -1;
static off_t bad_sector = -1;

static bool is_refused(void)
{
    errno = EIO;
    return calls_left >= 0 && calls_left-- == 0;
}

static int faulty_open(const char *path, int flags, mode_t mode)
{
    return is_refused() ? -1 : io_system.open(path, flags, mode);
}

static ssize_t faulty_pread(int fd, void *bytes, size_t len, off_t offset)
{
    if (is_refused() || (bad_sector >= offset && bad_sector < offset + (off_t)len))
        return -1;
    return pread(fd, bytes, len, offset);
}

static ssize_t faulty_pwrite(int fd, const void *bytes, size_t len, off_t offset)
{
    return is_refused() ? -1 : pwrite(fd, bytes, len, offset);
}

static void use_faulty_disk(void)
{
    static struct io_backend faulty;
    faulty = io_system;
    faulty.open = faulty_open;
    faulty.pread = faulty_pread;
    faulty.pwrite = faulty_pwrite;
    io_backend = &faulty;
}

static int write_file(const struct specimen *specimen)
{
    return specimen_write(specimen, 0);
}

static int read_file(const struct specimen *specimen)
{
    struct cache *cache = NULL;
    int status = cache_new(4 * MIB, &cache);
    if (!status)
        status = specimen_check(specimen, cache, 4);
    cache_free(cache);
    return status;
}

/* The verifier reports a failed read, or does it again: it never passes over records in silence. */
static int verify_file(const struct specimen *specimen)
{
    struct verdict verdict;
    int status = specimen_verify(specimen, &verdict);
    ck_holds(status || verdict.damages || verdict.records == specimen->count);
    return status || !verdict.damages ? status : -EIO;
}

static int lowest_free_descriptor(void)
{
    int fd = dup(0);
    close(fd);
    return fd;
}

START_TEST(each_failure_is_returned)
{
    static int (*const jobs[])(const struct specimen *) = {write_file, read_file, verify_file};
    bool in_memory = _i % 2;
    struct specimen specimen;
    specimen_make(&specimen, (struct recipe){300, KEYS_LONGEST, WEIGHTS_SMALL, TEXTS_VARIED, 2, 0});
    use_faulty_disk();
    int free_descriptor = lowest_free_descriptor();
    size_t failures = 0;
    for (long nth = 0, struck = true; struck; nth++) {
        if (in_memory)
            refuse_allocation(nth);
        else
            calls_left = nth;
        int status = jobs[_i / 2](&specimen);
        struck = in_memory ? was_allocation_refused() : calls_left < 0;
        calls_left = -1;
        ck_holds(status == 0 || (struck && status == (in_memory ? -ENOMEM : -EIO)));
        ck_holds(lowest_free_descriptor() == free_descriptor);
        if (!status && jobs[_i / 2] == write_file)
            ck_ok(verify_file(&specimen));
        failures += status != 0;
    }
    ck_assert_uint_ge(failures, 3);
    specimen_free(&specimen);
}
END_TEST

START_TEST(a_map_that_failed_is_made_at_the_next_call)
{
    struct specimen specimen;
    specimen_make(&specimen, (struct recipe){.count = 3000, .keys = KEYS_INTEGERS});
    use_faulty_disk();
    for (long nth = 0, struck = true; struck; nth++) {
        struct cache *cache = cache_of(MIB);
        struct partition *partition = specimen_open(&specimen, cache);
        calls_left = nth;
        int status = specimen_check_arrival(&specimen, partition, 7);
        struck = calls_left < 0;
        calls_left = -1;
        ck_holds(status == 0 || (struck && status == -EIO));
        for (size_t position = 0; position < specimen.count; position++)
            ck_ok(specimen_check_arrival(&specimen, partition, position));
        partition_close(partition);
        cache_free(cache);
    }
    specimen_free(&specimen);
}
END_TEST

START_TEST(a_bad_sector_loses_only_its_page)
{
    struct specimen specimen;
    struct verdict verdict;
    size_t page_count;
    specimen_make(&specimen, (struct recipe){.count = 20000});
    union page *pages = specimen_load(&specimen, &page_count);
    use_faulty_disk();
    bad_sector = 5 * PAGE_BYTES + 512;
    ck_fails(read_file(&specimen), EIO, specimen.path);
    ck_ok(specimen_verify(&specimen, &verdict));
    ck_assert_uint_eq(verdict.damages, 1);
    ck_assert_uint_eq(verdict.records, specimen.count - pages[5].leaf.count);
    bad_sector = -1;
    free(pages);
    specimen_free(&specimen);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, each_failure_is_returned, 0, 6);
    tcase_add_test(tests, a_map_that_failed_is_made_at_the_next_call);
    tcase_add_test(tests, a_bad_sector_loses_only_its_page);
}
