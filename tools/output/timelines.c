#include "tools/output/timelines.h"

#include <inttypes.h>

#include "storage/system/clock.h"
#include "tools/output/describe.h"

void timelines_print(const struct archive *archive, struct buffer *text) {
    for (size_t index = 0; index < archive->inventory.count; index++) {
        const struct timeline *timeline = &archive->inventory.timelines[index];
        const struct timeline_range *range = &timeline->range;
        const struct timeline *before = archive_find_gap(archive, timeline);
        if (before != NULL) {
            buffer_printf(text, "Gap:         between LSN %" PRIu64 " and LSN %" PRIu64 "\n",
                          before->range.last_lsn, range->first_lsn);
        }
        if (timeline->is_begun) {
            buffer_printf(text,
                          "Timeline:    %s\n"
                          "             LSN %" PRIu64 " to %" PRIu64 ", %s to %s, %s\n",
                          timeline->folder.text, range->first_lsn, range->last_lsn,
                          clock_format(range->first_time).text, clock_format(range->last_time).text,
                          describe_size(timeline->bytes).text);
        }
    }
}

void timelines_print_json(const struct archive *archive, struct json *json) {
    json_open(json, "timelines", '[');
    for (size_t index = 0; index < archive->inventory.count; index++) {
        const struct timeline *timeline = &archive->inventory.timelines[index];
        if (!timeline->is_begun) {
            continue;
        }
        json_open(json, NULL, '{');
        json_text(json, "name", timeline->folder.text);
        json_text(json, "store_id", store_id_format(&timeline->name.id).text);
        json_count(json, "first_lsn", timeline->range.first_lsn);
        json_count(json, "last_lsn", timeline->range.last_lsn);
        json_integer(json, "first_time_ms", timeline->range.first_time);
        json_integer(json, "last_time_ms", timeline->range.last_time);
        json_count(json, "bytes", timeline->bytes);
        json_boolean(json, "follows_gap", archive_find_gap(archive, timeline) != NULL);
        json_close(json, '}');
    }
    json_close(json, ']');
}
