#include "index/verify.h"

#include "index/survey.h"
#include "record/schema.h"

static bool was_checked(const struct buffer *checked, const struct manifest_part *part)
{
    struct manifest_part other;
    for (struct slice rest = buffer_slice(checked); slice_read(&rest, &other, sizeof other);)
        if (other.partition_number == part->partition_number &&
            other.ghosts_number == part->ghosts_number)
            return true;
    return false;
}

/* `checked` lists the parts already seen, since snapshots share them. */
static int verify_manifest(struct survey *survey, const struct manifest_entry *manifest,
                           struct buffer *checked)
{
    int status = 0;
    struct manifest_part part;
    for (struct slice rest = manifest->parts; !status && slice_read(&rest, &part, sizeof part);) {
        if (was_checked(checked, &part))
            continue;
        struct ghosts *ghosts;
        bool lost;
        status = survey_ghosts(survey, &part, &ghosts, &lost);
        if (!status && !(status = survey_partition(survey, &part, ghosts, NULL, NULL)))
            status = buffer_append(checked, &part, sizeof part);
        ghosts_release(ghosts);
    }
    return status;
}

static int verify_index(struct survey *survey)
{
    const struct listed_index *index = survey->index;
    struct schema *schema = NULL;
    struct buffer checked = {0};
    int status = survey->catalog ? schema_decode(index->entry.schema, &schema) : 0;
    if (!status)
        status = verify_manifest(survey, &index->live, &checked);
    for (size_t i = 0; !status && i < index->snapshot_count; i++)
        status = verify_manifest(survey, &index->snapshots[i].entry, &checked);
    if (!status)
        status = survey_log(survey, NULL, NULL);
    if (!status)
        status = survey_rejects(survey, NULL, NULL);
    survey->summary->indexes++;
    survey->summary->snapshots += index->snapshot_count;
    buffer_free(&checked);
    schema_release(schema);
    return survey_absorb(survey, status, "the rest of the index was not checked");
}

int store_verify(const char *path, const struct verify_observer *observer,
                 struct verify_summary *summary)
{
    struct survey survey;
    int status = survey_open(&survey, path, observer, summary);
    for (size_t i = 0; !status && i < survey.inventory.index_count; i++) {
        survey.index = &survey.inventory.indexes[i];
        status = verify_index(&survey);
    }
    survey_close(&survey);
    return status;
}
