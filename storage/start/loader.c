#include "storage/start/loader.h"

#include <inttypes.h>

#include "engine/types/hash.h"
#include "storage/start/fill.h"
#include "storage/system/clock.h"
#include "storage/system/progress.h"

enum {
    LARGE_PAYLOAD_SIZE = 1024 * 1024
};

struct loader {
    struct load *load;
    const struct engine_settings *settings;
    const struct worker *worker;
    struct engine *engine; // one of these two takes the keys
    struct fill *fill;
    struct progress progress;
};

static void report_progress(void *context, const char *activity, uint64_t done, uint64_t total) {
    struct loader *loader = context;
    const struct load *load = loader->load;
    worker_report(loader->worker, activity, done, total);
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

bool load_blame_source(const struct load *load, struct error *error) {
    return error->kind == ERROR_DAMAGED && error_prefix(error, "%s", load->source->path.text);
}

// Takes over the entry.
static bool keep(struct loader *loader, const struct key_record *record, struct entry *entry,
                 struct error *error) {
    if (loader->fill != NULL) {
        return fill_add(loader->fill, (int)record->database, entry, error) ||
               load_blame_source(loader->load, error);
    }
    struct database *database = &loader->engine->databases[record->database];
    if (database_locate(database, entry_key(entry)) != NULL) {
        entry_free(entry);
        error_set(error, ERROR_DAMAGED, "the file has this key twice");
        return key_record_blame(record, error);
    }
    database_put(database, entry);
    return true;
}

// Decoding it, to encode it again under the store's own settings, would take two more copies.
static bool keep_encoded(struct loader *loader, const struct key_record *record,
                         struct error *error) {
    struct record encoded = {.kind = RECORD_VALUE,
                             .key = record->key,
                             .expiry = record->expiry,
                             .type = record->type,
                             .payload = record->payload};
    loader->load->counts.loaded++;
    return (fill_add_record(loader->fill, (int)record->database, encoded, error) ||
            load_blame_source(loader->load, error)) &&
           worker_may_go_on(loader->worker, error);
}

static bool load_key(void *context, const struct key_record *record, struct error *error) {
    struct loader *loader = context;
    struct load *load = loader->load;
    const struct engine_settings *settings = loader->settings;
    if (key_record_has_expired(record, load->now)) {
        load->counts.expired++;
        return true;
    }
    if (record->database >= (uint64_t)settings->database_count) {
        error_set(error, ERROR_INVALID,
                  "it is in database %" PRIu64 ", and the setting databases allows only %" PRId64,
                  record->database, settings->database_count);
        return key_record_blame(record, error);
    }
    if (loader->fill != NULL && record->entry != NULL && !entry_has_field_expiries(record->entry) &&
        record->payload.length >= LARGE_PAYLOAD_SIZE) {
        return keep_encoded(loader, record, error);
    }
    struct entry *entry = NULL;
    if (!key_record_entry(record, &settings->rules, &entry, error)) {
        return omissions_accept(load->options.omissions, error);
    }
    if (entry == NULL) {
        return true;
    }
    load->counts.loaded++;
    return keep(loader, record, entry, error) && worker_may_go_on(loader->worker, error);
}

static bool load_library(void *context, struct slice source, struct error *error) {
    (void)error;
    const struct loader *loader = context;
    if (loader->fill != NULL) {
        fill_add_library(loader->fill, source);
    } else {
        libraries_add(&loader->engine->libraries, source);
    }
    return true;
}

static bool meet_module_data(void *context, struct error *error) {
    const struct loader *loader = context;
    return omissions_accept(loader->load->options.omissions, error);
}

static bool run(struct loader *loader, struct error *error) {
    struct load *load = loader->load;
    struct dataset_visitor visitor = {.context = loader,
                                      .key = load_key,
                                      .library = load_library,
                                      .module_data = meet_module_data};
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
    bool ok = run(&(struct loader){load, &engine->settings, load->worker, .engine = engine}, error);
    engine_set_replaying(engine, false);
    return ok;
}

bool load_into_snapshot(struct load *load, const struct job_setup *setup, struct snapshot *snapshot,
                        uint64_t lsn, struct error *error) {
    struct loader loader = {load, &setup->engine_settings, setup->worker,
                            .fill = fill_begin(setup, snapshot)};
    bool ok = run(&loader, error);
    struct snapshot_moment moment = {
        .lsn = lsn, .time = clock_unix_milliseconds(), .replication = load->replication};
    worker_report_activity(setup->worker, "Writing");
    ok = ok && (fill_finish(loader.fill, &moment, error) || load_blame_source(load, error));
    fill_end(loader.fill);
    return ok;
}
