#include "net/commands/configure.h"

#include <inttypes.h>

#include "net/config/advice.h"
#include "net/process/process.h"
#include "net/replication/replication.h"

enum {
    LEAST_BACKLOG_SIZE = 16 * 1024 // as in Redis, for CONFIG SET and not for the start
};

// Those that have not been given in `before`, which may be NULL.
static void report_inert_settings(const struct logger *logger, const struct settings *settings,
                                  const struct settings *before) {
    struct buffer names = {0};
    for (size_t index = 0; index < setting_count(); index++) {
        const struct setting *setting = setting_at(index);
        if (setting_inert_is_given(setting, settings) &&
            (before == NULL || !setting_inert_is_given(setting, before))) {
            buffer_printf(&names, " %s", setting->name);
        }
    }
    if (names.length > 0) {
        logger_printf(logger, LEVEL_NOTICE, "These settings have no effect in Holdfast:%s",
                      names.data);
    }
    buffer_release(&names);
}

static void report_durability(const struct logger *logger,
                              const struct configuration *configuration) {
    struct buffer advice = {0};
    advice_on_durability(configuration, &advice);
    if (advice.length > 0) {
        logger_printf(logger, LEVEL_WARNING, "%s", advice.data);
    }
    buffer_release(&advice);
}

// So that advice names no line of the file that has been overruled.
static void note_changes(struct configuration *configuration, const struct settings *settings) {
    for (size_t index = 0; index < setting_count(); index++) {
        if (setting_differs(setting_at(index), settings, &configuration->settings)) {
            configuration_note_place(configuration, setting_at(index), "CONFIG SET");
        }
    }
}

void configure_start(struct configuration *configuration, const struct logger *logger) {
    struct settings *settings = &configuration->settings;
    report_inert_settings(logger, settings, NULL);
    report_durability(logger, configuration);
    process_fit_descriptors(&settings->clients.most, logger);
}

static bool move_listeners(const struct services *services, const struct network_settings *network,
                           struct error *error) {
    const struct network_settings *old = &services->settings->network;
    struct error failure;
    bool keeps_addresses = strcmp(network->bind, old->bind) == 0;
    bool moves_bus = services->cluster != NULL && !keeps_addresses;
    if ((network->port == old->port && network->tls_port == old->tls_port && keeps_addresses) ||
        (listeners_move(services->listeners, network, error) &&
         (!moves_bus || cluster_move(services->cluster, network, error)))) {
        return true;
    }
    if (!listeners_move(services->listeners, old, &failure) ||
        (moves_bus && !cluster_move(services->cluster, old, &failure))) {
        logger_printf(&services->logger, LEVEL_WARNING, "%s", failure.message);
    }
    return false;
}

// The old certificates stay unless the new ones and the new ports both work. They also stay when
// TLS is turned off, for a connection that is being dialed.
static bool change_network(const struct services *services, const struct settings *settings,
                           struct error *error) {
    struct tls loaded = {0};
    bool reloads =
        tls_is_wanted(settings) && settings->tls.revision != services->settings->tls.revision;
    if (reloads && !tls_load(&loaded, &settings->tls, error)) {
        return error_prefix(error, "Unable to update TLS configuration");
    }
    if (!move_listeners(services, &settings->network, error)) {
        tls_release(&loaded);
        return false;
    }
    if (reloads) {
        tls_release(services->tls);
        *services->tls = loaded;
    }
    return true;
}

bool configure_change(const struct services *services, const struct settings *settings,
                      struct error *error) {
    struct settings *current = &services->configuration->settings;
    bool memory_only = current->save_was_emptied;
    int64_t most_clients = settings->clients.most;
    if (memory_only && settings->append_only) {
        return error_set(error, ERROR_UNSUPPORTED,
                         "a memory-only server has no log. SAVE, and restart with appendonly yes");
    }
    if (!replication_check_settings(settings, memory_only, error)) {
        return false;
    }
    process_fit_descriptors(&most_clients, &(struct logger){0});
    if (most_clients < settings->clients.most) {
        return error_set(error, ERROR_INVALID,
                         "the limit on open files allows only %" PRId64 " clients", most_clients);
    }
    if (!change_network(services, settings, error)) {
        return false;
    }
    report_inert_settings(&services->logger, settings, current);
    bool changes_durability = settings->append_only != current->append_only ||
                              settings->sync_policy != current->sync_policy;
    bool raises_backlog = settings->replication.backlog_size < LEAST_BACKLOG_SIZE &&
                          settings->replication.backlog_size != current->replication.backlog_size;
    note_changes(services->configuration, settings);
    *current = *settings;
    if (raises_backlog) {
        current->replication.backlog_size = LEAST_BACKLOG_SIZE;
    }
    current->save_was_emptied = memory_only;
    if (changes_durability) {
        report_durability(&services->logger, services->configuration);
    }
    struct store_settings store = settings_for_store(current);
    struct engine_settings engine = settings_for_engine(current);
    store_configure(services->store, &store);
    engine_configure(services->engine, &engine);
    replication_configure(services->replication);
    if (services->cluster != NULL) {
        cluster_configure(services->cluster);
    }
    server_log_set_level(services->log, (enum log_level)current->process.log_level);
    events_wake(services->events);
    return true;
}
