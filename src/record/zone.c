#include "record/zone.h"

#include <endian.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <unistd.h>

#include "base/failure.h"
#include "base/mem.h"
#include "record/calendar.h"
#include "record/text.h"

#define ZONE_DIRECTORY "/usr/share/zoneinfo"
#define ZONE_FILE_MAX_BYTES (64 * KIB)

/* A yearly change of the clocks: on the `week`th `weekday` of `month`, 5 being the last. */
struct yearly {
    int month, week, weekday;
    int32_t local_seconds;
};

struct season {
    char name[8];
    int32_t offset;
    struct yearly start;
};

struct transition {
    int64_t at;
    int32_t offset;
};

struct zone {
    struct season standard, summer; /* these hold after the last transition */
    bool has_summer;
    int32_t first_offset;
    size_t count;
    struct transition transitions[];
};

/* Returns how many digits it took, at most `most`. */
static size_t take_digits(struct slice *rest, size_t most, int *value)
{
    size_t len = 0;
    for (*value = 0; len < most && len < rest->len && is_digit(rest->data[len]); len++)
        *value = *value * 10 + (rest->data[len] - '0');
    struct slice taken;
    slice_take(rest, len, &taken);
    return len;
}

bool take_offset(struct slice *rest, int32_t *offset)
{
    struct slice text = *rest;
    bool negative = strip_prefix(&text, "-") || strip_prefix(&text, "\u2212");
    int hours;
    int minutes = 0;
    if (!negative && !strip_prefix(&text, "+"))
        return false;
    size_t digits = take_digits(&text, 4, &hours);
    if (digits == 4) {
        minutes = hours % 100;
        hours /= 100;
    } else if (!digits || digits == 3 ||
               (strip_prefix(&text, ":") && take_digits(&text, 2, &minutes) != 2)) {
        return false;
    }
    if (hours > 23 || minutes > 59)
        return false;
    *offset = (hours * HOUR_SECONDS + minutes * MINUTE_SECONDS) * (negative ? -1 : 1);
    *rest = text;
    return true;
}

/* The pieces of a POSIX rule such as CET-1CEST,M3.5.0,M10.5.0/3. */
static bool take_rule_time(struct slice *rest, int32_t *seconds)
{
    bool negative = !strip_prefix(rest, "+") && strip_prefix(rest, "-");
    int part;
    if (!take_digits(rest, 3, &part))
        return false;
    *seconds = part * HOUR_SECONDS;
    for (int unit = MINUTE_SECONDS; unit && strip_prefix(rest, ":"); unit /= 60)
        *seconds += take_digits(rest, 2, &part) ? part * unit : 0;
    *seconds *= negative ? -1 : 1;
    return true;
}

static bool take_season(struct slice *rest, struct season *season)
{
    bool bracketed = strip_prefix(rest, "<");
    size_t len = 0;
    while (len < rest->len && (bracketed ? rest->data[len] != '>' : is_letter(rest->data[len])))
        len++;
    if (!len || len >= sizeof season->name)
        return false;
    slice_read(rest, season->name, len);
    strip_prefix(rest, ">");
    int32_t west;
    if (take_rule_time(rest, &west))
        season->offset = -west;
    return true;
}

static bool take_yearly(struct slice *rest, struct yearly *yearly)
{
    yearly->local_seconds = 2 * HOUR_SECONDS;
    return strip_prefix(rest, ",M") && take_digits(rest, 2, &yearly->month) && yearly->month >= 1 &&
           yearly->month <= 12 && strip_prefix(rest, ".") && take_digits(rest, 1, &yearly->week) &&
           strip_prefix(rest, ".") && take_digits(rest, 1, &yearly->weekday) &&
           (!strip_prefix(rest, "/") || take_rule_time(rest, &yearly->local_seconds));
}

/* Without a rule of the usual kind, the last transition holds for good. */
static void take_rule(struct slice footer, struct zone *zone)
{
    int32_t last = zone->count ? zone->transitions[zone->count - 1].offset : zone->first_offset;
    if (strip_prefix(&footer, "\n") && take_season(&footer, &zone->standard)) {
        zone->summer.offset = zone->standard.offset + HOUR_SECONDS;
        zone->has_summer = take_season(&footer, &zone->summer) &&
                           take_yearly(&footer, &zone->summer.start) &&
                           take_yearly(&footer, &zone->standard.start);
    }
    if (!zone->has_summer)
        zone->standard.offset = last;
}

struct tzif_head {
    char magic[4];
    char version;
    char unused[15];
    uint32_t ut_flags, standard_flags, leaps, times, types, name_bytes; /* big-endian counts */
};

enum {
    TZIF_TYPE_BYTES = 6
};

struct tzif_block {
    struct slice times, kinds, types;
};

/* A file with leap seconds counts time in another way, and is refused. */
static bool take_block(struct slice *rest, size_t time_bytes, struct tzif_block *block)
{
    struct tzif_head head;
    struct slice unused;
    return slice_read(rest, &head, sizeof head) && memcmp(head.magic, "TZif", 4) == 0 &&
           !head.leaps && head.types &&
           slice_take(rest, be32toh(head.times) * time_bytes, &block->times) &&
           slice_take(rest, be32toh(head.times), &block->kinds) &&
           slice_take(rest, be32toh(head.types) * (size_t)TZIF_TYPE_BYTES, &block->types) &&
           slice_take(rest,
                      (size_t)be32toh(head.name_bytes) + be32toh(head.standard_flags) +
                          be32toh(head.ut_flags),
                      &unused);
}

static bool offset_of_type(const struct tzif_block *block, size_t type, int32_t *offset)
{
    uint32_t stored;
    if (type >= block->types.len / TZIF_TYPE_BYTES)
        return false;
    memcpy(&stored, block->types.data + type * TZIF_TYPE_BYTES, sizeof stored);
    *offset = (int32_t)be32toh(stored);
    return *offset > -DAY_SECONDS && *offset < DAY_SECONDS;
}

static int fail_no_zone(const char *name)
{
    return fail(EINVAL,
                "there is no time zone %s; give a name such as Europe/Berlin, which needs the "
                "tzdata package, or an offset such as +05:30",
                quote_string(name).text);
}

static int parse_file(const char *name, struct slice file, struct zone **out)
{
    struct tzif_block block;
    if (!take_block(&file, sizeof(uint32_t), &block) || !take_block(&file, sizeof(int64_t), &block))
        return fail_no_zone(name);
    struct zone *zone = mem_zalloc(sizeof *zone + block.kinds.len * sizeof *zone->transitions);
    if (!zone)
        return fail_memory();
    zone->count = block.kinds.len;
    bool valid = offset_of_type(&block, 0, &zone->first_offset);
    for (size_t i = 0; valid && i < zone->count; i++) {
        uint64_t at;
        memcpy(&at, block.times.data + i * sizeof at, sizeof at);
        zone->transitions[i].at = (int64_t)be64toh(at);
        valid = offset_of_type(&block, (uint8_t)block.kinds.data[i], &zone->transitions[i].offset);
    }
    if (!valid) {
        free(zone);
        return fail_no_zone(name);
    }
    take_rule(file, zone);
    *out = zone;
    return 0;
}

/* With no dots a name cannot climb; "localtime" is a link to the daemon's own zone. */
static bool find_file(const char *name, char resolved[PATH_MAX])
{
    for (const char *at = name; *at; at++)
        if (!is_letter(*at) && !is_digit(*at) && !strchr("/_+-", *at))
            return false;
    char path[PATH_MAX];
    char root[PATH_MAX];
    snprintf(path, sizeof path, ZONE_DIRECTORY "/%s", name);
    if (!is_letter(name[0]) || strstr(name, "localtime") || !realpath(path, resolved) ||
        !realpath(ZONE_DIRECTORY, root))
        return false;
    struct slice below = slice_of(resolved);
    return strip_prefix(&below, root) && strip_prefix(&below, "/");
}

static int load_file(const char *name, struct zone **out)
{
    char path[PATH_MAX];
    if (!find_file(name, path))
        return fail_no_zone(name);
    char *bytes = mem_alloc(ZONE_FILE_MAX_BYTES);
    if (!bytes)
        return fail_memory();
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    ssize_t len = fd < 0 ? -1 : read(fd, bytes, ZONE_FILE_MAX_BYTES);
    int cause = errno;
    if (fd >= 0)
        close(fd);
    int status;
    if (len >= 0)
        status = parse_file(name, (struct slice){bytes, (size_t)len}, out);
    else if (cause == EISDIR)
        status = fail_no_zone(name);
    else
        status = fail(EIO, "cannot read the time zone %s: %s", name, strerror(cause));
    free(bytes);
    return status;
}

int zone_open(const char *name, struct zone **out)
{
    struct slice rest = slice_of(name);
    int32_t offset = 0;
    if (!strip_prefix(&rest, "UTC") && !strip_prefix(&rest, "GMT"))
        strip_prefix(&rest, "Z");
    take_offset(&rest, &offset);
    if (rest.len)
        return load_file(name, out);
    *out = mem_zalloc(sizeof **out);
    if (!*out)
        return fail_memory();
    (*out)->standard.offset = offset;
    return 0;
}

static int64_t season_start(const struct season *season, const struct season *before, int year)
{
    const struct yearly *start = &season->start;
    int64_t first = days_since_1970(year, start->month, 1);
    int64_t first_weekday = (first % 7 + 11) % 7; /* 1970 began on a Thursday */
    int64_t day = (start->weekday - first_weekday + 7) % 7 + (start->week - 1) * 7;
    if (day >= days_in_month(year, start->month))
        day -= 7;
    return (first + day) * DAY_SECONDS + start->local_seconds - before->offset;
}

static int32_t offset_by_rule(const struct zone *zone, int64_t seconds)
{
    enum {
        MEAN_YEAR_SECONDS = 31556952 /* a day's error is harmless: no rule acts at New Year */
    };
    if (!zone->has_summer)
        return zone->standard.offset;
    int year = (int)((seconds - FIRST_SECOND) / MEAN_YEAR_SECONDS) + 1;
    int64_t starts = season_start(&zone->summer, &zone->standard, year);
    int64_t ends = season_start(&zone->standard, &zone->summer, year);
    bool is_summer =
        starts < ends ? seconds >= starts && seconds < ends : seconds >= starts || seconds < ends;
    return is_summer ? zone->summer.offset : zone->standard.offset;
}

static int32_t offset_at(const struct zone *zone, int64_t seconds)
{
    size_t low = 0;
    size_t high = zone->count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (zone->transitions[middle].at <= seconds)
            low = middle + 1;
        else
            high = middle;
    }
    if (low == zone->count)
        return offset_by_rule(zone, seconds);
    return low ? zone->transitions[low - 1].offset : zone->first_offset;
}

int32_t zone_offset_of_local(const struct zone *zone, int64_t local_seconds)
{
    int32_t before = offset_at(zone, local_seconds - DAY_SECONDS);
    int32_t after = offset_at(zone, local_seconds + DAY_SECONDS);
    if (before == after || offset_at(zone, local_seconds - before) == before)
        return before;
    return offset_at(zone, local_seconds - after) == after ? after : before;
}

bool zone_offset_of_name(const struct zone *zone, struct slice name, int32_t *offset)
{
    bool is_summer = zone->has_summer && slice_is(name, zone->summer.name);
    if (!is_summer && !slice_is(name, zone->standard.name))
        return false;
    *offset = is_summer ? zone->summer.offset : zone->standard.offset;
    return true;
}
