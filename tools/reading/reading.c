#include "tools/reading/reading.h"

#include "engine/base/memory.h"
#include "storage/system/clock.h"
#include "tools/arguments/names.h"
#include "tools/console/console.h"
#include "tools/console/interrupt.h"
#include "tools/packing/unpack.h"
#include "tools/reading/filter.h"

static bool select_key(void *context, const struct key_record *record, bool *wanted,
                       struct error *error) {
    const struct reading *reading = context;
    return worker_may_go_on(interrupt_task(), error) &&
           filter_select(reading->invocation, reading->now, record, wanted, error);
}

static void show_progress(void *context, const char *activity, uint64_t done, uint64_t total) {
    (void)context;
    console_progress(activity, done, total);
}

struct excerpt_need reading_need(const struct invocation *invocation) {
    struct moment_limit since = invocation_limit(invocation, OPTION_SINCE_LSN, OPTION_SINCE_TIME);
    if (since.lsn == NO_LSN_LIMIT && since.time == NO_TIME_LIMIT) {
        return excerpt_need_moment(
            invocation_limit(invocation, OPTION_UNTIL_LSN, OPTION_UNTIL_TIME));
    }
    struct moment_limit before = {since.lsn - (since.lsn != NO_LSN_LIMIT && since.lsn > 0),
                                  since.time - (since.time != NO_TIME_LIMIT)};
    return (struct excerpt_need){.moment = since, .from = before, .until = NO_MOMENT_LIMIT};
}

struct excerpt_need reading_need_commands(const struct invocation *invocation) {
    struct excerpt_need need = reading_need(invocation);
    if (!invocation_has(invocation, OPTION_SINCE_LSN) &&
        !invocation_has(invocation, OPTION_SINCE_TIME)) {
        need.from = (struct moment_limit){0, 0};
    }
    need.until = invocation_limit(invocation, OPTION_UNTIL_LSN, OPTION_UNTIL_TIME);
    need.bases = EXCERPT_NO_BASE;
    return need;
}

bool reading_open(struct reading *reading, const struct invocation *invocation, const char *path,
                  bool twice, struct error *error) {
    return reading_open_for(reading, invocation, path, twice, reading_need(invocation), error);
}

bool reading_open_for(struct reading *reading, const struct invocation *invocation,
                      const char *path, bool twice, struct excerpt_need need, struct error *error) {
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
                .renames = invocation_list_renames(invocation),
                .logger = console_logger(),
                .context = reading,
                .select = select_key,
                .progress = show_progress,
            },
    };
    struct source *source = &reading->source;
    if (archive_is_named(path)) {
        return excerpt_open(&reading->excerpt, path, need, console_observer(), source, error);
    }
    if (!names_check_source(path, error)) {
        return false;
    }
    bool is_open =
        source_open(source, path, twice || invocation_has(invocation, OPTION_MIN_SIZE), error);
    reading->is_packed = unpack_is_needed(source);
    if (!(reading->is_packed ? unpack_source(source, &reading->unpacked, error) : is_open)) {
        return destination_lacks_prefix(path) &&
               error_append(error, "An archive behind rclone is named rclone:REMOTE:PATH");
    }
    if (source->passed_over.text[0] != '\0' && reading->is_packed) {
        console_say("reading the AOF in %s, not the dump beside it", source->path.text);
    } else if (source->passed_over.text[0] != '\0') {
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
    source_close(&reading->source);
    scratch_close(&reading->unpacked);
    excerpt_close(&reading->excerpt);
    memory_free((void *)reading->options.renames.items);
    reading->options.renames = (struct command_renames){0};
}
