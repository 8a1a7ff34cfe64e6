#include "storage/sync/switchover.h"

#include "storage/folder/replacement.h"

static bool close_old_store(struct restart *restart, struct error *error) {
    struct maintenance *maintenance = restart->maintenance;
    struct journal *journal = maintenance->journal;
    restart_release(restart);
    maintenance_release(maintenance);
    journal_flush(journal);
    wal_writer_stop(journal->writer);
    return snapshot_keys_check(&restart->keys, error) && journal_poll(journal, error);
}

bool switchover_run(struct restart *restart, struct folder *folder, const struct store_id *id,
                    struct error *error) {
    struct maintenance *maintenance = restart->maintenance;
    struct engine *engine = maintenance->engine;
    struct wal_end end;
    if (!close_old_store(restart, error) || !replacement_commit(folder, error)) {
        return false;
    }
    folder->id = *id;
    maintenance->snapshot =
        snapshot_open(folder->snapshot.text, id, (size_t)engine->settings.database_count, error);
    maintenance->checkpointed_bytes = restart->checkpointed_bytes = 0;
    restart->repaired = false;
    restart->garbage = engine_create(&engine->settings);
    engine_take_data(restart->garbage, engine);
    engine_clear(engine); // for those who watch keys
    engine->loaded_bytes = 0;
    // The host may have put a sink of its own in front of the journal's.
    struct effect_sink effects = engine->effects;
    bool ok = maintenance->snapshot != NULL && restart_replay(restart, &end, error) &&
              restart_open_log(restart, &end, error);
    engine->effects = effects;
    return ok && restart_begin_warmup(restart, error);
}
