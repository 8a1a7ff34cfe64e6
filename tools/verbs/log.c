#include <inttypes.h>

#include "engine/codec/resp.h"
#include "storage/dataset/history.h"
#include "storage/system/clock.h"
#include "tools/console/console.h"
#include "tools/console/escape.h"
#include "tools/output/json.h"
#include "tools/output/output.h"
#include "tools/reading/filter.h"
#include "tools/reading/reading.h"
#include "tools/reading/window.h"
#include "tools/verbs/verb.h"

#define LOG_FILTERS (OPTION(DB) | NAME_FILTERS | OPTION(COMMAND) | WINDOW_OPTIONS)
#define TIME_FILTERS (OPTION(SINCE_TIME) | OPTION(UNTIL_TIME))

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
    struct engine *engine; // for its command table
    struct output output;
    struct argument_list arguments;
    uint64_t database;
    bool names_wanted_key;
    uint64_t printed;
};

static void look_at_key(void *context, size_t index, uint32_t key_flags) {
    (void)key_flags;
    struct log *log = context;
    log->names_wanted_key |= filter_takes_name(log->invocation, log->arguments.items[index]);
}

// For a command that this build does not know, the first argument is the best guess.
static bool concerns_wanted_key(struct log *log) {
    const struct slice *arguments = log->arguments.items;
    size_t count = log->arguments.count;
    const struct command *command = command_table_find(log->engine->commands, count, arguments);
    log->names_wanted_key = false;
    bool known = command != NULL && command_accepts_count(command, count) &&
                 command_visit_keys(command, count, arguments, look_at_key, log);
    if (!known && count > 1) {
        look_at_key(log, 1, 0);
    }
    return log->names_wanted_key;
}

static bool takes_command_name(const struct log *log) {
    const struct option_values *names = &log->invocation->values[OPTION_COMMAND];
    for (size_t index = 0; index < names->count; index++) {
        if (slice_is(log->arguments.items[0], names->items[index].text.data)) {
            return true;
        }
    }
    return names->count == 0;
}

// A word that is no number could mean any database.
static bool takes_named_database(const struct log *log, struct slice word) {
    uint64_t database = 0;
    return !number_parse_unsigned(word, &database) ||
           filter_takes_database(log->invocation, database);
}

// Where a MOVE or a COPY puts a key in a database that it names. NULL for other commands.
static const struct slice *find_destination(const struct log *log, struct slice *key) {
    const struct slice *arguments = log->arguments.items;
    size_t count = log->arguments.count;
    if (count == 3 && slice_is(arguments[0], "move")) {
        *key = arguments[1];
        return &arguments[2];
    }
    for (size_t index = count - 1; index > 3 && slice_is(arguments[0], "copy"); index--) {
        if (slice_is(arguments[index - 1], "db")) {
            *key = arguments[2];
            return &arguments[index];
        }
    }
    return NULL;
}

// The commands that take keys away without naming them concern every key of their databases.
static bool concerns_wanted_data(struct log *log) {
    const struct invocation *invocation = log->invocation;
    const struct slice *arguments = log->arguments.items;
    if (slice_is(arguments[0], "flushall")) {
        return true;
    }
    if (log->arguments.count == 3 && slice_is(arguments[0], "swapdb")) {
        return takes_named_database(log, arguments[1]) || takes_named_database(log, arguments[2]);
    }
    bool takes_own_database = filter_takes_database(invocation, log->database);
    struct slice key;
    const struct slice *destination = find_destination(log, &key);
    if (destination != NULL) {
        return (takes_own_database && filter_takes_name(invocation, arguments[1])) ||
               (takes_named_database(log, *destination) && filter_takes_name(invocation, key));
    }
    bool filters_keys = (invocation->given & NAME_FILTERS) != 0;
    return takes_own_database &&
           (!filters_keys || slice_is(arguments[0], "flushdb") || concerns_wanted_key(log));
}

// The filters go by a command's usual name, and --command also by the one that it was sent under.
static bool takes_command(struct log *log) {
    struct slice *name = &log->arguments.items[0];
    struct slice as_sent = *name;
    bool takes_name = takes_command_name(log);
    *name = command_renames_undo(&log->reading.options.renames, as_sent);
    bool takes = (takes_name || takes_command_name(log)) && concerns_wanted_data(log);
    *name = as_sent;
    return takes;
}

static void print_text(struct log *log, const struct wal_unit *unit) {
    struct buffer *text = &log->output.bytes;
    const struct argument_list *arguments = &log->arguments;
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
    buffer_printf(text, "db%" PRIu64, log->database);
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
    json_count(&json, "db", log->database);
    json_open(&json, "command", '[');
    for (size_t index = 0; index < log->arguments.count; index++) {
        json_bytes(&json, NULL, log->arguments.items[index]);
    }
    json_close(&json, ']');
    json_close(&json, '}');
    json_end_line(&json);
}

static bool print_unit(struct log *log, const struct wal_unit *unit, struct error *error) {
    const struct argument_list *arguments = &log->arguments;
    log->database = (uint64_t)unit->database;
    for (struct slice rest = unit->commands; rest.length > 0;) {
        if (resp_read_command(&rest, &log->arguments) != RESP_COMPLETE) {
            error_set(error, ERROR_DAMAGED, "its commands are not valid RESP");
            return history_blame(&log->history, error);
        }
        bool selects = arguments->count == 2 && slice_is(arguments->items[0], "select") &&
                       number_parse_unsigned(arguments->items[1], &log->database);
        if (!selects && takes_command(log)) {
            log->printed++;
            (invocation_has(log->invocation, OPTION_JSON) ? print_json : print_text)(log, unit);
        }
    }
    return output_flush_if_full(&log->output, error);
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
    if (result == WAL_FAILED ||
        (window->first_lsn > 0 && window->first_time == AOF_NO_TIME &&
         !invocation_forbid(log->invocation, TIME_FILTERS, "an AOF that has no times", error)) ||
        !output_flush(&log->output, error)) {
        return false;
    }
    window_report(window, &log->history, result == WAL_END);
    return true;
}

static bool open_store_history(struct log *log, struct error *error) {
    const struct source *source = &log->reading.source;
    struct store_id id;
    return store_identify(source, &id, error) &&
           history_open_near(&log->history, source, &id, log->window.since_lsn, error);
}

static bool open_history(struct log *log, struct error *error) {
    const struct source *source = &log->reading.source;
    if (source->kind == SOURCE_RDB) {
        return error_set(error, ERROR_INVALID,
                         "%s is an RDB file, which has keys but no commands; try dump",
                         source->path.text);
    }
    return source->kind == SOURCE_STORE ? open_store_history(log, error)
                                        : history_open_file(&log->history, source, error);
}

static bool print_source(struct log *log, struct error *error) {
    const struct source *source = &log->reading.source;
    uint64_t mark = store_retention_mark(source);
    return (open_history(log, error) && print_history(log, error)) ||
           (store_retention_mark(source) != mark && store_fail_overtaken(source, error));
}

static enum exit_status run(const struct invocation *invocation) {
    struct engine_settings settings = engine_settings_default();
    struct log log = {.invocation = invocation,
                      .window = window_of(invocation),
                      .engine = engine_create(&settings)};
    struct error error;
    struct error later;
    bool ok = reading_open_for(&log.reading, invocation, invocation->operands[0], true,
                               reading_need_commands(invocation), &error) &&
              print_source(&log, &error);
    ok = output_print(&log.output, ok ? &error : &later) && ok;
    history_close(&log.history);
    reading_close(&log.reading);
    argument_list_release(&log.arguments);
    engine_destroy(log.engine);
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
