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

// Some AOFs hold these, which change no data and which only a server knows.
static bool is_harmless(struct slice name) {
    return slice_is(name, "ping") || slice_is(name, "publish") || slice_is(name, "spublish");
}

// A command succeeded when it was logged. If it fails now, going on would give other data.
static bool apply_command(struct applier *applier, struct error *error) {
    struct session *session = &applier->session;
    const struct slice *arguments = applier->arguments.items;
    size_t count = applier->arguments.count;
    struct buffer *reply = &session->reply.bytes;
    buffer_reset(reply, KEPT_REPLY_SIZE);
    session_execute(session, command_table_find(session->engine->commands, count, arguments), count,
                    arguments);
    if (reply->length < 3 || reply->data[0] != '-' || is_harmless(arguments[0])) {
        return true;
    }
    // The arguments of a command that only a server knows, such as AUTH, may be a password.
    bool is_unknown = slice_starts_with(buffer_slice(reply), SLICE("-ERR unknown command"));
    struct slice cause = slice_of(reply->data + 1, reply->length - 3);
    error_set(error, ERROR_INVALID, "%s %s cannot be replayed: %.*s",
              slice_quote(arguments[0]).text,
              count == 1                       ? "alone"
              : slice_is(arguments[0], "auth") ? "with a password"
                                               : slice_quote(arguments[1]).text,
              SLICE_FORMAT(is_unknown ? SLICE("ERR unknown command") : cause, 200));
    // After a SELECT that failed, the next commands would change the wrong database.
    return applier->tolerate != NULL && !slice_is(arguments[0], "select") &&
           applier->tolerate(applier->context, error);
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
    for (struct slice rest = unit->commands; rest.length > 0;) {
        if (resp_read_command(&rest, &applier->arguments) != RESP_COMPLETE) {
            return error_set(error, ERROR_DAMAGED, "its commands are not valid RESP");
        }
        if (!apply_command(applier, error)) {
            return false;
        }
    }
    return true;
}
