#include "storage/replay/apply.h"

#include "engine/engine.h"

enum {
    KEPT_REPLY_SIZE = 64 * 1024
};

void applier_init(struct applier *applier, struct engine *engine) {
    *applier = (struct applier){0};
    session_init(&applier->session, engine, NULL);
}

void applier_release(struct applier *applier) {
    session_release(&applier->session);
    argument_list_release(&applier->arguments);
}

// An engine does not know the commands of the server, such as CONFIG, and needs no name for them.
bool applier_expect_aof(struct applier *applier, const struct applier_aof *aof,
                        struct error *error) {
    struct command_table *table = applier->session.engine->commands;
    applier->aof = *aof;
    applier->session.is_foreign = true;
    for (size_t index = 0; index < aof->renames.count; index++) {
        const struct command_rename *rename = &aof->renames.items[index];
        if (command_table_find(table, 1, &rename->from) != NULL &&
            !command_table_rename(table, rename->from, rename->to, error)) {
            return error_prefix(error, "%s cannot be renamed", slice_quote(rename->from).text);
        }
    }
    return true;
}

// Some AOFs hold these, which change no data and which only a server knows.
static bool is_harmless(struct slice name) {
    return slice_is(name, "ping") || slice_is(name, "publish") || slice_is(name, "spublish");
}

static bool report(struct applier *applier, enum applier_trouble trouble, struct slice reason,
                   struct error *error) {
    const struct slice *arguments = applier->arguments.items;
    error_set(
        error, ERROR_INVALID, "%s %s cannot be replayed%s: %.*s", slice_quote(arguments[0]).text,
        applier->arguments.count == 1    ? "alone"
        : slice_is(arguments[0], "auth") ? "with a password"
                                         : slice_quote(arguments[1]).text,
        trouble == APPLIER_DOUBTFUL_COMMAND ? " with certainty" : "", SLICE_FORMAT(reason, 200));
    // After a SELECT that failed, the next commands would change the wrong database.
    return applier->session.is_foreign && !slice_is(arguments[0], "select") &&
           applier->aof.tolerate(applier->aof.context, trouble, error);
}

// A command succeeded when it was logged. If it fails now, going on would give other data.
static bool apply_command(struct applier *applier, struct slice bytes, struct error *error) {
    struct session *session = &applier->session;
    const struct command_table *table = session->engine->commands;
    const struct slice *arguments = applier->arguments.items;
    size_t count = applier->arguments.count;
    struct buffer *reply = &session->reply.bytes;
    session->doubt = NULL;
    struct command *command =
        session->is_foreign ? command_table_find_foreign(table, count, arguments, &session->doubt)
                            : command_table_find_unrenamed(table, count, arguments);
    if (applier->defer != NULL && applier->defer(applier->defer_context, applier, command, bytes)) {
        return true;
    }
    buffer_reset(reply, KEPT_REPLY_SIZE);
    session_execute(session, command, count, arguments);
    if (reply->length < 3 || reply->data[0] != '-') {
        return session->doubt == NULL ||
               report(applier, APPLIER_DOUBTFUL_COMMAND, slice_of_text(session->doubt), error);
    }
    if (is_harmless(command_renames_undo(&applier->aof.renames, arguments[0]))) {
        return true;
    }
    // The reply would repeat the arguments, and those of AUTH and its like may be a password.
    return command == NULL
               ? report(applier, APPLIER_UNKNOWN_COMMAND, SLICE("ERR unknown command"), error)
               : report(applier, APPLIER_FAILED_COMMAND,
                        slice_of(reply->data + 1, reply->length - 3), error);
}

static bool take_command(struct applier *applier, struct slice *commands, struct slice *bytes,
                         struct error *error) {
    *bytes = *commands;
    enum resp_result result = resp_read_command(commands, &applier->arguments);
    bytes->length -= commands->length;
    return result == RESP_COMPLETE ||
           error_set(error, ERROR_DAMAGED, "its commands are not valid RESP");
}

bool applier_run(struct applier *applier, const struct wal_unit *unit, struct error *error) {
    struct engine *engine = applier->session.engine;
    if (unit->database >= engine->settings.database_count) {
        return error_set(error, ERROR_INVALID,
                         "it writes to database %d, so the setting databases must be at least %lld",
                         unit->database, unit->database + 1LL);
    }
    engine_set_time(engine, unit->time);
    applier->session.database = &engine->databases[unit->database];
    // A replay that puts commands off takes the form in which each names one key.
    struct slice notes = applier->defer != NULL ? unit->notes : SLICE("");
    struct unit_note note = unit_note_take(&notes);
    for (struct slice rest = unit->commands; rest.length > 0;) {
        struct slice bytes;
        if (!take_command(applier, &rest, &bytes, error)) {
            return false;
        }
        bool has_note = note.offset == unit->commands.length - rest.length;
        if (!(has_note && note.replaces) && !apply_command(applier, bytes, error)) {
            return false;
        }
        while (has_note && note.commands.length > 0) {
            if (!take_command(applier, &note.commands, &bytes, error) ||
                !apply_command(applier, bytes, error)) {
                return false;
            }
        }
        note = has_note ? unit_note_take(&notes) : note;
    }
    return true;
}
