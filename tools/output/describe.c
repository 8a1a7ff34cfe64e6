#include "tools/output/describe.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>

#include "engine/base/memory.h"
#include "storage/system/clock.h"
#include "tools/console/escape.h"

void describe_source_json(struct json *json, const struct source *source) {
    static const char *const names[] = {[SOURCE_RDB] = "rdb",
                                        [SOURCE_AOF] = "aof",
                                        [SOURCE_STORE] = "store",
                                        [SOURCE_SEGMENT] = "segment"};
    json_text(json, "source", source->path.text);
    json_text(json, "format",
              source->is_archive     ? "archive"
              : source->has_manifest ? "multi-part-aof"
                                     : names[source->kind]);
}

void describe_moment(struct buffer *text, const struct source *source,
                     const struct dataset_facts *facts) {
    if (source->kind != SOURCE_RDB) {
        buffer_printf(text, " as of LSN %" PRIu64, facts->lsn);
    }
    if (source->kind != SOURCE_RDB && facts->time != AOF_NO_TIME) {
        buffer_printf(text, " (%s)", clock_format(facts->time).text);
    }
}

void describe_moment_json(struct json *json, const struct source *source,
                          const struct dataset_facts *facts) {
    json_optional(json, "lsn", source->kind != SOURCE_RDB ? (int64_t)facts->lsn : -1);
    json_optional(json, "time_ms", facts->time);
    json_boolean(json, "ends_before_limit", facts->ends_before_limit);
}

struct size_text describe_size(uint64_t bytes) {
    static const char *const units[] = {"B", "KB", "MB", "GB", "TB"};
    struct size_text formatted;
    double amount = (double)bytes;
    size_t unit = 0;
    for (; amount >= 1024 && unit + 1 < COUNT_OF(units); unit++) {
        amount /= 1024;
    }
    (void)snprintf(formatted.text, sizeof formatted.text, "%.*f %s", unit > 0, amount, units[unit]);
    return formatted;
}

struct path shell_word(const char *path) {
    struct buffer quoted = {0};
    bool is_plain = true;
    buffer_append_byte(&quoted, '\'');
    for (const char *cursor = path; *cursor != '\0'; cursor++) {
        is_plain =
            is_plain && (isalnum((unsigned char)*cursor) || strchr("/._-+:@", *cursor) != NULL);
        buffer_append(&quoted, *cursor == '\'' ? SLICE("'\\''") : slice_of(cursor, 1));
    }
    buffer_printf(&quoted, "'");
    struct path word = path_of(is_plain ? path : quoted.data);
    buffer_release(&quoted);
    return word;
}

void describe_sentences(const struct sentences *sentences, const char *label, struct buffer *text) {
    for (size_t index = 0; index < sentences->count; index++) {
        buffer_printf(text, "%-13s", label);
        escape_plain(text, slice_of_text(sentences->items[index]));
        buffer_append_byte(text, '\n');
    }
}

void describe_sentences_json(const struct sentences *sentences, const char *name,
                             struct json *json) {
    json_open(json, name, '[');
    for (size_t index = 0; index < sentences->count; index++) {
        json_text(json, NULL, sentences->items[index]);
    }
    json_close(json, ']');
}
