// Putting the server together, and taking it apart. startup.c opens its store, and loop.c runs it.
#include "net/server.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "engine/base/memory.h"
#include "net/commands/configure.h"
#include "net/config/advice.h"
#include "net/loop.h"
#include "net/process/process.h"
#include "net/startup.h"
#include "net/wiring.h"
#include "storage/system/clock.h"

#ifdef __SANITIZE_ADDRESS__
static const bool looks_for_leaks = true;
#else
static const bool looks_for_leaks = false;
#endif

static bool open_doors(struct server *server, struct error *error) {
    const struct settings *settings = server->settings;
    server->statistics = statistics_create(&settings->monitoring);
    server->slowlog = slowlog_create(&settings->monitoring);
    server->latency = latency_create(&settings->monitoring, &server->events);
    wiring_connect_clients(server);
    if (tls_is_wanted(settings) && !tls_load(&server->tls, &settings->tls, error)) {
        return false;
    }
    server->listeners = listeners_bind(&server->clients, &server->tls, &settings->network,
                                       &settings->security, error);
    return server->listeners != NULL;
}

bool server_start(struct server *server, struct error *error) {
    struct settings *settings = &server->configuration.settings;
    settings->save_was_emptied = settings_for_store(settings).memory_only;
    server->settings = settings;
    server->start_time = clock_unix_microseconds();
    if (!process_enter_directory(settings->directory, error) ||
        (server->log = server_log_open(&settings->process, error)) == NULL) {
        return false;
    }
    server->logger = server_log_logger(server->log);
    logger_printf(&server->logger, LEVEL_NOTICE, "Holdfast %s is starting in %s", HOLDFAST_VERSION,
                  settings->directory);
    configure_start(&server->configuration, &server->logger);
    return entropy_fill_hex(server->run_id, RUN_ID_LENGTH, error) && loop_create(server, error) &&
           (server->maxmemory = maxmemory_create(&server->events, error)) != NULL &&
           open_doors(server, error) && startup_begin(server, error);
}

static void destroy(struct server *server) {
    clients_release(&server->clients);
    listeners_close(server->listeners);
    migrator_release(&server->migrator);
    cluster_close(server->cluster);
    replication_destroy(server->replication);
    tls_release(&server->tls);
    acl_destroy(server->acl);
    pubsub_release(&server->pubsub);
    blocking_destroy(server->blocking);
    latency_destroy(server->latency);
    slowlog_destroy(server->slowlog);
    statistics_destroy(server->statistics);
    dispatch_release(&server->dispatch);
    if (server->stand_in != NULL) {
        engine_destroy(server->stand_in);
    }
    store_close(server->store);
    maxmemory_destroy(server->maxmemory);
    events_release(&server->events);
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
    // A dump of data that is not loaded would replace a good one with less.
    if (saves && conditions_is_serving(&server->conditions) &&
        !save_before_stop(server, options, error)) {
        return false;
    }
    server->conditions.stopping = true;
    server->stops_at_once = (options & SHUTDOWN_NOW) != 0;
    if (server->clients.busy != NULL) {
        // The script cannot be unwound, and its open unit must never reach the log.
        server_exit(server, loop_finish(server, error), error);
    }
    ev_break(server->events.loop, EVBREAK_ALL);
    return true;
}

static void report_failure(const struct server *server, struct error error) {
    if (server->settings != NULL) {
        advice_on_paths(&server->configuration, &error);
    }
    logger_printf(&server->logger, LEVEL_WARNING, "Exiting: %s", error.message);
    if (server->log == NULL || server->configuration.settings.process.log_file[0] != '\0') {
        (void)fprintf(stderr, "holdfast-server: %s\n", error.message);
    }
}

_Noreturn void server_exit(struct server *server, bool ok, const struct error *error) {
    const struct process_settings *settings = &server->configuration.settings.process;
    if (ok) {
        logger_printf(&server->logger, LEVEL_NOTICE, "Stopped cleanly");
    } else {
        report_failure(server, *error);
    }
    // A start that failed must not remove the file of a server that runs.
    if (server->owns_pid_file && settings->pid_file[0] != '\0') {
        (void)unlink(settings->pid_file);
    }
    // Freeing millions of keys would only delay the exit, and a failed store must not be touched.
    if (!looks_for_leaks || !ok || server->clients.busy != NULL || server->opener.worker.started) {
        _exit(ok ? 0 : 1);
    }
    destroy(server);
    memory_free(server);
    exit(0);
}
