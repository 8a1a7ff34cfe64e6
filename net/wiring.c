#include "net/wiring.h"

#include "net/serving/tracking.h"

static void forget_client(void *context, struct client *client) {
    struct server *server = context;
    topics_forget(client);
    tracking_forget(client);
    replication_forget(server->replication, client);
}

static size_t owed_bytes(void *context, const struct client *replica) {
    const struct server *server = context;
    return replication_owed_bytes(server->replication, replica);
}

static void note_late_reply(void *context, const struct client *client, struct slice reply) {
    const struct server *server = context;
    statistics_note_late_reply(server->statistics, client->command, reply);
}

static bool shut_down(void *server, int options, struct error *error) {
    return server_shut_down(server, options, error);
}

void wiring_connect_clients(struct server *server) {
    server->clients = (struct clients){
        .events = &server->events,
        .settings = &server->settings->clients,
        .logger = server->logger,
        .traffic = &server->statistics->counters.traffic,
        .hooks = {server, forget_client, owed_bytes, note_late_reply},
        .services = &server->services,
    };
    clients_init(&server->clients);
    server->migrator = (struct migrator){.settings = server->settings,
                                         .tls = &server->tls,
                                         .conditions = &server->conditions,
                                         .clients = &server->clients};
}

static void connect_commands(struct server *server) {
    server->info = (struct info_sources){
        .settings = server->settings,
        .configuration_file = server->configuration.file.text,
        .run_id = server->run_id,
        .start_time = server->start_time,
        .loading = &server->opener.progress,
        .events = &server->events,
        .conditions = &server->conditions,
        .store = server->store,
        .engine = server->engine,
        .clients = &server->clients,
        .topics = &server->pubsub.topics,
        .statistics = server->statistics,
        .migrator = &server->migrator,
        .replication = server->replication,
        .cluster = server->cluster,
        .maxmemory = server->maxmemory,
    };
    server->services = (struct services){
        .configuration = &server->configuration,
        .settings = server->settings,
        .log = server->log,
        .logger = server->logger,
        .events = &server->events,
        .conditions = &server->conditions,
        .store = server->store,
        .engine = server->engine,
        .clients = &server->clients,
        .listeners = server->listeners,
        .tls = &server->tls,
        .acl = server->acl,
        .pubsub = &server->pubsub,
        .maxmemory = server->maxmemory,
        .migrator = &server->migrator,
        .background = &server->background,
        .statistics = server->statistics,
        .slowlog = server->slowlog,
        .latency = server->latency,
        .replication = server->replication,
        .cluster = server->cluster,
        .info = &server->info,
        .owner = server,
        .shut_down = shut_down,
    };
}

void wiring_connect_requests(struct server *server) {
    static const struct replication_port not_yet = {0};
    const struct replication_port *replication =
        server->replication != NULL ? replication_port(server->replication) : &not_yet;
    dispatch_release(&server->dispatch);
    server->admission = (struct admission){
        .settings = server->settings,
        .conditions = &server->conditions,
        .store = server->store,
        .acl = server->acl,
        .maxmemory = server->maxmemory,
        .replication = replication,
        .cluster = cluster_port(server->cluster),
    };
    server->dispatch = (struct dispatch){
        .clients = &server->clients,
        .conditions = &server->conditions,
        .admission = &server->admission,
        .blocking = server->blocking,
        .statistics = server->statistics,
        .replication = replication,
    };
    server->audience = (struct audience){
        .settings = server->settings,
        .events = &server->events,
        .clients = &server->clients,
        .admission = &server->admission,
        .blocking = server->blocking,
        .pubsub = &server->pubsub,
        .maxmemory = server->maxmemory,
        .statistics = server->statistics,
        .slowlog = server->slowlog,
        .latency = server->latency,
        .replication = replication,
    };
    engine_listener_install(server->engine, &server->audience);
    connect_commands(server);
}

void wiring_connect_upkeep(struct server *server) {
    server->background = (struct background){
        .logger = server->logger,
        .settings = server->settings,
        .events = &server->events,
        .conditions = &server->conditions,
        .store = server->store,
        .engine = server->engine,
        .clients = &server->clients,
        .blocking = server->blocking,
        .maxmemory = server->maxmemory,
        .statistics = server->statistics,
        .latency = server->latency,
    };
    struct maxmemory_subject subject = {
        .settings = server->settings,
        .conditions = &server->conditions,
        .logger = server->logger,
        .store = server->store,
        .engine = server->engine,
        .blocking = server->blocking,
        .replication = replication_port(server->replication),
        .latency = server->latency,
        .counters = &server->statistics->counters,
        .more_time = background_waker(&server->background),
    };
    maxmemory_attach(server->maxmemory, &subject);
}

struct replication_host wiring_replication_host(struct server *server) {
    return (struct replication_host){
        .settings = server->settings,
        .tls = &server->tls,
        .primary = &server->configuration.settings.replication.primary,
        .events = &server->events,
        .logger = server->logger,
        .store = server->store,
        .engine = server->engine,
        .clients = &server->clients,
        .conditions = &server->conditions,
        .blocking = server->blocking,
        .counters = &server->statistics->counters,
    };
}
