#include "net/startup.h"

#include "engine/base/memory.h"
#include "net/commands/families.h"
#include "net/process/allocator.h"
#include "net/process/process.h"
#include "net/wiring.h"

// An ordinary restart is over before anyone is told of it. Work that knows its size is an import or
// a rebuild, and is announced at the first tick.
#define TICK_SECONDS 0.1
enum {
    SILENT_TICKS = 5
};

static void wake(void *context) {
    struct server *server = context;
    events_wake(&server->events);
}

static void release_memory(void *context) {
    (void)context;
    (void)allocator_purge(); // else it goes back within seconds
}

static void prepare_key_thread(void *context) {
    const struct server *server = context;
    maxmemory_count_this_thread(server->maxmemory);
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

// Both engines get the same commands in the same order, so users and statistics fit either.
static void adopt_engine(struct server *server, struct engine *engine) {
    server_families_register(engine->commands);
    engine_set_clustered(engine, server->settings->cluster.is_enabled);
    server->engine = server->conditions.engine = engine;
    clients_move_to(&server->clients, engine);
    server->blocking = blocking_create(&server->clients, &server->conditions);
    topics_init(&server->pubsub.topics, &engine->settings.rules.seed);
    conditions_update_time(&server->conditions);
}

static void write_pid_file(struct server *server) {
    if (!server->owns_pid_file) {
        server->owns_pid_file = true;
        process_write_pid_file(&server->settings->process, &server->logger);
    }
}

static void on_tick(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)loop, (void)events;
    struct server *server = timer->data;
    const struct work_progress *progress = &server->opener.progress;
    if (server->conditions.readiness == READINESS_STARTING && !opener_has_ended(&server->opener) &&
        (++server->startup_ticks >= SILENT_TICKS || progress->total > 0)) {
        server->conditions.readiness = READINESS_LOADING;
        logger_printf(&server->logger, LEVEL_NOTICE,
                      "Until the data is loaded, PING answers LOADING and other commands wait");
        client_poll_waits(&server->clients);
    }
    // Progress shows that the folder is this server's, so the file is not another one's.
    if (progress->activity != NULL) {
        write_pid_file(server);
    }
}

static bool start_opener(struct server *server, struct error *error) {
    server->opener = (struct opener){
        .store_settings = settings_for_store(server->settings),
        .engine_settings = settings_for_engine(server->settings),
        .host = {.logger = server->logger,
                 .context = server,
                 .wake = wake,
                 .prepare_key_thread = prepare_key_thread,
                 .release_memory = release_memory},
    };
    server->opener.store_settings.renames = configuration_list_renames(&server->configuration);
    ev_timer_init(&server->startup_tick, on_tick, TICK_SECONDS, TICK_SECONDS);
    server->startup_tick.data = server;
    ev_now_update(server->events.loop);
    ev_timer_start(server->events.loop, &server->startup_tick);
    return opener_start(&server->opener, error);
}

bool startup_begin(struct server *server, struct error *error) {
    struct engine_settings settings = settings_for_engine(server->settings);
    server->conditions = (struct conditions){
        .events = &server->events,
        .readiness = READINESS_STARTING,
        .is_replica = server->settings->replication.primary.host[0] != '\0',
    };
    server->pubsub.settings = &server->settings->monitoring;
    server->stand_in = engine_create(&settings);
    adopt_engine(server, server->stand_in);
    server->acl = acl_create(&server->clients, &server->configuration, error);
    wiring_connect_requests(server);
    return server->acl != NULL && rename_commands(server, error) &&
           listeners_start(server->listeners, error) && start_opener(server, error);
}

static bool collect_store(struct server *server, struct error *error) {
    ev_timer_stop(server->events.loop, &server->startup_tick);
    server->store = opener_collect(&server->opener, error);
    memory_free((void *)server->opener.store_settings.renames.items);
    return server->store != NULL;
}

static bool begin_serving(struct server *server, struct error *error) {
    blocking_destroy(server->blocking);
    server->clients.store = server->store;
    adopt_engine(server, store_engine(server->store));
    engine_destroy(server->stand_in);
    server->stand_in = NULL;
    struct replication_host host = wiring_replication_host(server);
    if (server->settings->cluster.is_enabled &&
        (server->cluster = cluster_open(&host, &server->pubsub, error)) == NULL) {
        return false;
    }
    server->replication = replication_create(&host, error);
    if (server->replication == NULL || !rename_commands(server, error)) {
        return false;
    }
    wiring_connect_requests(server);
    wiring_connect_upkeep(server);
    maxmemory_measure(server->maxmemory); // what the opener's thread has allocated
    background_start(&server->background);
    replication_take_role(server->replication);
    if (server->cluster != NULL && !cluster_start(server->cluster, server->replication, error)) {
        return false;
    }
    server->conditions.readiness = READINESS_SERVING;
    server->events.must_poll = true;
    write_pid_file(server);
    return process_announce(&server->settings->process, server->start_time, &server->logger, error);
}

bool startup_poll(struct server *server, struct error *error) {
    return !opener_has_ended(&server->opener) ||
           (collect_store(server, error) && begin_serving(server, error));
}

void startup_abandon(struct server *server) {
    struct error error;
    logger_printf(
        &server->logger, LEVEL_NOTICE,
        "Stopping before the data is loaded. Nothing is saved, and the next start loads it");
    if (opener_cancel(&server->opener) && !collect_store(server, &error) &&
        error.kind != ERROR_CANCELLED) {
        logger_printf(&server->logger, LEVEL_WARNING, "%s", error.message);
    }
}
