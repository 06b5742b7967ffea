/*
 * A result starts on the heap. A larger one moves, once, to a mapping that is long enough for all
 * it may ever hold, and pays the budget for each huge page as it gets there. When the budget has no
 * more to spare, everything goes to a scratch file and the memory is given back.
 */
#include "query/result.h"

#include "base/failure.h"
#include "base/io.h"

enum {
    LEAST_BYTES = 1 * KIB, /* not worth a descriptor: taken even from an empty budget */
    HEAP_MOST_BYTES = 1 * MIB,
    HUGE_PAGE_BYTES = 2 * MIB,
    WRITE_BYTES = 64 * KIB,
};

struct result {
    struct budget *budget;
    const char *scratch_directory;
    struct io_file *file;
    uint64_t file_bytes;
    char *data; /* what follows the file's bytes */
    size_t len;
    size_t capacity;     /* all of it is taken from the budget */
    size_t mapped_bytes; /* 0 if `data` is on the heap */
};

int result_new(struct budget *budget, const char *scratch_directory, struct result **out)
{
    struct result *result = mem_alloc(sizeof *result);
    if (!result)
        return fail_memory();
    *result = (struct result){.budget = budget, .scratch_directory = scratch_directory};
    *out = result;
    return 0;
}

static void free_data(struct result *result)
{
    if (result->mapped_bytes)
        mem_unmap(result->data, result->mapped_bytes);
    else
        free(result->data);
}

static void give_memory_back(struct result *result)
{
    free_data(result);
    budget_give(result->budget, result->capacity);
    result->data = NULL;
    result->len = result->capacity = result->mapped_bytes = 0;
}

void result_free(struct result *result)
{
    if (!result)
        return;
    give_memory_back(result);
    io_close(result->file);
    free(result);
}

void result_clear(struct result *result)
{
    io_close(result->file);
    result->file = NULL;
    result->file_bytes = result->len = 0;
}

uint64_t result_size(const struct result *result)
{
    return result->file_bytes + result->len;
}

static size_t whole_huge_pages(size_t bytes)
{
    return (bytes + HUGE_PAGE_BYTES - 1) / HUGE_PAGE_BYTES * HUGE_PAGE_BYTES;
}

static bool resize(struct result *result, size_t capacity)
{
    if (capacity <= HEAP_MOST_BYTES) {
        char *data = mem_resize(result->data, capacity);
        if (!data)
            return false;
        result->data = data;
    } else if (!result->mapped_bytes) {
        size_t mapped_bytes = whole_huge_pages(result->budget->limit_bytes);
        char *data = mem_map(mapped_bytes);
        if (!data)
            return false;
        if (result->len)
            memcpy(data, result->data, result->len);
        free_data(result);
        result->data = data;
        result->mapped_bytes = mapped_bytes;
    }
    result->capacity = capacity;
    return true;
}

/* Results leave a quarter of the budget for work; large ones leave more, for small results. */
static bool take_for(struct result *result, size_t capacity)
{
    struct budget *budget = result->budget;
    size_t more_bytes = capacity - result->capacity;
    if (capacity <= LEAST_BYTES)
        return budget_take_some(budget, more_bytes, more_bytes);
    size_t spared_bytes = budget->limit_bytes / 8 * (capacity <= WRITE_BYTES ? 2 : 3);
    if (!budget_take(budget, more_bytes + spared_bytes))
        return false;
    budget_give(budget, spared_bytes);
    return true;
}

bool result_make_room(struct result *result, size_t len)
{
    if (result->file)
        return false;
    if (len <= result->capacity - result->len)
        return true;
    size_t needed = result->len + len;
    size_t capacity = needed > HEAP_MOST_BYTES
                          ? whole_huge_pages(needed)
                          : min_size(max_size(needed, 2 * result->capacity), HEAP_MOST_BYTES);
    if (!take_for(result, capacity))
        return false;
    if (resize(result, capacity))
        return true;
    budget_give(result->budget, capacity - result->capacity);
    return false;
}

static int fail_to_spill(int status)
{
    return fail(-status, "%s; this query needs scratch space: make room, or mount with tmpdir=DIR",
                failure_message());
}

static int write_out(struct result *result, const void *bytes, size_t len)
{
    int status = len ? io_write(result->file, bytes, len, result->file_bytes) : 0;
    result->file_bytes += len;
    return status ? fail_to_spill(status) : 0;
}

static int flush(struct result *result)
{
    size_t len = result->len;
    result->len = 0;
    return write_out(result, result->data, len);
}

static int spill(struct result *result)
{
    int status = io_open(result->scratch_directory, IO_TEMPORARY, &result->file);
    if (status)
        return fail_to_spill(status);
    status = flush(result);
    give_memory_back(result);
    if (status)
        return status;
    if (!resize(result, WRITE_BYTES))
        return fail_memory();
    budget_take_some(result->budget, WRITE_BYTES, WRITE_BYTES);
    return 0;
}

int result_append(struct result *result, const void *bytes, size_t len)
{
    if (len > result->capacity - result->len && !result_make_room(result, len)) {
        int status = result->file ? flush(result) : spill(result);
        if (status)
            return status;
        if (len > result->capacity / 2)
            return write_out(result, bytes, len);
    }
    if (len)
        memcpy(result->data + result->len, bytes, len);
    result->len += len;
    return 0;
}

int result_finish(struct result *result)
{
    if (!result->file)
        return 0;
    int status = flush(result);
    give_memory_back(result);
    return status;
}

static int fetch(struct result_reader *reader, uint64_t offset, size_t len)
{
    const struct result *result = reader->result;
    len = min_size(max_size(len, reader->ahead_bytes), result->file_bytes - offset);
    reader->fetched.len = 0;
    reader->fetched_at = offset;
    int status = buffer_reserve(&reader->fetched, len);
    if (!status)
        status = io_read(result->file, reader->fetched.data, len, offset);
    if (!status)
        reader->fetched.len = len;
    return status;
}

int result_read(struct result_reader *reader, uint64_t offset, size_t len, struct slice *bytes)
{
    const struct result *result = reader->result;
    uint64_t size = result_size(result);
    if (offset > size || len > size - offset)
        return fail(EIO, "a scratch file came back damaged; check the disk under tmpdir");
    if (!len || !result->file) {
        *bytes = (struct slice){len ? result->data + offset : "", len};
        return 0;
    }
    if (offset < reader->fetched_at || offset + len > reader->fetched_at + reader->fetched.len) {
        int status = fetch(reader, offset, len);
        if (status)
            return status;
    }
    *bytes = (struct slice){reader->fetched.data + (offset - reader->fetched_at), len};
    return 0;
}

void result_reader_free(struct result_reader *reader)
{
    buffer_free(&reader->fetched);
}
