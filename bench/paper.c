/* Usage: paper quick|full OUTDIR. Writes one TSV file for each experiment. */
#include "paper.h"

#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/stat.h>
#include <time.h>

#include "base/failure.h"

void must(int status)
{
    if (status) {
        fprintf(stderr, "paper: %s\n", failure_message());
        exit(EXIT_FAILURE);
    }
}

void *must_have(void *memory)
{
    must(memory ? 0 : fail_memory());
    return memory;
}

double seconds_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec * 1e-9;
}

struct table_row *table_row(struct table *table, const char *format, ...)
{
    struct table_row row = {0};
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(row.name, sizeof row.name, format, arguments);
    va_end(arguments);
    for (size_t i = 0; i < table->row_count; i++)
        if (!strcmp(table->rows[i].name, row.name))
            return &table->rows[i];
    must(table->row_count < MOST_ROWS ? 0 : fail(E2BIG, "too many rows; raise MOST_ROWS"));
    table->rows[table->row_count] = row;
    return &table->rows[table->row_count++];
}

/* Keeps the values sorted. */
void row_note(struct table_row *row, size_t series, double value)
{
    size_t at = row->filled[series]++;
    must(at < REPEATS ? 0 : fail(E2BIG, "row %s was measured too often", row->name));
    double *values = row->values[series];
    for (; at && values[at - 1] > value; at--)
        values[at] = values[at - 1];
    values[at] = value;
}

static void print_table(const struct table *table, FILE *file)
{
    size_t count = 0;
    fputs(table->label, file);
    for (; count < MOST_SERIES && table->series[count]; count++) {
        const char *name = table->series[count];
        fprintf(file, "\t%s\t%s_min\t%s_max", name, name, name);
    }
    for (const struct table_row *row = table->rows; row < table->rows + table->row_count; row++) {
        fprintf(file, "\n%s", row->name);
        for (size_t series = 0; series < count; series++) {
            const double *values = row->values[series];
            if (row->filled[series] == REPEATS)
                fprintf(file, "\t%.4g\t%.4g\t%.4g", values[REPEATS / 2], values[0],
                        values[REPEATS - 1]);
            else
                fputs("\tNaN\tNaN\tNaN", file);
        }
    }
    fputc('\n', file);
}

int table_write(const struct table *table, const char *directory, const char *name)
{
    char path[PATH_MAX];
    if (snprintf(path, sizeof path, "%s/paper-%s.tsv", directory, name) >= (int)sizeof path)
        return fail(ENAMETOOLONG, "the directory's name is too long");
    FILE *file = fopen(path, "w");
    if (!file)
        return fail(EIO, "cannot create %s: %m", path);
    print_table(table, file);
    bool failed = ferror(file);
    return fclose(file) || failed ? fail(EIO, "cannot write %s: %m", path) : 0;
}

int main(int argc, char **argv)
{
    static const struct scale quick = {500000, 100000, 0.03}, full = {4000000, 500000, 0.15};
    static const struct {
        const char *name;
        void (*measure)(const struct scale *scale, struct table *table);
    } experiments[] = {
        {"latency", measure_latency}, {"samplers", measure_samplers}, {"inserts", measure_inserts},
        {"mixed", measure_mixed},     {"snapshot", measure_snapshot}, {"vacuum", measure_vacuum},
        {"skewed", measure_skewed},
    };
    if (argc != 3 || (strcmp(argv[1], "quick") != 0 && strcmp(argv[1], "full") != 0)) {
        fprintf(stderr, "usage: paper quick|full OUTDIR\n");
        return 2;
    }
    if (mkdir(argv[2], 0777) && errno != EEXIST)
        must(fail(EIO, "cannot make %s: %m", argv[2]));
    for (size_t i = 0; i < COUNT_OF(experiments); i++) {
        struct table table = {0};
        double start = seconds_now();
        experiments[i].measure(strcmp(argv[1], "full") ? &quick : &full, &table);
        must(table_write(&table, argv[2], experiments[i].name));
        fprintf(stderr, "paper: %s took %.1f s\n", experiments[i].name, seconds_now() - start);
    }
    return 0;
}
