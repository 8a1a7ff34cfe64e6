#include "storage/replay.h"

#include <inttypes.h>

enum {
    KEPT_REPLY_SIZE = 64 * 1024
};

bool replay_open(struct replay *replay, const struct folder *folder, const struct source *source,
                 struct error *error) {
    *replay = (struct replay){.source = source, .moment = snapshot_view_meta(source->view)->moment};
    session_init(&replay->session, source->engine, NULL);
    engine_set_replaying(source->engine, true);
    replay->reader = wal_reader_open(folder->wal.text, &folder->id, replay->moment.lsn,
                                     replay->moment.position, error);
    return replay->reader != NULL;
}

void replay_close(struct replay *replay) {
    engine_set_replaying(replay->session.engine, false);
    wal_reader_close(replay->reader);
    session_release(&replay->session);
    argument_list_release(&replay->arguments);
}

// An effect succeeded when it was logged. If it fails now, going on would give other data.
static bool apply_command(struct replay *replay, struct error *error) {
    struct session *session = &replay->session;
    const struct slice *arguments = replay->arguments.items;
    size_t count = replay->arguments.count;
    struct buffer *reply = &session->reply.bytes;
    buffer_reset(reply, KEPT_REPLY_SIZE);
    session_execute(session, command_table_find(session->engine->commands, count, arguments), count,
                    arguments);
    if (reply->length < 3 || reply->data[0] != '-') {
        return true;
    }
    return error_set(error, ERROR_INVALID, "%s cannot be replayed: %.*s",
                     slice_quote(arguments[0]).text,
                     SLICE_FORMAT(slice_of(reply->data + 1, reply->length - 3), 200));
}

static bool apply_unit(struct replay *replay, const struct wal_unit *unit, struct error *error) {
    struct engine *engine = replay->session.engine;
    if (unit->database >= engine->settings.database_count) {
        return error_set(error, ERROR_INVALID,
                         "it writes to database %d, so the setting databases must be at least %d",
                         unit->database, unit->database + 1);
    }
    engine_set_time(engine, unit->time);
    replay->session.database = &engine->databases[unit->database];
    for (struct slice rest = unit->commands; rest.length > 0;) {
        if (resp_read_command(&rest, &replay->arguments) != RESP_COMPLETE) {
            return error_set(error, ERROR_DAMAGED, "its commands are not valid RESP");
        }
        if (!apply_command(replay, error)) {
            return false;
        }
    }
    return true;
}

enum wal_result replay_step(struct replay *replay, struct error *error) {
    struct wal_unit unit;
    enum wal_result result = wal_reader_next(replay->reader, &unit, error);
    if (result != WAL_UNIT) {
        return result;
    }
    bool applied = apply_unit(replay, &unit, error) ||
                   error_prefix(error, "the log's unit with LSN %" PRIu64, unit.lsn);
    if (!source_check(replay->source, error) || !applied) {
        return WAL_FAILED;
    }
    replay->moment =
        (struct snapshot_moment){unit.lsn, unit.time, wal_reader_position(replay->reader)};
    replay->units++;
    replay->bytes += UNIT_HEADER_SIZE + unit.commands.length;
    return WAL_UNIT;
}
