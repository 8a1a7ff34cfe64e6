#include "storage/maintenance/restart.h"

#include <inttypes.h>

#include "engine/base/memory.h"
#include "storage/replay/replay.h"
#include "storage/system/clock.h"

enum {
    KEYS_PER_THREAD = 10000,
    SURE_FIT_FACTOR = 4, // from the size of the records to memory that is sure to hold their keys
};

// A key that is evicted before all keys ahead of it have been loaded leaves a tombstone. So where
// the data may not fit, one thread loads it in order.
static size_t count_threads(const struct restart *restart) {
    const struct maintenance *maintenance = restart->maintenance;
    uint64_t limit = (uint64_t)maintenance->settings->max_memory;
    if (limit > 0 && limit / SURE_FIT_FACTOR < maintenance->shape.data_bytes) {
        return 1;
    }
    return size_min(size_min(thread_processor_count(), WARMUP_MOST_THREADS),
                    1 + restart->snapshot_keys / KEYS_PER_THREAD);
}

static bool start_thread(struct restart *restart, struct error *error) {
    struct maintenance *maintenance = restart->maintenance;
    struct warmup_options options = {
        .view = snapshot_view_clone(restart->keys.view),
        .garbage = restart->garbage,
        .max_memory = (uint64_t)maintenance->settings->max_memory,
        .thread_count = count_threads(restart),
        .large_key_size = restart->large_key_size,
        .queue_bytes = maintenance->budget.warmup,
        .delay = maintenance->settings->key_load_delay,
    };
    restart->garbage = NULL;
    restart->warmup = warmup_start(&options, maintenance->engine, &restart->host, error);
    return restart->warmup != NULL;
}

static void close_views(struct restart *restart) {
    warmup_destroy(restart->warmup);
    restart->warmup = NULL;
    snapshot_view_close(restart->keys.view);
    restart->keys.view = NULL;
}

void restart_release(struct restart *restart) {
    close_views(restart);
    patch_set_release(&restart->patches);
    engine_destroy(restart->garbage);
    restart->garbage = NULL;
}

static bool rebuild_snapshot(struct restart *restart, struct error *error) {
    struct wal_mark mark = {restart->snapshot_lsn, restart->checkpointed_bytes};
    return maintenance_repair_now(restart->maintenance, mark, error);
}

// The new snapshot is of the same LSN, so all that the engine knows about the old one still holds.
// The new warm-up offers every key again, and the engine ignores those that it has seen.
static bool repair(void *owner, struct error *error) {
    struct restart *restart = owner;
    struct maintenance *maintenance = restart->maintenance;
    bool was_warming_up = restart->warmup != NULL;
    if (restart->repaired) {
        return error_prefix(error, "the snapshot is damaged again after a rebuild");
    }
    restart->repaired = true;
    logger_printf(&maintenance->logger, LEVEL_WARNING, "The snapshot is damaged: %s",
                  error->message);
    close_views(restart);
    if (!rebuild_snapshot(restart, error)) {
        return false;
    }
    restart->keys.view = snapshot_view_open(maintenance->snapshot);
    snapshot_view_add_patches(restart->keys.view, &restart->patches);
    return !was_warming_up || start_thread(restart, error);
}

static void load_all(void *owner) {
    restart_finish_warmup(owner);
}

static void report_replay(const struct restart *restart, const struct replay *replay,
                          const struct wal_end *end) {
    const struct maintenance *maintenance = restart->maintenance;
    if (end->torn_bytes > 0) {
        logger_printf(&maintenance->logger, LEVEL_WARNING,
                      "Cutting a torn tail of %" PRIu64 " bytes that were never synced, at offset "
                      "%" PRIu64 " of %s, after LSN %" PRIu64,
                      end->torn_bytes, end->offset,
                      wal_segment_path(maintenance->folder->wal.text, end->segment).text,
                      end->last_lsn);
    }
    logger_printf(&maintenance->logger, LEVEL_NOTICE,
                  "Opened the snapshot at LSN %" PRIu64 " with %" PRIu64 " keys, and replayed "
                  "%" PRIu64 " units of the log in %" PRId64 " ms",
                  restart->snapshot_lsn, restart->snapshot_keys, replay->units,
                  clock_steady_milliseconds() - restart->start_time);
}

static void attach_snapshot(struct restart *restart) {
    struct maintenance *maintenance = restart->maintenance;
    restart->start_time = clock_steady_milliseconds();
    restart->keys = (struct snapshot_keys){.view = snapshot_view_open(maintenance->snapshot),
                                           .patches = &restart->patches,
                                           .owner = restart,
                                           .repair = repair,
                                           .load_all = load_all};
    restart->large_key_size = (uint64_t)maintenance->settings->large_key_size;
    restart->snapshot_lsn = snapshot_view_meta(restart->keys.view)->moment.lsn;
    restart->snapshot_keys = snapshot_meta_key_count(snapshot_view_meta(restart->keys.view));
    snapshot_keys_attach(&restart->keys, maintenance->engine);
    if (maintenance->settings->eager_load) {
        logger_printf(&maintenance->logger, LEVEL_NOTICE,
                      "Verifying and loading all %" PRIu64 " keys of the snapshot before serving",
                      restart->snapshot_keys);
    }
}

bool restart_replay(struct restart *restart, struct wal_end *end, struct error *error) {
    struct maintenance *maintenance = restart->maintenance;
    attach_snapshot(restart);
    struct replay replay;
    struct progress progress = progress_start();
    enum wal_result result = replay_open(&replay, maintenance->folder, &restart->keys, true, error)
                                 ? WAL_UNIT
                                 : WAL_FAILED;
    while (result == WAL_UNIT) {
        replay_report(&replay, &progress, &maintenance->logger);
        worker_report(restart->host.opener, "Replaying", replay.bytes, 0);
        result = worker_may_go_on(restart->host.opener, error) ? replay_step(&replay, error)
                                                               : WAL_FAILED;
    }
    if (result == WAL_END) {
        for (int number = 0; number < maintenance->engine->settings.database_count; number++) {
            backing_set_count(&maintenance->engine->databases[number], replay.counts[number]);
        }
        *end = wal_reader_end(replay.reader);
        restart->replayed_bytes = replay.bytes;
        maintenance->journal->recorded = replay.moment.replication;
        report_replay(restart, &replay, end);
    }
    replay_close(&replay);
    return result == WAL_END;
}

bool restart_open_log(struct restart *restart, const struct wal_end *end, struct error *error) {
    struct maintenance *maintenance = restart->maintenance;
    struct wal_writer_options options = {
        .directory = maintenance->folder->wal.text,
        .id = maintenance->folder->id,
        .policy = maintenance_wal_policy(maintenance),
        .logger = maintenance->logger,
        .waker = maintenance->waker,
    };
    journal_close(maintenance->journal);
    return journal_open(maintenance->journal, &options, end, error) &&
           maintenance_start(maintenance, restart->snapshot_lsn, restart->replayed_bytes, error);
}

static void end_warmup(struct restart *restart) {
    backing_detach(restart->maintenance->engine);
    restart_release(restart);
    restart->maintenance->warming_up = false;
    waker_wake(&restart->maintenance->waker);
}

// A key takes more memory than its record, so this errs on the high side.
static double share_that_fits(const struct maintenance *maintenance) {
    double limit = (double)maintenance->settings->max_memory;
    double data = (double)maintenance->shape.data_bytes;
    return limit > 0 && limit < data ? limit / data : 1;
}

// Warm-up offers the keys with a patch after all others.
static void settle_patches(struct restart *restart) {
    patch_set_seal(&restart->patches);
    for (int origin = 0; (size_t)origin < restart->patches.database_count; origin++) {
        struct dict_iterator iterator = dict_iterate(&restart->patches.databases[origin].by_key);
        for (const struct patch *patch; (patch = dict_next(&iterator)) != NULL;) {
            backing_expect_late(restart->maintenance->engine, origin, patch_key(patch));
        }
    }
}

bool restart_begin_warmup(struct restart *restart, struct error *error) {
    struct maintenance *maintenance = restart->maintenance;
    if (restart->snapshot_keys == 0 && restart->garbage == NULL) {
        end_warmup(restart);
        return true;
    }
    maintenance->warming_up = true;
    backing_reserve(maintenance->engine, share_that_fits(maintenance));
    settle_patches(restart);
    return start_thread(restart, error);
}

// Whatever fails here is left to the fetch, which knows what to do about it.
bool restart_prepare_key(struct restart *restart, struct database *database, struct slice key) {
    int origin = database->contents.backing.origin;
    uint64_t size = 0;
    if (restart->warmup == NULL || origin == NO_ORIGIN || backing_overrides(database, key) ||
        !snapshot_view_measure(restart->keys.view, origin, key, &size, &(struct error){0}) ||
        size == 0 || size < restart->large_key_size) {
        return true;
    }
    warmup_request(restart->warmup, origin, key);
    return false;
}

static void advance(struct restart *restart,
                    enum warmup_state (*adopt)(struct warmup *warmup, struct error *error)) {
    struct error error;
    enum warmup_state state = adopt(restart->warmup, &error);
    if (state == WARMUP_DONE) {
        end_warmup(restart);
        logger_printf(&restart->maintenance->logger, LEVEL_NOTICE,
                      "All keys are in memory, %" PRId64 " ms after the snapshot was opened",
                      clock_steady_milliseconds() - restart->start_time);
    } else if (state == WARMUP_FAILED) {
        snapshot_keys_recover(&restart->keys, &error);
    }
}

void restart_step_warmup(struct restart *restart) {
    if (restart->warmup != NULL && !restart->keys.failed) {
        advance(restart, warmup_step);
    }
}

void restart_finish_warmup(struct restart *restart) {
    while (restart->warmup != NULL && !restart->keys.failed) {
        advance(restart, warmup_finish);
    }
}

bool restart_again(struct restart *restart, bool from_log, struct error *error) {
    struct maintenance *maintenance = restart->maintenance;
    restart->repaired = false;
    restart->checkpointed_bytes = maintenance->checkpointed_bytes;
    restart->snapshot_lsn = maintenance->checkpoint_lsn;
    engine_clear(maintenance->engine);
    if (from_log && !rebuild_snapshot(restart, error)) {
        return snapshot_keys_fail(&restart->keys, error);
    }
    attach_snapshot(restart);
    if (!restart_begin_warmup(restart, error)) {
        return snapshot_keys_fail(&restart->keys, error);
    }
    restart_finish_warmup(restart);
    return snapshot_keys_check(&restart->keys, error);
}
