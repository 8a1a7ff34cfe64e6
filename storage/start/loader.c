#include "storage/start/loader.h"

#include <inttypes.h>

#include "storage/replay/staging.h"
#include "storage/system/clock.h"
#include "storage/system/progress.h"

struct loader {
    struct load *load;
    struct engine *engine;
    struct staging *staging; // that has the engine, unless this is NULL
    uint64_t lsn;
    uint64_t written_keys;
    struct progress progress;
};

static void report_progress(void *context, const char *activity, uint64_t done, uint64_t total) {
    struct loader *loader = context;
    const struct load *load = loader->load;
    worker_report(loader->staging != NULL ? loader->staging->setup->worker : load->worker, activity,
                  done, total);
    if (!progress_is_due(&loader->progress)) {
        return;
    }
    struct buffer line = {0};
    buffer_printf(&line, "%s %s", activity, load->source->path.text);
    if (total > 0) {
        buffer_printf(&line, ", %.0f%% done", 100 * (double)done / (double)total);
    }
    if (load->counts.loaded > 0) {
        buffer_printf(&line, ", %" PRIu64 " keys so far", load->counts.loaded);
    }
    logger_printf(&load->options.logger, LEVEL_NOTICE, "%s", line.data);
    buffer_release(&line);
}

static bool commit(struct loader *loader, struct error *error) {
    struct snapshot_moment moment = {.lsn = loader->lsn,
                                     .time = clock_unix_milliseconds(),
                                     .replication = loader->load->replication};
    struct key_progress progress = {&loader->load->options.logger, "Writing the snapshot",
                                    progress_start(), loader->written_keys};
    loader->written_keys = loader->load->counts.loaded;
    return staging_commit(loader->staging, &moment, &progress, error);
}

static bool make_room(struct loader *loader, size_t added_memory, struct error *error) {
    struct staging *staging = loader->staging;
    const struct job_setup *setup = staging->setup;
    struct snapshot *snapshot = staging->snapshot;
    if (!worker_may_go_on(setup->worker, error)) {
        return false;
    }
    if (!staging_is_full(staging, added_memory)) {
        return true;
    }
    bool ok = commit(loader, error);
    staging_close(staging);
    ok = ok && staging_open(staging, setup, snapshot, error);
    loader->engine = staging->engine;
    return ok;
}

static bool load_key(void *context, const struct key_record *record, struct error *error) {
    struct loader *loader = context;
    struct load *load = loader->load;
    struct engine *engine = loader->engine;
    if (key_record_has_expired(record, load->now)) {
        load->counts.expired++;
        return true;
    }
    if (record->database >= (uint64_t)engine->settings.database_count) {
        error_set(error, ERROR_INVALID,
                  "it is in database %" PRIu64 ", and the setting databases allows only %" PRId64,
                  record->database, engine->settings.database_count);
        return key_record_blame(record, error);
    }
    struct database *database = &engine->databases[record->database];
    if (database_locate(database, record->key) != NULL) {
        error_set(error, ERROR_DAMAGED, "the file has this key twice");
        return key_record_blame(record, error);
    }
    struct entry *entry = NULL;
    if (!key_record_entry(record, &engine->settings.rules, &entry, error)) {
        return omissions_accept(load->options.omissions, error);
    }
    if (entry == NULL) {
        return true;
    }
    size_t memory = entry_memory(entry, MEMORY_SAMPLES);
    database_put(database, entry);
    load->counts.loaded++;
    return loader->staging != NULL ? make_room(loader, memory, error)
                                   : worker_may_go_on(load->worker, error);
}

static bool load_library(void *context, struct slice source, struct error *error) {
    (void)error;
    const struct loader *loader = context;
    libraries_add(&loader->engine->libraries, source);
    return true;
}

static bool meet_module_aux(void *context, struct slice module, struct error *error) {
    (void)module;
    const struct loader *loader = context;
    return omissions_accept(loader->load->options.omissions, error);
}

static bool run(struct loader *loader, struct error *error) {
    struct load *load = loader->load;
    struct dataset_visitor visitor = {
        .context = loader, .key = load_key, .library = load_library, .module_aux = meet_module_aux};
    struct dataset_options options = load->options;
    if (options.context == NULL) { // otherwise the caller follows the work itself
        options.context = loader;
        options.progress = report_progress;
    }
    loader->progress = progress_start();
    struct dataset *dataset = dataset_open(load->source, &options, error);
    bool ok = dataset != NULL && dataset_scan(dataset, &visitor, error);
    if (ok) {
        load->facts = *dataset_facts(dataset);
        load->counts.unsupported = load->options.omissions->count;
    }
    dataset_close(dataset);
    return ok;
}

bool load_into_engine(struct load *load, struct engine *engine, struct error *error) {
    engine_set_replaying(engine, true);
    bool ok = run(&(struct loader){.load = load, .engine = engine}, error);
    engine_set_replaying(engine, false);
    return ok;
}

bool load_into_snapshot(struct load *load, const struct job_setup *setup, struct snapshot *snapshot,
                        uint64_t lsn, struct error *error) {
    struct staging staging;
    bool ok = staging_open(&staging, setup, snapshot, error);
    struct loader loader = {
        .load = load, .engine = staging.engine, .staging = &staging, .lsn = lsn};
    ok = ok && run(&loader, error) && commit(&loader, error);
    staging_close(&staging);
    return ok;
}
