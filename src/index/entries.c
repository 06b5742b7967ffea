#include "index/entries.h"

#include <limits.h>

#include "base/failure.h"

/* A value is some 64-bit numbers and then some strings, each after its 64-bit length. */
static int encode(const uint64_t *numbers, size_t number_count, const struct slice *strings,
                  size_t string_count, struct buffer *out)
{
    int status = buffer_append(out, numbers, number_count * sizeof *numbers);
    for (size_t i = 0; !status && i < string_count; i++) {
        uint64_t len = strings[i].len;
        status = buffer_append(out, &len, sizeof len);
        if (!status)
            status = buffer_append(out, strings[i].data, len);
    }
    return status;
}

static bool decode(struct slice encoded, uint64_t *numbers, size_t number_count,
                   struct slice *strings, size_t string_count)
{
    bool whole = slice_read(&encoded, numbers, number_count * sizeof *numbers);
    for (size_t i = 0; whole && i < string_count; i++) {
        uint64_t len;
        whole = slice_read(&encoded, &len, sizeof len) && slice_take(&encoded, len, &strings[i]);
    }
    return whole && encoded.len == 0;
}

static int malformed(void)
{
    return fail(EIO, "the catalog is damaged: an entry is malformed");
}

int index_entry_encode(const struct index_entry *entry, struct buffer *out)
{
    const struct access *access = &entry->access;
    uint64_t numbers[] = {access->owner, access->group, access->mode, entry->arrival_limit};
    struct slice strings[] = {entry->name, entry->schema};
    return encode(numbers, COUNT_OF(numbers), strings, COUNT_OF(strings), out);
}

int index_entry_decode(struct slice encoded, struct index_entry *entry)
{
    uint64_t numbers[4];
    struct slice strings[2];
    if (!decode(encoded, numbers, COUNT_OF(numbers), strings, COUNT_OF(strings)) ||
        strings[0].len > NAME_MAX)
        return malformed();
    struct access access = {(uid_t)numbers[0], (gid_t)numbers[1], (mode_t)numbers[2]};
    *entry = (struct index_entry){access, numbers[3], strings[0], strings[1]};
    return 0;
}

int manifest_entry_encode(const struct manifest_entry *entry, struct buffer *out)
{
    uint64_t numbers[] = {entry->sealed_commit, entry->synced_commit, (uint64_t)entry->time.tv_sec,
                          (uint64_t)entry->time.tv_nsec};
    struct slice strings[] = {entry->name, entry->schema, entry->parts};
    return encode(numbers, COUNT_OF(numbers), strings, COUNT_OF(strings), out);
}

int manifest_entry_decode(struct slice encoded, struct manifest_entry *entry)
{
    uint64_t numbers[4];
    struct slice strings[3];
    if (!decode(encoded, numbers, COUNT_OF(numbers), strings, COUNT_OF(strings)) ||
        strings[0].len > NAME_MAX || strings[2].len % sizeof(struct manifest_part))
        return malformed();
    struct timespec time = {(time_t)numbers[2], (long)numbers[3]};
    *entry =
        (struct manifest_entry){numbers[0], numbers[1], time, strings[0], strings[1], strings[2]};
    return 0;
}

int manifest_part_read_ghosts(const struct manifest_part *part, const char *path,
                              struct ghosts **out)
{
    struct ghosts *ghosts;
    int status = ghosts_read(path, manifest_part_total(part), &ghosts);
    if (status)
        return status;
    if (ghosts_total(ghosts).count != part->dead_count) {
        ghosts_release(ghosts);
        return fail(EIO, "%s is damaged: it is not the file that the catalog names", path);
    }
    *out = ghosts;
    return 0;
}

int check_name(const char *name)
{
    if (strlen(name) > NAME_MAX)
        return fail(ENAMETOOLONG, "a name has at most %d bytes", NAME_MAX);
    bool sound = *name && strcmp(name, ".") != 0 && strcmp(name, "..") != 0;
    for (const unsigned char *at = (const unsigned char *)name; sound && *at; at++)
        sound = *at >= 0x20 && *at != 0x7f && *at != '/';
    if (!sound)
        return fail(EINVAL, "%s cannot be a name: use no slash or control character",
                    quote_string(name).text);
    return 0;
}
