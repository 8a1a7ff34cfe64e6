#include "storage/store.h"

#include "engine/base/memory.h"
#include "storage/folder/dump_file.h"
#include "storage/maintenance/log_repair.h"
#include "storage/maintenance/merging.h"
#include "storage/start/import.h"
#include "storage/start/opening.h"
#include "storage/start/unloaded.h"
#include "storage/store_private.h"
#include "storage/system/clock.h"

enum {
    RUN_POLL_MICROSECONDS = 500
};

struct store_settings store_settings_default(void) {
    return (struct store_settings){
        .directory = ".",
        .dump_name = "dump.rdb",
        .aof_name = "appendonly.aof",
        .aof_directory = "appendonlydir",
        .prefer_aof = true,
        .sync_policy = SYNC_ALWAYS,
        .segment_size = MEGABYTES(64),
        .max_tail = MEGABYTES(512),
        .retain_generations = 1,
        .retain_for_archive = MEGABYTES(4096),
        .checkpoint_log_size = MEGABYTES(32),
        .checkpoint_interval = 60,
        .large_key_size = 64 * 1024,
        .rewrite_percentage = 100,
        .rewrite_min_size = MEGABYTES(64),
        .scrub_interval = 24 * 60 * 60,
        .scrub_rate = MEGABYTES(8),
        .shutdown_timeout = 10,
    };
}

// A folder that cannot be tidied, such as a read-only one, can still be served.
static void recover_saves(struct store *store) {
    struct path dump = path_join(store->settings.directory, store->settings.dump_name);
    struct error error;
    if (!dump_file_recover(&store->custody, dump.text, &error)) {
        logger_printf(&store->maintenance.logger, LEVEL_WARNING,
                      "Cannot clean up after an interrupted save: %s", error.message);
    }
}

static bool open_memory_only(struct store *store, struct error *error) {
    if (!directory_create(store->settings.directory, error)) {
        return false;
    }
    recover_saves(store);
    return import_into_engine(store->engine, &store->settings, &store->custody,
                              store->restart.host.opener, &store->load_counts, error);
}

// What warm-up logs belongs to no client, so no reply waits for it.
static bool settle_warmup(struct store *store, struct error *error) {
    engine_commit(store->engine);
    journal_reset_dependency(&store->journal);
    return snapshot_keys_check(&store->restart.keys, error);
}

// With the snapshot's seed, its order is the order of the serving engine's dicts.
static void adopt_seed(struct store *store) {
    struct snapshot_view *view = snapshot_view_open(store->maintenance.snapshot);
    engine_set_seed(store->engine, &snapshot_view_meta(view)->seed);
    snapshot_view_close(view);
}

static bool open_durable(struct store *store, struct error *error) {
    struct maintenance *maintenance = &store->maintenance;
    struct job_setup setup = maintenance_job_setup(maintenance, store->restart.host.opener);
    struct wal_end end;
    if (!folder_open(&store->folder, store->settings.directory, error)) {
        return false;
    }
    worker_report_activity(setup.worker, "Opening");
    recover_saves(store);
    maintenance->snapshot =
        opening_find_snapshot(&setup, &store->folder, &store->settings, &store->load_counts, error);
    if (maintenance->snapshot == NULL) {
        return false;
    }
    adopt_seed(store);
    if (store->restart.host.release_memory != NULL && store->load_counts.loaded > 0) {
        store->restart.host.release_memory(store->restart.host.context); // of the import
    }
    if (!restart_replay(&store->restart, &end, error)) {
        return opening_advise(store->settings.directory, error);
    }
    // A deletion would cost the position, and with it a partial resync. The host decides later.
    if (store->journal.recorded.known) {
        engine_set_expiry_mode(store->engine, EXPIRY_HIDES);
    }
    if (!restart_open_log(&store->restart, &end, error) ||
        !restart_begin_warmup(&store->restart, error)) {
        return false;
    }
    engine_set_log_is_full(store->engine, journal_is_full(&store->journal));
    store->load_counts.loaded = store->restart.snapshot_keys;
    engine_set_time(store->engine, clock_unix_milliseconds());
    if (store->settings.eager_load) {
        restart_finish_warmup(&store->restart);
    }
    engine_set_expiry_mode(store->engine, EXPIRY_DELETES);
    return settle_warmup(store, error);
}

// These texts are borrowed, and a later reload must take the dump that was saved.
static void forget_import(struct store_settings *settings) {
    settings->aof_name = settings->aof_directory = settings->import_from = NULL;
    settings->renames = (struct command_renames){0};
}

struct store *store_open(const struct store_settings *settings,
                         const struct engine_settings *engine_settings,
                         const struct store_host *host, struct error *error) {
    struct engine_settings seeded = *engine_settings;
    if (!entropy_fill(&seeded.rules.seed, sizeof seeded.rules.seed, error)) {
        return NULL;
    }
    struct store *store = memory_allocate_zeroed(1, sizeof *store);
    store->settings = *settings;
    store->settings.directory = memory_duplicate_text(settings->directory);
    store->settings.dump_name = memory_duplicate_text(settings->dump_name);
    store->engine = engine_create(&seeded);
    custody_init(&store->custody, store->settings.directory, store_has_log(store), host->logger);
    store->maintenance = (struct maintenance){
        .settings = &store->settings,
        .folder = &store->folder,
        .custody = &store->custody,
        .engine = store->engine,
        .journal = store_has_log(store) ? &store->journal : NULL,
        .logger = host->logger,
        .waker = {host->context, host->wake},
        .release_memory = host->release_memory,
    };
    store->restart.maintenance = &store->maintenance;
    store->restart.host = *host;
    store->incoming = (struct incoming_copy){
        .maintenance = &store->maintenance, .restart = &store->restart, .folder = &store->folder};
    store->journal.engine = store->engine;
    store->journal.poisoned = &store->restart.keys.failed;
    maintenance_init(&store->maintenance);
    engine_set_time(store->engine, clock_unix_milliseconds());
    if (!(store_has_log(store) ? open_durable(store, error) : open_memory_only(store, error))) {
        store_close(store);
        return NULL;
    }
    uint64_t lsn = store_newest_lsn(store);
    unloaded_survey(&store->custody, &store->settings, lsn,
                    lsn == 0 && store->load_counts.loaded == 0);
    forget_import(&store->settings);
    store->restart.host.opener = NULL;
    store->engine->statistics = (struct engine_statistics){0}; // recovery is not traffic
    return store;
}

bool store_stop(struct store *store, struct error *error) {
    incoming_copy_release(&store->incoming);
    // A damaged tail is healed from memory, which must have all keys for that.
    if (store->restart.warmup != NULL && log_repair_inspect_tail(&store->maintenance, false)) {
        warmup_set_delay(store->restart.warmup, 0);
        restart_finish_warmup(&store->restart);
        engine_commit(store->engine);
    }
    restart_release(&store->restart);
    if (store_has_log(store)) {
        journal_flush(&store->journal);
        wal_writer_stop(store->journal.writer);
        if (!journal_poll(&store->journal, error) ||
            !snapshot_keys_check(&store->restart.keys, error)) {
            return false;
        }
    }
    maintenance_finish(&store->maintenance, store->settings.shutdown_timeout * 1000);
    return log_repair_check(&store->maintenance, error);
}

void store_close(struct store *store) {
    if (store == NULL) {
        return;
    }
    incoming_copy_release(&store->incoming);
    restart_release(&store->restart);
    maintenance_release(&store->maintenance);
    journal_close(&store->journal);
    dependencies_release(&store->journal.dependencies);
    folder_close(&store->folder);
    custody_release(&store->custody);
    engine_destroy(store->engine);
    memory_free((char *)store->settings.directory);
    memory_free((char *)store->settings.dump_name);
    memory_free(store);
}

struct engine *store_engine(struct store *store) {
    return store->engine;
}

void store_configure(struct store *store, const struct store_settings *settings) {
    struct store_settings old = store->settings;
    store->settings = *settings;
    store->settings.directory = old.directory;
    store->settings.memory_only = old.memory_only;
    forget_import(&store->settings);
    store->settings.dump_name = memory_duplicate_text(settings->dump_name);
    memory_free((char *)old.dump_name);
    maintenance_weigh(&store->maintenance);
    if (store_has_log(store)) {
        journal_configure(&store->journal, maintenance_wal_policy(&store->maintenance));
    }
    if (store->restart.warmup != NULL) {
        warmup_set_delay(store->restart.warmup, settings->key_load_delay);
    }
}

static enum store_admission decide_admission(struct store *store, size_t bytes) {
    const struct job *checkpoint = &store->maintenance.jobs[STORE_CHECKPOINT].job;
    if (store->incoming.phase == INCOMING_BUILDING || merging_is_behind(&store->maintenance)) {
        return STORE_WAIT;
    }
    if (!log_repair_check(&store->maintenance, &store->refusal)) {
        struct error cause = store->refusal;
        error_set(&store->refusal, ERROR_SYSTEM, "MISCONF %s", cause.message);
        return store->maintenance.log_repair.status.last_failed ? STORE_REFUSED : STORE_WAIT;
    }
    if (maintenance_is_behind(&store->maintenance)) {
        if (!checkpoint->status.last_failed) {
            return STORE_WAIT;
        }
        error_set(&store->refusal, ERROR_SYSTEM,
                  "MISCONF The log has outgrown wal-max-tail, and checkpoints fail: %s",
                  checkpoint->last_error.message);
        return STORE_REFUSED;
    }
    enum journal_room room = journal_check_room(&store->journal, bytes);
    if (room == JOURNAL_DISK_FULL) {
        error_system(&store->refusal, store->journal.progress.refusal_code,
                     "MISCONF Errors writing to the AOF file");
        return STORE_REFUSED;
    }
    return room == JOURNAL_BUSY ? STORE_WAIT : STORE_ADMITTED;
}

enum store_admission store_admit_write(struct store *store, size_t bytes) {
    enum store_admission admission =
        store_has_log(store) ? decide_admission(store, bytes) : STORE_ADMITTED;
    bool refused = admission == STORE_REFUSED;
    if (admission != STORE_WAIT) {
        // A read of an expired key would otherwise wait until its DEL could be written.
        engine_set_log_is_full(store->engine, refused && journal_is_full(&store->journal));
    }
    if (admission != STORE_WAIT && refused != store->writes_refused) {
        store->writes_refused = refused;
        logger_printf(&store->maintenance.logger, LEVEL_WARNING, "%s%s",
                      refused ? "Refusing writes: " : "Taking writes again",
                      refused ? store_refusal(store) : "");
    }
    return admission;
}

const char *store_refusal(const struct store *store) {
    return store->refusal.message;
}

uint64_t store_peek_dependency(struct store *store) {
    return journal_dependency(&store->journal);
}

uint64_t store_take_dependency(struct store *store) {
    uint64_t lsn = journal_dependency(&store->journal);
    journal_reset_dependency(&store->journal);
    return lsn;
}

uint64_t store_newest_lsn(const struct store *store) {
    return store->journal.committed.lsn;
}

uint64_t store_released_lsn(const struct store *store) {
    return store->journal.dependencies.released_lsn;
}

uint64_t store_synced_lsn(const struct store *store) {
    return store->journal.progress.durable.lsn;
}

void store_request_sync(struct store *store) {
    if (store_synced_lsn(store) < store_newest_lsn(store)) {
        journal_flush(&store->journal);
        wal_writer_request_sync(store->journal.writer);
    }
}

void store_insist_on_sync(struct store *store) {
    if (store_has_log(store)) {
        journal_insist_on_sync(&store->journal);
    }
}

void store_flush(struct store *store) {
    journal_flush(&store->journal);
    if (store->restart.keys.failed) {
        waker_wake(&store->maintenance.waker);
    }
}

bool store_poll(struct store *store, struct error *error) {
    if (store_is_warming_up(store)) {
        engine_set_time(store->engine, clock_unix_milliseconds());
        restart_step_warmup(&store->restart);
    }
    if (store_has_log(store) &&
        !(settle_warmup(store, error) && journal_poll(&store->journal, error))) {
        return false;
    }
    incoming_copy_poll(&store->incoming);
    maintenance_poll(&store->maintenance);
    return true;
}

bool store_await_release(struct store *store, struct error *error) {
    journal_flush(&store->journal);
    while (store->journal.safe_lsn < store_newest_lsn(store)) {
        clock_sleep_microseconds(RUN_POLL_MICROSECONDS);
        if (!journal_poll(&store->journal, error)) {
            return false;
        }
    }
    return snapshot_keys_check(&store->restart.keys, error) &&
           (store_released_lsn(store) >= store_newest_lsn(store) ||
            error_set(error, ERROR_INVALID, "earlier writes still wait for synchronous replicas"));
}

size_t store_buffer_bytes(const struct store *store) {
    return store->journal.units.capacity + store->journal.writer_buffer_bytes;
}

bool store_is_warming_up(const struct store *store) {
    return store->maintenance.warming_up;
}

uint64_t store_request(struct store *store, enum store_job job) {
    return maintenance_request(&store->maintenance, job);
}

enum store_outcome store_outcome(const struct store *store, enum store_job job, uint64_t ticket,
                                 struct error *error) {
    return job_outcome(&store->maintenance.jobs[job].job, ticket, error);
}

bool store_run(struct store *store, enum store_job job, struct error *error) {
    uint64_t ticket = store_request(store, job);
    while (store_poll(store, error)) {
        enum store_outcome outcome = store_outcome(store, job, ticket, error);
        if (outcome != STORE_PENDING) {
            return outcome == STORE_SUCCEEDED;
        }
        clock_sleep_microseconds(RUN_POLL_MICROSECONDS);
    }
    return false;
}

static bool reload_dump(struct store *store, struct error *error) {
    if (!store_run(store, STORE_SAVE, error)) {
        return false;
    }
    engine_clear(store->engine);
    return open_memory_only(store, error) || snapshot_keys_fail(&store->restart.keys, error);
}

bool store_reload(struct store *store, bool from_log, struct error *error) {
    if (!store_has_log(store)) {
        return from_log ? error_set(error, ERROR_INVALID, "a memory-only server has no log")
                        : reload_dump(store, error);
    }
    // Warm-up may log expiries, which could not be committed before the checkpoint.
    if (store_is_warming_up(store)) {
        return error_set(error, ERROR_INVALID, "keys are still being loaded");
    }
    return store_run(store, STORE_CHECKPOINT, error) &&
           restart_again(&store->restart, from_log, error);
}

struct custody_report store_other_files(struct store *store) {
    return custody_report(&store->custody);
}

struct store_status store_status(const struct store *store) {
    const struct journal *journal = &store->journal;
    struct store_status status = {
        .lsn = journal->committed.lsn,
        .durable_lsn = journal->progress.durable.lsn,
        .pending_bytes = journal_pending_bytes(journal),
        .syncs = journal->progress.syncs,
        .last_sync_duration = journal->progress.last_sync_duration,
        .worst_sync_duration = journal->progress.worst_sync_duration,
        .keys_loaded = store->load_counts.loaded,
        .keys_expired_at_load = store->load_counts.expired,
        .writes_refused = store->writes_refused,
        .warming_up = store_is_warming_up(store),
        .awaited_keys =
            store->restart.warmup != NULL ? warmup_requested_count(store->restart.warmup) : 0,
    };
    maintenance_describe(&store->maintenance, &status);
    return status;
}
