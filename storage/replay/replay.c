#include "storage/replay/replay.h"

#include <inttypes.h>

#include "storage/system/clock.h"

bool replay_open(struct replay *replay, const struct folder *folder,
                 const struct snapshot_keys *keys, struct error *error) {
    *replay = (struct replay){.keys = keys, .moment = snapshot_view_meta(keys->view)->moment};
    applier_init(&replay->applier, keys->engine);
    engine_set_replaying(keys->engine, true);
    replay->reader = wal_reader_open(folder->wal.text, &folder->id, replay->moment.lsn,
                                     replay->moment.position, error);
    return replay->reader != NULL;
}

void replay_close(struct replay *replay) {
    engine_set_replaying(replay->applier.session.engine, false);
    wal_reader_close(replay->reader);
    applier_release(&replay->applier);
    prefetcher_release(&replay->prefetcher);
}

// It guesses that the next units stay in the database of the last.
static void prefetch(struct replay *replay) {
    for (struct slice units = wal_reader_upcoming(replay->reader); units.length > 0;) {
        struct slice commands =
            slice_of(units.data + UNIT_HEADER_SIZE, unit_header_decode(units.data).length);
        units = slice_skip(units, UNIT_HEADER_SIZE + commands.length);
        if (!prefetcher_add(&replay->prefetcher, &commands)) {
            break;
        }
    }
    replay->next_prefetch =
        replay->units + prefetcher_run(&replay->prefetcher, replay->applier.session.database);
}

enum wal_result replay_step(struct replay *replay, struct error *error) {
    struct wal_unit unit;
    enum wal_result result = wal_reader_next(replay->reader, &unit, error);
    if (result != WAL_UNIT) {
        return result;
    }
    bool applied = applier_run(&replay->applier, &unit, error) ||
                   error_prefix(error, "the log's unit with LSN %" PRIu64, unit.lsn);
    if (!snapshot_keys_check(replay->keys, error) || !applied) {
        return WAL_FAILED;
    }
    replay->moment = (struct snapshot_moment){
        unit.lsn, unit.time, wal_reader_position(replay->reader), unit.replication};
    replay->units++;
    replay->bytes += UNIT_HEADER_SIZE + unit.commands.length +
                     (unit.replication.known ? REPLICATION_POSITION_SIZE : 0);
    if (replay->units >= replay->next_prefetch) {
        prefetch(replay);
    }
    return WAL_UNIT;
}

void replay_report(const struct replay *replay, struct progress *progress,
                   const struct logger *logger) {
    if (progress_is_due(progress)) {
        logger_printf(logger, LEVEL_NOTICE, "Replaying the log, at LSN %" PRIu64 ", written at %s",
                      replay->moment.lsn, clock_format(replay->moment.time).text);
    }
}
