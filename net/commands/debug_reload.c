#include "net/commands/debug_reload.h"

#include "engine/codec/rdb_envelope.h"
#include "engine/commands/function_payload.h"
#include "net/commands/services.h"
#include "storage/start/loader.h"

struct reload_options {
    bool merges;
    bool keeps_data; // NOFLUSH
    bool takes_dump; // NOSAVE
};

static bool read_dump(const struct services *services, struct engine *dump, struct error *error) {
    struct store_settings settings = settings_for_store(services->settings);
    struct source source;
    struct omissions none = {0};
    struct load load = {
        .source = &source,
        .options = {.limit = NO_MOMENT_LIMIT, .omissions = &none, .logger = services->logger},
        .now = services->engine->now,
    };
    bool ok = source_open(&source, path_join(settings.directory, settings.dump_name).text, false,
                          error) &&
              load_into_engine(&load, dump, error);
    source_close(&source);
    return ok;
}

static bool check_no_key_in_both(struct engine *engine, const struct engine *dump,
                                 struct error *error) {
    for (int number = 0; number < engine->settings.database_count; number++) {
        struct dict_iterator iterator = dict_iterate(&dump->databases[number].contents.keys);
        for (const struct entry *entry; (entry = dict_next(&iterator)) != NULL;) {
            if (database_locate(&engine->databases[number], entry_key(entry)) != NULL) {
                return error_set(error, ERROR_INVALID, "the key %s exists; MERGE would replace it",
                                 slice_quote(entry_key(entry)).text);
            }
        }
    }
    return true;
}

static void append_restorations(struct buffer *commands, const struct database *database) {
    struct digits digits;
    struct dict_iterator iterator = dict_iterate(&database->contents.keys);
    resp_append_command(
        commands, 2,
        (struct slice[]){SLICE("SELECT"), number_format_integer(database->number, &digits)});
    for (const struct entry *entry; (entry = dict_next(&iterator)) != NULL;) {
        struct buffer payload = {0};
        int64_t expiry = entry_expiry(entry) == NO_EXPIRY ? 0 : entry_expiry(entry);
        rdb_envelope_dump(entry, &payload);
        resp_append_command(commands, 6,
                            (struct slice[]){SLICE("RESTORE"), entry_key(entry),
                                             number_format_integer(expiry, &digits),
                                             buffer_slice(&payload), SLICE("REPLACE"),
                                             SLICE("ABSTTL")});
        buffer_release(&payload);
    }
}

// The functions come first, as they alone may still be refused.
static void append_commands(struct buffer *commands, const struct engine *dump, bool keeps_data) {
    struct buffer payload = {0};
    function_payload_encode(&dump->libraries, &payload);
    resp_append_command(commands, 4,
                        (struct slice[]){SLICE("FUNCTION"), SLICE("RESTORE"),
                                         buffer_slice(&payload),
                                         keeps_data ? SLICE("REPLACE") : SLICE("FLUSH")});
    buffer_release(&payload);
    if (!keeps_data) {
        resp_append_command(commands, 1, &SLICE("FLUSHALL"));
    }
    for (int number = 0; number < dump->settings.database_count; number++) {
        if (dict_count(&dump->databases[number].contents.keys) > 0) {
            append_restorations(commands, &dump->databases[number]);
        }
    }
}

// Goes through the commands in a session of their own, and replies with the first error. A dry run
// only asks whether the client may run them.
static bool run_commands(struct call *call, struct slice commands, bool is_dry) {
    const struct engine_listener *listener = &call->engine->listener;
    struct argument_list words = {0};
    struct session session;
    bool ok = true;
    session_init(&session, call->engine, client_of(call));
    while (ok && commands.length > 0 && resp_read_command(&commands, &words) == RESP_COMPLETE) {
        struct command *command =
            command_table_find_unrenamed(call->engine->commands, words.count, words.items);
        if (is_dry) {
            ok = listener->permits(listener->context, call, command, words.count, words.items) ||
                 call_fail(call, "NOPERM this user may not replace the data with the dump");
            continue;
        }
        session.reply.bytes.length = 0;
        session_run_nested(&session, command, words.count, words.items, call);
        ok = session.reply.bytes.data[0] != '-';
        if (!ok) {
            reply_raw(call->reply, buffer_slice(&session.reply.bytes));
        }
    }
    session_release(&session);
    argument_list_release(&words);
    return ok;
}

// The log must stay the whole truth, so the dump goes through it, as one unit of commands.
static void take_dump(struct call *call, const struct reload_options *options) {
    const struct services *services = services_of(call);
    struct engine *dump = engine_create(&call->engine->settings);
    struct buffer commands = {0};
    struct error error;
    bool ok =
        read_dump(services, dump, &error) && (!options->keeps_data || options->merges ||
                                              check_no_key_in_both(call->engine, dump, &error));
    if (ok) {
        append_commands(&commands, dump, options->keeps_data);
    }
    engine_destroy(dump);
    if (!ok) {
        call_reply_outcome(call, false, &error);
    } else if (store_admit_write(services->store, commands.length) != STORE_ADMITTED) {
        call_fail(call, "ERR the log has no room for the dump now");
    } else if (run_commands(call, buffer_slice(&commands), true) &&
               run_commands(call, buffer_slice(&commands), false)) {
        reply_ok(call->reply);
    }
    buffer_release(&commands);
}

static void reload(struct call *call, bool from_log) {
    struct error error;
    call_reply_outcome(call, store_reload(services_of(call)->store, from_log, &error), &error);
    maxmemory_note_load(services_of(call)->maxmemory);
}

static bool check_alone(struct call *call) {
    return call->parent == NULL || call_fail(call, "ERR Command not allowed inside a transaction");
}

static bool parse_options(struct call *call, struct reload_options *options) {
    for (size_t index = 2; index < call->count; index++) {
        if (slice_is(call->arguments[index], "merge")) {
            options->merges = true;
        } else if (slice_is(call->arguments[index], "noflush")) {
            options->keeps_data = true;
        } else if (slice_is(call->arguments[index], "nosave")) {
            options->takes_dump = true;
        } else {
            return call_fail(
                call, "ERR DEBUG RELOAD only supports the MERGE, NOFLUSH and NOSAVE options.");
        }
    }
    return true;
}

static bool holds_keys(struct engine *engine) {
    for (int number = 0; number < engine->settings.database_count; number++) {
        if (database_count(&engine->databases[number]).keys > 0) {
            return true;
        }
    }
    return false;
}

void debug_reload_command(struct call *call) {
    struct reload_options options = {0};
    if (!parse_options(call, &options) || !check_alone(call)) {
        return;
    }
    if (options.takes_dump && conditions_hide_expired_keys(services_of(call)->conditions)) {
        call_fail(call, "ERR NOSAVE is a write, so it cannot run on a replica or during a pause");
    } else if (options.takes_dump) {
        take_dump(call, &options);
    } else if (options.keeps_data && !options.merges && holds_keys(call->engine)) {
        call_fail(call, "ERR every key would be there twice; MERGE would replace them");
    } else {
        reload(call, false);
    }
}

void debug_loadaof_command(struct call *call) {
    if (check_alone(call)) {
        reload(call, true);
    }
}
