// Putting the server together, and taking it apart. loop.c runs it.
#include "net/server.h"

#include "engine/base/memory.h"
#include "net/acl/acl.h"
#include "net/commands/configure.h"
#include "net/commands/families.h"
#include "net/connection/client.h"
#include "net/connection/listeners.h"
#include "net/loop.h"
#include "net/observe/latency.h"
#include "net/observe/slowlog.h"
#include "net/observe/statistics.h"
#include "net/process/log.h"
#include "net/process/process.h"
#include "net/replication/replication.h"
#include "net/serving/background.h"
#include "net/serving/blocking.h"
#include "net/serving/engine_listener.h"
#include "net/serving/maxmemory.h"
#include "net/serving/pubsub.h"
#include "storage/system/clock.h"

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
    return server->pause.until != 0;
}

bool server_pause_has_lapsed(const struct server *server) {
    return server_is_paused(server) && server->now / 1000 >= server->pause.until;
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
    store.renames = configuration_list_renames(&server->configuration);
    server->store = store_open(&store, &engine, &host, error);
    memory_free((void *)store.renames.items);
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
    server->pubsub = memory_allocate(sizeof *server->pubsub);
    *server->pubsub = (struct pubsub){.settings = &server->settings->monitoring};
    topics_init(&server->pubsub->topics, &server->engine->settings.rules.seed);
    server->background = background_create(server);
    engine_listener_install(server);
    server->acl = acl_create(server, error);
    if (server->acl == NULL || (server->replication = replication_create(server, error)) == NULL) {
        return false;
    }
    replication_take_role(server);
    return rename_commands(server, error);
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
    configure_start(server);
    // A port that is taken should fail the start before a long import, not after it.
    return entropy_fill_hex(server->run_id, RUN_ID_LENGTH, error) && loop_create(server, error) &&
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
    if (server->pubsub != NULL) {
        pubsub_release(server->pubsub);
        memory_free(server->pubsub);
    }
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

// With a sound log a stop loses nothing. Only a client that asks for the dump can act on a refusal.
static bool needs_dump_to_stop(const struct server *server, int options) {
    return (options & SHUTDOWN_FORCE) == 0 &&
           (settings_for_store(server->settings).memory_only ||
            store_status(server->store).log_damaged ||
            (options & (SHUTDOWN_SAVE | SHUTDOWN_BY_SIGNAL)) == SHUTDOWN_SAVE);
}

static bool save_before_stop(struct server *server, int options, struct error *error) {
    if (store_run(server->store, STORE_SAVE, error)) {
        return true;
    }
    bool stops = !needs_dump_to_stop(server, options);
    logger_printf(&server->logger, LEVEL_WARNING, "%s the save failed: %s",
                  stops ? "Stopping without a new dump, as" : "Not stopping, as", error->message);
    return stops;
}

bool server_shut_down(struct server *server, int options, struct error *error) {
    bool saves = (options & SHUTDOWN_SAVE) != 0 ||
                 ((options & SHUTDOWN_NOSAVE) == 0 && server->settings->store.save_rule_count > 0);
    if (saves && !save_before_stop(server, options, error)) {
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
