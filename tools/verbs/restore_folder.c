#include "storage/offline/new_store.h"
#include "storage/store.h"
#include "tools/console/console.h"
#include "tools/console/interrupt.h"
#include "tools/verbs/restore.h"

static bool fill(struct reading *reading, struct new_store *store, struct outcome *outcome,
                 struct error *error) {
    struct load load = {
        .source = &reading->source, .options = reading->options, .now = reading->now};
    int64_t databases = invocation_number(reading->invocation, OPTION_DATABASES,
                                          engine_settings_default().database_count);
    if (databases < 1 || databases > STORE_MAX_DATABASES) {
        return error_set(error, ERROR_INVALID, "--databases takes 1 to %d", STORE_MAX_DATABASES);
    }
    bool ok = new_store_load(store, &load, databases, error);
    outcome->keys = load.counts.loaded;
    outcome->expired = load.counts.expired;
    outcome->facts = load.facts;
    return ok;
}

bool restore_to_folder(struct reading *reading, struct outcome *outcome, struct error *error) {
    struct new_store store;
    struct owner served_by = owner_of_server(&reading->source);
    interrupt_catch();
    bool ok =
        new_store_open(&store, outcome->target, invocation_has(reading->invocation, OPTION_FORCE),
                       &reading->source, &served_by, console_observer(), error) &&
        fill(reading, &store, outcome, error) && new_store_publish(&store, error);
    new_store_close(&store);
    return ok;
}
