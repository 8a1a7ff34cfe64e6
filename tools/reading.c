#include "tools/reading.h"

#include <inttypes.h>
#include <stdio.h>

#include "engine/base/memory.h"
#include "storage/clock.h"
#include "tools/console.h"
#include "tools/filter.h"
#include "tools/interrupt.h"

static bool select_key(void *context, const struct key_record *record, bool *wanted,
                       struct error *error) {
    const struct reading *reading = context;
    return task_may_go_on(interrupt_task(), error) &&
           filter_select(reading->invocation, reading->now, record, wanted, error);
}

static void show_progress(void *context, const char *activity, uint64_t done, uint64_t total) {
    (void)context;
    console_progress(activity, done, total);
}

bool reading_open(struct reading *reading, const struct invocation *invocation, const char *path,
                  bool twice, struct error *error) {
    *reading = (struct reading){
        .invocation = invocation,
        .now = clock_unix_milliseconds(),
        .omissions = {invocation_has(invocation, OPTION_SKIP_UNSUPPORTED), "--skip-unsupported",
                      console_logger(), 0},
        .options =
            {
                .limit = invocation_limit(invocation, OPTION_UNTIL_LSN, OPTION_UNTIL_TIME),
                .ignore_snapshot = invocation_has(invocation, OPTION_IGNORE_SNAPSHOT),
                .omissions = &reading->omissions,
                .logger = console_logger(),
                .context = reading,
                .select = select_key,
                .progress = show_progress,
            },
    };
    struct data_source *source = &reading->source;
    if (!data_source_open(source, path, twice || invocation_has(invocation, OPTION_MIN_SIZE),
                          error)) {
        return false;
    }
    if (source->passed_over.text[0] != '\0') {
        console_say("reading %s, not %s", source->path.text, source->passed_over.text);
    }
    return true;
}

bool reading_replay(struct reading *reading, struct error *error) {
    reading->dataset = dataset_open(&reading->source, &reading->options, error);
    return reading->dataset != NULL;
}

void reading_close(struct reading *reading) {
    dataset_close(reading->dataset);
    reading->dataset = NULL;
    data_source_close(&reading->source);
}

void describe_source_json(struct json *json, const struct data_source *source) {
    static const char *const names[] = {[SOURCE_RDB] = "rdb",
                                        [SOURCE_AOF] = "aof",
                                        [SOURCE_STORE] = "store",
                                        [SOURCE_SEGMENT] = "segment"};
    json_text(json, "source", source->path.text);
    json_text(json, "format", source->has_manifest ? "multi-part-aof" : names[source->kind]);
}

void describe_moment(struct buffer *text, const struct data_source *source,
                     const struct dataset_facts *facts) {
    if (source->kind != SOURCE_RDB) {
        buffer_printf(text, " as of LSN %" PRIu64, facts->lsn);
    }
    if (source->kind != SOURCE_RDB && facts->time != AOF_NO_TIME) {
        buffer_printf(text, " (%s)", clock_format(facts->time).text);
    }
}

void describe_moment_json(struct json *json, const struct data_source *source,
                          const struct dataset_facts *facts) {
    json_optional(json, "lsn", source->kind != SOURCE_RDB ? (int64_t)facts->lsn : -1);
    json_optional(json, "time_ms", facts->time);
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
