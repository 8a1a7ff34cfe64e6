#include <inttypes.h>

#include "storage/dataset/history.h"
#include "storage/system/clock.h"
#include "tools/console/console.h"
#include "tools/console/escape.h"
#include "tools/output/json.h"
#include "tools/output/output.h"
#include "tools/reading/filter.h"
#include "tools/reading/reading.h"
#include "tools/reading/unit_walk.h"
#include "tools/reading/window.h"
#include "tools/verbs/verb.h"

#define LOG_FILTERS (OPTION(DB) | NAME_FILTERS | OPTION(COMMAND) | WINDOW_OPTIONS)

// On a line of text. JSON has everything.
enum {
    SHOWN_ARGUMENTS = 24,
    SHOWN_BYTES = 120,
};

struct log {
    const struct invocation *invocation;
    struct reading reading;
    struct history history;
    struct window window;
    struct unit_walk walk;
    struct output output;
    struct wal_unit unit;
    bool reaches_wanted_data;
    uint64_t printed;
};

static void look_at_database(void *context, uint64_t database) {
    struct log *log = context;
    log->reaches_wanted_data |=
        database == EVERY_DATABASE || filter_takes_database(log->invocation, database);
}

static void look_at_key(void *context, uint64_t database, struct slice key, bool is_written) {
    (void)is_written;
    const struct log *log = context;
    if (filter_takes_name(log->invocation, key)) {
        look_at_database(context, database);
    }
}

// It goes by a command's usual name, and by the one that it was sent under.
static bool takes_command_name(const struct log *log) {
    const struct option_values *names = &log->invocation->values[OPTION_COMMAND];
    for (size_t index = 0; index < names->count; index++) {
        const char *name = names->items[index].text.data;
        if (slice_is(log->walk.name, name) || slice_is(log->walk.arguments.items[0], name)) {
            return true;
        }
    }
    return names->count == 0;
}

static bool concerns_wanted_data(struct log *log) {
    const struct invocation *invocation = log->invocation;
    log->reaches_wanted_data = (invocation->given & NAME_FILTERS) == 0 &&
                               !slice_is(log->walk.name, "swapdb") &&
                               filter_takes_database(invocation, log->walk.database);
    if (!log->reaches_wanted_data) {
        unit_walk_reach(&log->walk, &(struct reach_visitor){log, look_at_key, look_at_database});
    }
    return log->reaches_wanted_data;
}

static void print_text(struct log *log, const struct wal_unit *unit) {
    struct buffer *text = &log->output.bytes;
    const struct argument_list *arguments = &log->walk.arguments;
    buffer_printf(text, "%" PRIu64 " %s ", unit->lsn,
                  unit->time != AOF_NO_TIME ? clock_format(unit->time).text : "-");
    if (log->history.aof != NULL) {
        struct aof_position position = aof_reader_position(log->history.aof);
        const char *path = log->reading.source.parts[position.part].file.path;
        if (log->reading.source.has_manifest) {
            escape_word(text, slice_of_text(strrchr(path, '/') + 1), SIZE_MAX);
        }
        buffer_printf(text, "@%" PRIu64 " ", position.offset);
    }
    buffer_printf(text, "db%" PRIu64, log->walk.database);
    for (size_t index = 0; index < arguments->count && index < SHOWN_ARGUMENTS; index++) {
        buffer_append_byte(text, ' ');
        escape_word(text, arguments->items[index], SHOWN_BYTES);
    }
    if (arguments->count > SHOWN_ARGUMENTS) {
        buffer_printf(text, " ...(%zu more)", arguments->count - SHOWN_ARGUMENTS);
    }
    buffer_append_byte(text, '\n');
}

static void print_json(struct log *log, const struct wal_unit *unit) {
    struct json json = {.output = &log->output.bytes};
    json_open(&json, NULL, '{');
    json_count(&json, "lsn", unit->lsn);
    json_optional(&json, "time_ms", unit->time);
    if (log->history.aof != NULL) {
        struct aof_position position = aof_reader_position(log->history.aof);
        json_text(&json, "file", log->reading.source.parts[position.part].file.path);
        json_count(&json, "offset", position.offset);
    }
    json_count(&json, "db", log->walk.database);
    json_open(&json, "command", '[');
    for (size_t index = 0; index < log->walk.arguments.count; index++) {
        json_bytes(&json, NULL, log->walk.arguments.items[index]);
    }
    json_close(&json, ']');
    json_close(&json, '}');
    json_end_line(&json);
}

static void print_if_wanted(void *context) {
    struct log *log = context;
    if (takes_command_name(log) && concerns_wanted_data(log)) {
        log->printed++;
        (invocation_has(log->invocation, OPTION_JSON) ? print_json : print_text)(log, &log->unit);
    }
}

static bool print_unit(struct log *log, const struct wal_unit *unit, struct error *error) {
    log->unit = *unit;
    return unit_walk_run(&log->walk, &log->history, unit, print_if_wanted, log, error) &&
           output_flush_if_full(&log->output, error);
}

static bool print_history(struct log *log, struct error *error) {
    struct window *window = &log->window;
    struct wal_unit unit;
    enum wal_result result = WAL_UNIT;
    while ((result = history_next(&log->history, &unit, error)) == WAL_UNIT) {
        enum window_place place = window_see(window, &unit);
        struct history_progress progress = history_progress(&log->history);
        console_progress("Reading commands", progress.done, progress.total);
        if (place == WINDOW_INSIDE && !print_unit(log, &unit, error)) {
            return false;
        }
        if (place == WINDOW_AFTER || unit.lsn == window->until.lsn) {
            break; // without a look at the next unit, which may be damaged
        }
    }
    if (result == WAL_END && history_describe_torn_tail(&log->history, error)) {
        console_say("%s", error->message);
    }
    if (result == WAL_FAILED || !window_check_times(window, log->invocation, error) ||
        !output_flush(&log->output, error)) {
        return false;
    }
    window_report(window, &log->history, result == WAL_END);
    return true;
}

static bool print_source(struct log *log, struct error *error) {
    const struct source *source = &log->reading.source;
    unit_walk_open(&log->walk, log->reading.options.renames);
    uint64_t mark = store_retention_mark(source);
    return (window_open_history(&log->window, &log->history, source, error) &&
            print_history(log, error)) ||
           (store_retention_mark(source) != mark && store_fail_overtaken(source, error));
}

static enum exit_status run(const struct invocation *invocation) {
    struct log log = {.invocation = invocation, .window = window_of(invocation)};
    struct error error;
    struct error later;
    bool ok = reading_open_for(&log.reading, invocation, invocation->operands[0], true,
                               reading_need_commands(invocation), &error) &&
              print_source(&log, &error);
    ok = output_print(&log.output, ok ? &error : &later) && ok;
    history_close(&log.history);
    reading_close(&log.reading);
    unit_walk_close(&log.walk);
    if (!ok) {
        return verb_fail_reading(invocation->operands[0], &error);
    }
    if (log.printed == 0 && (invocation->given & LOG_FILTERS) != 0) {
        console_say("no command matches");
        return EXIT_DAMAGED;
    }
    return EXIT_SOUND;
}

const struct verb log_verb = {
    .name = "log",
    .operands = "SRC",
    .summary = "Prints the commands of a store's log or of an AOF, with LSN and time.",
    .details =
        "The commands of one transaction or script share an LSN. An AOF has no LSNs, so its\n"
        "units are numbered, and @ gives the offset. A filter for keys also shows FLUSHALL,\n"
        "FLUSHDB and SWAPDB. Text cuts long commands short; --json prints them whole.\n",
    .examples = "  holdfast log data --key user:42\n"
                "  holdfast log data --command flushall --command flushdb\n"
                "  holdfast log appendonlydir --since-time 2025-03-01T12:00Z --json\n",
    .options = LOG_FILTERS | OPTION(RENAME_COMMAND) | OPTION(JSON),
    .run = run,
};
