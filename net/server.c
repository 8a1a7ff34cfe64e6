// Putting the server together, changing its settings, and taking it apart. loop.c runs it.
#include "net/server.h"

#include <inttypes.h>

#include "engine/base/memory.h"
#include "net/acl/acl.h"
#include "net/background.h"
#include "net/blocking.h"
#include "net/client.h"
#include "net/commands/families.h"
#include "net/config/types.h"
#include "net/engine_listener.h"
#include "net/latency.h"
#include "net/listeners.h"
#include "net/log.h"
#include "net/loop.h"
#include "net/maxmemory.h"
#include "net/process.h"
#include "net/pubsub.h"
#include "net/replication/replication.h"
#include "net/slowlog.h"
#include "net/statistics.h"
#include "storage/clock.h"

static void wake(void *server) {
    server_wake(server);
}

struct waker server_waker(struct server *server) {
    return (struct waker){server, wake};
}

void server_update_time(struct server *server) {
    server->now = clock_unix_microseconds();
    if (server->engine->running_requests == 0) {
        engine_set_time(server->engine, server->now / 1000);
        engine_set_expiry_mode(server->engine,
                               server_hides_expired_keys(server) ? EXPIRY_HIDES : EXPIRY_DELETES);
    }
}

bool server_hides_expired_keys(const struct server *server) {
    return server->is_replica || server_is_paused(server);
}

bool server_is_paused(const struct server *server) {
    return server->now / 1000 < server->pause.until;
}

// Those that have not been given in `before`, which may be NULL.
static void report_inert_settings(const struct server *server, const struct settings *settings,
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
        logger_printf(&server->logger, LEVEL_NOTICE, "These settings have no effect in Holdfast:%s",
                      names.data);
    }
    buffer_release(&names);
}

static void report_durability(const struct server *server) {
    struct store_settings store = settings_for_store(server->settings);
    const char *risk = NULL;
    if (store.memory_only) {
        risk = "With appendonly no and save \"\" the data is in memory only: a stop loses every "
               "write since the last SAVE";
    } else if (!server->settings->append_only) {
        risk = "With appendonly no the log is written but not synced: a power loss can take "
               "acknowledged writes";
    } else if (store.sync_policy != SYNC_ALWAYS) {
        risk = "Without appendfsync always, a power loss can take the latest acknowledged writes";
    }
    if (risk != NULL) {
        logger_printf(&server->logger, LEVEL_WARNING, "%s", risk);
    }
}

static void prepare_key_thread(void *context) {
    const struct server *server = context;
    maxmemory_count_this_thread(server->maxmemory);
}

static bool open_store(struct server *server, struct error *error) {
    struct store_settings store = settings_for_store(server->settings);
    struct engine_settings engine = settings_for_engine(server->settings);
    struct store_host host = {.logger = server->logger,
                              .context = server,
                              .wake = wake,
                              .prepare_key_thread = prepare_key_thread};
    server->store = store_open(&store, &engine, &host, error);
    if (server->store == NULL) {
        return false;
    }
    server->engine = store_engine(server->store);
    server_update_time(server);
    return true;
}

static bool rename_commands(struct server *server, struct error *error) {
    const struct directives *renames = &server->configuration.renames;
    for (size_t index = 0; index < renames->count; index++) {
        const struct directive *rename = &renames->items[index];
        if (!command_table_rename(server->engine->commands, rename->words[0], rename->words[1],
                                  error)) {
            return error_prefix(error, "%s: rename-command", rename->place);
        }
    }
    return true;
}

static bool create_parts(struct server *server, struct error *error) {
    server_families_register(server->engine->commands);
    server->statistics = statistics_create(server);
    server->slowlog = slowlog_create();
    server->latency = latency_create();
    server->blocking = blocking_create(server);
    server->pubsub = pubsub_create(server);
    server->background = background_create(server);
    engine_listener_install(server);
    server->acl = acl_create(server, error);
    if (server->acl == NULL || (server->replication = replication_create(server, error)) == NULL) {
        return false;
    }
    replication_take_role(server);
    return rename_commands(server, error);
}

static bool make_run_id(struct server *server, struct error *error) {
    uint8_t bytes[RUN_ID_LENGTH / 2];
    if (!entropy_fill(bytes, sizeof bytes, error)) {
        return false;
    }
    slice_write_hex(slice_of(bytes, sizeof bytes), server->run_id);
    return true;
}

bool server_start(struct server *server, struct error *error) {
    struct settings *settings = &server->configuration.settings;
    settings->save_was_emptied = settings_for_store(settings).memory_only;
    server->settings = settings;
    server->start_time = clock_unix_microseconds();
    client_lists_init(&server->clients);
    if (!process_enter_directory(settings->directory, error) ||
        (server->log = server_log_open(&settings->process, error)) == NULL) {
        return false;
    }
    server->logger = server_log_logger(server->log);
    logger_printf(&server->logger, LEVEL_NOTICE, "Holdfast %s is starting in %s", HOLDFAST_VERSION,
                  settings->directory);
    report_inert_settings(server, settings, NULL);
    report_durability(server);
    process_fit_descriptors(&settings->clients.most, &server->logger);
    // A port that is taken should fail the start before a long import, not after it.
    return make_run_id(server, error) && loop_create(server, error) &&
           (server->listeners = listeners_bind(server, &settings->network, error)) != NULL &&
           (server->maxmemory = maxmemory_create(server, error)) != NULL &&
           open_store(server, error) && create_parts(server, error) &&
           listeners_start(server->listeners, error);
}

void server_destroy(struct server *server) {
    if (server->settings != NULL) {
        client_free_all(server);
    }
    listeners_close(server->listeners);
    replication_destroy(server->replication);
    background_destroy(server->background);
    acl_destroy(server->acl);
    pubsub_destroy(server->pubsub);
    blocking_destroy(server->blocking);
    latency_destroy(server->latency);
    slowlog_destroy(server->slowlog);
    statistics_destroy(server->statistics);
    prefetcher_release(&server->prefetcher);
    store_close(server->store);
    maxmemory_destroy(server->maxmemory);
    loop_destroy(server);
    server_log_close(server->log);
    configuration_release(&server->configuration);
}

static bool move_listeners(struct server *server, const struct network_settings *network,
                           struct error *error) {
    const struct network_settings *old = &server->settings->network;
    struct error failure;
    if ((network->port == old->port && strcmp(network->bind, old->bind) == 0) ||
        listeners_move(server->listeners, network, error)) {
        return true;
    }
    if (!listeners_move(server->listeners, old, &failure)) {
        logger_printf(&server->logger, LEVEL_WARNING, "%s", failure.message);
    }
    return false;
}

bool server_reconfigure(struct server *server, const struct settings *settings,
                        struct error *error) {
    struct settings *current = &server->configuration.settings;
    bool memory_only = current->save_was_emptied;
    int64_t most_clients = settings->clients.most;
    if (memory_only && settings->append_only) {
        return error_set(error, ERROR_UNSUPPORTED,
                         "a memory-only server has no log. SAVE, and restart with appendonly yes");
    }
    process_fit_descriptors(&most_clients, &(struct logger){0});
    if (most_clients < settings->clients.most) {
        return error_set(error, ERROR_INVALID,
                         "the limit on open files allows only %" PRId64 " clients", most_clients);
    }
    if (!move_listeners(server, &settings->network, error)) {
        return false;
    }
    report_inert_settings(server, settings, current);
    bool changes_durability = settings->append_only != current->append_only ||
                              settings->sync_policy != current->sync_policy;
    *current = *settings;
    current->save_was_emptied = memory_only;
    if (changes_durability) {
        report_durability(server);
    }
    struct store_settings store = settings_for_store(current);
    struct engine_settings engine = settings_for_engine(current);
    store_configure(server->store, &store);
    engine_configure(server->engine, &engine);
    server_log_set_level(server->log, (enum log_level)current->process.log_level);
    server_wake(server);
    return true;
}

bool server_shut_down(struct server *server, int options, struct error *error) {
    bool saves = (options & SHUTDOWN_SAVE) != 0 ||
                 ((options & SHUTDOWN_NOSAVE) == 0 && server->settings->store.save_rule_count > 0);
    if (saves && !store_run(server->store, STORE_SAVE, error) && (options & SHUTDOWN_FORCE) == 0) {
        logger_printf(&server->logger, LEVEL_WARNING, "Not stopping, as the save failed: %s",
                      error->message);
        return false;
    }
    server->stopping = true;
    server->stops_at_once = (options & SHUTDOWN_NOW) != 0;
    if (server->busy_client != NULL) {
        // The script cannot be unwound, and its open unit must never reach the log.
        process_exit(server, loop_finish(server, error), error);
    }
    ev_break(server->loop, EVBREAK_ALL);
    return true;
}
