#include <unistd.h>

#include "storage/start/rebuild.h"
#include "storage/store.h"
#include "storage/system/clock.h"
#include "tools/console.h"
#include "tools/interrupt.h"
#include "tools/new_store.h"
#include "tools/restore.h"

enum {
    SHARE_OF_MEMORY = 8
};

// Redis's keys come in no order, so each further batch would look every key up in the snapshot and
// copy most of its pages. A store's are in order, and its server may need the memory.
static uint64_t batch_memory(const struct source *source) {
    long pages = sysconf(_SC_PHYS_PAGES);
    long page_size = sysconf(_SC_PAGESIZE);
    return source->kind == SOURCE_STORE || pages < 0 || page_size < 0
               ? 0
               : (uint64_t)pages * (uint64_t)page_size / SHARE_OF_MEMORY;
}

// The new store has an id of its own, as its history parts from the source's.
static bool fill(struct reading *reading, struct folder *draft, struct outcome *outcome,
                 struct error *error) {
    struct job_setup setup = {
        .folder = draft,
        .engine_settings = engine_settings_default(),
        .memory_limit = batch_memory(&reading->source),
        .logger = console_logger(),
        .worker = interrupt_task(),
    };
    struct engine_settings *settings = &setup.engine_settings;
    struct load load = {
        .source = &reading->source, .options = reading->options, .now = reading->now};
    settings->database_count =
        invocation_number(reading->invocation, OPTION_DATABASES, settings->database_count);
    if (settings->database_count < 1 || settings->database_count > STORE_MAX_DATABASES) {
        return error_set(error, ERROR_INVALID, "--databases takes 1 to %d", STORE_MAX_DATABASES);
    }
    bool ok = entropy_fill(&settings->rules.seed, sizeof settings->rules.seed, error) &&
              entropy_fill(&draft->id, sizeof draft->id, error) &&
              rebuild_first_store(&setup, &load, error);
    outcome->keys = load.counts.loaded;
    outcome->expired = load.counts.expired;
    outcome->facts = load.facts;
    return ok;
}

bool restore_to_folder(struct reading *reading, struct outcome *outcome, struct error *error) {
    struct new_store store;
    bool ok =
        new_store_open(&store, outcome->target, invocation_has(reading->invocation, OPTION_FORCE),
                       &reading->source, error) &&
        fill(reading, &store.draft, outcome, error) && new_store_publish(&store, error);
    new_store_close(&store);
    return ok;
}
