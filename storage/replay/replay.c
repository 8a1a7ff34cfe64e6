#include "storage/replay/replay.h"

#include <inttypes.h>

#include "engine/base/memory.h"
#include "storage/replay/deferral.h"
#include "storage/system/clock.h"

bool replay_open(struct replay *replay, const struct folder *folder,
                 const struct snapshot_keys *keys, bool with_counts, struct error *error) {
    *replay = (struct replay){.keys = keys, .moment = snapshot_view_meta(keys->view)->moment};
    applier_init(&replay->applier, keys->engine);
    replay->applier.defer_context = keys->patches;
    if (with_counts) {
        int count = (int)keys->engine->settings.database_count;
        replay->counts = memory_resize_array(NULL, (size_t)count, sizeof *replay->counts);
        for (int number = 0; number < count; number++) {
            replay->counts[number] = contents_count(&keys->engine->databases[number].contents);
        }
    }
    engine_set_replaying(keys->engine, true);
    replay->reader = wal_reader_open(folder->wal.text, &folder->id, replay->moment.lsn,
                                     replay->moment.position, error);
    return replay->reader != NULL;
}

void replay_stop_reading(struct replay *replay) {
    wal_reader_close(replay->reader);
    replay->reader = NULL;
}

void replay_close(struct replay *replay) {
    engine_set_replaying(replay->applier.session.engine, false);
    replay_stop_reading(replay);
    memory_free(replay->counts);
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

// A migration takes the snapshot past all units of format 1, so meeting one is a mix of files.
static bool take_counts(struct replay *replay, const struct wal_unit *unit, struct error *error) {
    for (size_t offset = 0; offset < unit->counts.length; offset += UNIT_COUNT_SIZE) {
        struct key_counts counts;
        int database = unit_count_decode(unit->counts.data + offset, &counts);
        if (database < replay->keys->engine->settings.database_count) {
            replay->counts[database] = counts;
        }
    }
    return unit->records_counts ||
           error_set(error, ERROR_INVALID,
                     "it is of format 1, and later than the snapshot of format 2. Delete "
                     "snapshot/manifest to have the snapshot rebuilt");
}

enum wal_result replay_step(struct replay *replay, struct error *error) {
    struct wal_unit unit;
    enum wal_result result = wal_reader_next(replay->reader, &unit, error);
    if (result != WAL_UNIT) {
        return result;
    }
    if (replay->keys->patches != NULL) {
        replay->applier.defer = unit.records_counts ? deferral_take : deferral_take_without_notes;
    }
    bool applied = (applier_run(&replay->applier, &unit, error) &&
                    (replay->counts == NULL || take_counts(replay, &unit, error))) ||
                   error_prefix(error, "the log's unit with LSN %" PRIu64, unit.lsn);
    if (!snapshot_keys_check(replay->keys, error) || !applied) {
        return WAL_FAILED;
    }
    replay->moment = (struct snapshot_moment){
        unit.lsn, unit.time, wal_reader_position(replay->reader), unit.replication};
    replay->units++;
    replay->bytes += unit.size;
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
