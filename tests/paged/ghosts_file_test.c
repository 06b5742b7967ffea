#include <limits.h>
#include <stdio.h>

#include "base/checksum.h"
#include "support/model_ghosts.h"
#include "support/refusal.h"
#include "support/suite.h"

static struct io_file *write_file(const struct ghosts *ghosts)
{
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/dead", scratch_directory());
    struct io_file *file = NULL;
    ck_ok(io_open(path, IO_CREATE, &file));
    ck_ok(ghosts_write(ghosts, file));
    return file;
}

static struct model_ghosts make_model(size_t count, size_t stretches, uint64_t seed)
{
    struct model_ghosts empty = model_ghosts_new(count, seed);
    if (!stretches)
        return empty;
    struct model_ghosts model = model_ghosts_add(&empty, stretches, 2);
    model_ghosts_free(&empty);
    return model;
}

static void check_refused(const struct io_file *file, struct tally total, int code,
                          const char *words)
{
    struct ghosts *ghosts = NULL;
    ck_fails(ghosts_read(file->path, total, &ghosts), code, words);
    ck_assert_ptr_nonnull(strstr(failure_message(), file->path));
}

START_TEST(it_reads_back)
{
    static const size_t stretches[] = {0, 1, 50, 20000, 30000, 30000};
    struct model_ghosts model = make_model(100000, stretches[_i], (uint64_t)_i);
    struct io_file *file = write_file(model.ghosts);
    struct ghosts *ghosts = NULL;
    ck_ok(ghosts_read(file->path, model.stored[model.count], &ghosts));
    model_ghosts_check(&model, ghosts);
    ghosts_release(ghosts);
    io_close(file);
    model_ghosts_free(&model);
}
END_TEST

static void flip(const struct io_file *file, uint64_t bit)
{
    unsigned char byte;
    ck_ok(io_read(file, &byte, 1, bit / 8));
    byte ^= (unsigned char)(1U << bit % 8);
    ck_ok(io_write(file, &byte, 1, bit / 8));
}

/* Every bit and length of a small file, and a spread of them in one of several blocks. */
START_TEST(any_flipped_bit_or_other_length_is_damage)
{
    struct model_ghosts model = _i ? make_model(50000, 16000, 2) : make_model(100, 12, 1);
    uint64_t step = _i ? 20011 : 1;
    struct tally total = model.stored[model.count];
    struct io_file *file = write_file(model.ghosts);
    uint64_t bytes = 0;
    ck_ok(io_size(file, &bytes));
    ck_assert_uint_gt(bytes, _i ? 128 * KIB : 128);
    for (uint64_t bit = 0; bit < 8 * bytes; bit += step) {
        flip(file, bit);
        check_refused(file, total, EIO, "damaged");
        flip(file, bit);
    }
    ck_ok(io_truncate(file, bytes + 1));
    check_refused(file, total, EIO, "damaged");
    for (uint64_t cut = 1; cut <= bytes; cut += step) {
        ck_ok(io_truncate(file, bytes - cut));
        check_refused(file, total, EIO, "damaged");
    }
    io_close(file);
    model_ghosts_free(&model);
}
END_TEST

static struct io_file *write_example(void)
{
    const struct stretch stretches[] = {{{0, 0}, {300, 2}}, {{305, 3}, {305, 200}}};
    struct ghosts *ghosts = NULL;
    ck_ok(ghosts_add(NULL, stretches, COUNT_OF(stretches), &ghosts));
    struct io_file *file = write_file(ghosts);
    ghosts_release(ghosts);
    return file;
}

START_TEST(the_format_never_changes)
{
    struct io_file *file = write_example();
    unsigned char bytes[64 + 4 + 10 + 8];
    ck_ok(io_read(file, bytes, sizeof bytes, 0));
    char hex[2 * sizeof bytes + 1];
    for (size_t i = 0; i < sizeof bytes; i++)
        snprintf(hex + 2 * i, 3, "%02x", bytes[i]);
    ck_assert_str_eq(hex, "616274726565667364656164" /* abtreefsdead */
                          "01000000"
                          "2c010000000000000000000000000000"
                          "c700000000000000"
                          "5600000000000000"
                          "f537846810fd29af"
                          "64f5a707857feab5"
                          "0a000000"
                          "000002ac02"
                          "0105c50100"
                          "f537846810fd29af");
    io_close(file);
}
END_TEST

START_TEST(another_partitions_ghosts_are_refused)
{
    struct io_file *file = write_example();
    check_refused(file, (struct tally){305, 199}, EIO, "do not fit");
    check_refused(file, (struct tally){304, 500}, EIO, "do not fit");
    check_refused(file, (struct tally){306, 200}, EIO, "do not fit");
    struct ghosts *ghosts = NULL;
    ck_ok(ghosts_read(file->path, (struct tally){305, 200}, &ghosts));
    ghosts_release(ghosts);
    io_close(file);
}
END_TEST

START_TEST(a_newer_version_is_refused_as_such)
{
    struct io_file *file = write_example();
    uint64_t header[8];
    ck_ok(io_read(file, header, sizeof header, 0));
    header[1] += (uint64_t)1 << 32;
    header[7] = checksum(header, 56, 0);
    ck_ok(io_write(file, header, sizeof header, 0));
    check_refused(file, (struct tally){305, 200}, ENOTSUP, "version 2");
    io_close(file);
}
END_TEST

START_TEST(a_failed_allocation_is_an_error)
{
    struct model_ghosts model = make_model(10000, 3000, 1);
    struct io_file *file = write_file(model.ghosts);
    refuse_allocation(0);
    ck_fails(ghosts_write(model.ghosts, file), ENOMEM, "memory");
    struct ghosts *ghosts = NULL;
    for (long nth = 0;; nth++) {
        refuse_allocation(nth);
        int status = ghosts_read(file->path, model.stored[model.count], &ghosts);
        if (!was_allocation_refused())
            break;
        ck_fails(status, ENOMEM, "memory");
    }
    model_ghosts_check(&model, ghosts);
    ghosts_release(ghosts);
    io_close(file);
    model_ghosts_free(&model);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, it_reads_back, 0, 6);
    tcase_add_loop_test(tests, any_flipped_bit_or_other_length_is_damage, 0, 2);
    tcase_add_test(tests, the_format_never_changes);
    tcase_add_test(tests, another_partitions_ghosts_are_refused);
    tcase_add_test(tests, a_newer_version_is_refused_as_such);
    tcase_add_test(tests, a_failed_allocation_is_an_error);
}
