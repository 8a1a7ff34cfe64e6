#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#include "engine/base/memory.h"
#include "engine/keyspace/slot.h"
#include "net/cluster/state.h"
#include "storage/store_companion.h"

// ---- Acting on the protocol's events ----

static void sync_log(void *context) {
    const struct cluster *cluster = context;
    struct error error;
    if (!store_await_sync(cluster->host.store, &error)) {
        logger_printf(&cluster->host.logger, LEVEL_WARNING, "Exiting: %s", error.message);
        _exit(1);
    }
}

static void before_save(void *context) {
    struct cluster *cluster = context;
    if (cluster->gossip != NULL) {
        role_mark_store(&cluster->role);
    }
    sync_log(cluster);
}

static bool is_settled(void *context, struct slice key) {
    const struct cluster *cluster = context;
    return gossip_migrating_to(cluster->gossip, key_slot(key)) == NULL;
}

// An event may come in the middle of a transaction or a script, which must end in the role that it
// began in.
static void catch_up(struct cluster *cluster) {
    const struct replication_host *host = &cluster->host;
    if (!cluster->is_outdated || host->engine->running_requests > 0 || host->conditions->stopping) {
        return;
    }
    cluster->is_outdated = false;
    doubts_prune(&cluster->doubts, is_settled, cluster);
    router_dismiss_strays(&cluster->router, host->clients, &cluster->pubsub->topics);
    bool was_replica = host->conditions->is_replica;
    role_take(&cluster->role);
    if (was_replica && !host->conditions->is_replica) {
        leftovers_take_stock(&cluster->leftovers); // its primary may have been importing a slot
    } else if (!was_replica && host->conditions->is_replica && store_is_holding(host->store)) {
        outbox_release(&cluster->outbox); // they may tell of writes that the new primary lacks
    }
    if (cluster->must_empty) {
        cluster->must_empty = false;
        leftovers_drop_everything(&cluster->leftovers);
        sync_log(cluster);
    }
    leftovers_work(&cluster->leftovers);
    (void)store_take_dependency(host->store); // the lookups were for no client
    events_wake(host->events);
}

static void deliver(struct cluster *cluster, enum topic_kind kind,
                    const struct gossip_event *event) {
    pubsub_publish(cluster->pubsub, kind, event->channel, event->message);
    if (cluster->host.engine->running_requests == 0) { // or else that unit's end seals them
        output_seal_messages(cluster->host.clients, 0);
    }
}

static void notify(void *context, const struct gossip_event *event) {
    struct cluster *cluster = context;
    switch (event->kind) {
    case GOSSIP_PUBLISHED:
        deliver(cluster, TOPIC_CHANNEL, event);
        break;
    case GOSSIP_SHARD_PUBLISHED:
        deliver(cluster, TOPIC_SHARD, event);
        break;
    case GOSSIP_PAUSE_WRITES:
        role_pause(&cluster->role, event->duration);
        break;
    case GOSSIP_RESUME_WRITES:
        role_resume(&cluster->role);
        break;
    default:
        cluster->must_empty |= event->kind == GOSSIP_EMPTIED;
        cluster->is_outdated = true;
        catch_up(cluster);
    }
}

static struct gossip_facts facts(void *context) {
    const struct cluster *cluster = context;
    return role_facts(&cluster->role);
}

static bool may_have_keys(void *context, unsigned slot) {
    const struct replication_host *host = &((const struct cluster *)context)->host;
    return store_is_warming_up(host->store) ||
           slot_key_count(&host->engine->databases[0], slot) > 0;
}

void cluster_poll(struct cluster *cluster) {
    catch_up(cluster);
    if (!cluster->host.conditions->stopping) {
        role_poll(&cluster->role);
        leftovers_work(&cluster->leftovers);
        (void)store_take_dependency(cluster->host.store);
    }
    outbox_send(&cluster->outbox, cluster->gossip, store_released_lsn(cluster->host.store));
}

// ---- Requests ----

// A primary that has just started is about to learn whether it has been replaced meanwhile. Its
// clients wait for that, and are not told that the cluster is down.
static bool holds_back(void *context, const struct client *client, const struct command *command) {
    const struct cluster *cluster = context;
    return (gossip_is_starting(cluster->gossip) && !cluster->host.conditions->has_lost_data &&
            router_is_concerned(command)) ||
           (outbox_is_full(&cluster->outbox) && (session_flags_to_run(&client->session, command) &
                                                 (COMMAND_FORWARDED | COMMAND_MAY_WRITE)) != 0);
}

static const char *objection(void *context, const struct call *call) {
    struct cluster *cluster = context;
    return router_objection(&cluster->router, call);
}

static void end_request(void *context, struct client *client) {
    struct cluster *cluster = context;
    router_end_request(client);
    if (outbox_has_unsealed(&cluster->outbox) && cluster->host.clients->busy == NULL) {
        outbox_seal(&cluster->outbox, output_awaited_lsn(client));
        outbox_send(&cluster->outbox, cluster->gossip, store_released_lsn(cluster->host.store));
    }
    catch_up(cluster);
}

const struct cluster_port *cluster_port(const struct cluster *cluster) {
    return cluster != NULL ? &cluster->port : NULL;
}

void cluster_publish(struct cluster *cluster, enum topic_kind kind, struct slice channel,
                     struct slice message) {
    outbox_add(&cluster->outbox, channel, message, kind == TOPIC_SHARD);
}

const char *cluster_sync_refusal(const struct cluster *cluster, bool wants_only_rdb) {
    return role_sync_refusal(&cluster->role, wants_only_rdb);
}

struct cluster_usage cluster_usage(const struct cluster *cluster) {
    return cluster != NULL
               ? (struct cluster_usage){bus_connection_count(cluster->bus),
                                        bus_memory(cluster->bus) + cluster->outbox.bytes}
               : (struct cluster_usage){0};
}

// ---- Settings ----

static int64_t client_port(const struct settings *settings) {
    return settings->tls.for_cluster ? settings->network.tls_port : settings->network.port;
}

static uint16_t port_or(int64_t announced, int64_t actual) {
    return (uint16_t)(announced != 0 ? announced : actual);
}

static struct node_address announced_address(const struct cluster *cluster) {
    const struct settings *settings = cluster->host.settings;
    const struct cluster_announcement *announced = &settings->cluster.announced;
    struct node_address address = {
        .port = port_or(announced->port, client_port(settings)),
        .plain_port = settings->tls.for_cluster ? (uint16_t)settings->network.port : 0,
        .bus_port = port_or(announced->bus_port, cluster->bus_port),
    };
    if (settings->tls.for_cluster && announced->tls_port != 0) {
        address.port = (uint16_t)announced->tls_port;
        address.plain_port = (uint16_t)announced->port;
    }
    (void)snprintf(address.ip, sizeof address.ip, "%s", announced->address);
    return address;
}

static struct bus_settings settings_for_bus(const struct cluster *cluster) {
    const struct settings *settings = cluster->host.settings;
    const struct cluster_settings *own = &settings->cluster;
    struct bus_settings result = {
        .gossip = {.node_timeout = own->node_timeout < INT32_MAX ? own->node_timeout : INT32_MAX,
                   .replica_validity_factor = own->validity_factor,
                   .replica_ping_period = settings->replication.ping_period,
                   .migration_barrier = own->migration_barrier,
                   .allow_replica_migration = own->allows_replica_migration,
                   .replica_no_failover = own->never_fails_over,
                   .require_full_coverage = own->requires_full_coverage,
                   .announced = announced_address(cluster)},
        .send_limit = (uint64_t)own->link_output_limit,
        .uses_tls = settings->tls.for_cluster,
        .port = cluster->bus_port,
    };
    (void)snprintf(result.gossip.hostname, sizeof result.gossip.hostname, "%s",
                   own->announced.hostname);
    return result;
}

void cluster_configure(struct cluster *cluster) {
    struct bus_settings settings = settings_for_bus(cluster);
    bus_configure(cluster->bus, &settings);
    cluster->is_outdated = true;
}

bool cluster_move(struct cluster *cluster, const struct network_settings *network,
                  struct error *error) {
    return bus_move(cluster->bus, network, cluster->bus_port, error);
}

// ---- The start and the end ----

static bool choose_bus_port(struct cluster *cluster, struct error *error) {
    const struct settings *settings = cluster->host.settings;
    int64_t port = client_port(settings);
    cluster->bus_port =
        settings->cluster.bus_port != 0 ? settings->cluster.bus_port : port + BUS_PORT_DISTANCE;
    if (port == 0) {
        return error_set(error, ERROR_INVALID, "a node of a cluster needs %s",
                         settings->tls.for_cluster ? "a tls-port, as tls-cluster is set"
                                                   : "a port, or tls-cluster yes");
    }
    return cluster->bus_port <= UINT16_MAX ||
           error_set(error, ERROR_INVALID,
                     "the cluster bus would need port %" PRId64
                     ". Set cluster-port, or give clients a port up to %d",
                     cluster->bus_port, UINT16_MAX - BUS_PORT_DISTANCE);
}

static bool check_fitness(const struct replication_host *host, struct error *error) {
    if (host->primary->host[0] != '\0') {
        return error_set(error, ERROR_INVALID,
                         "replicaof is not allowed in cluster mode. Use CLUSTER REPLICATE");
    }
    for (int number = 1; number < host->engine->settings.database_count; number++) {
        uint64_t keys = database_count(&host->engine->databases[number]).keys;
        if (keys > 0) {
            return error_set(error, ERROR_INVALID,
                             "a cluster has only database 0, and database %d has %" PRIu64
                             " key%s. Start with cluster-enabled no to move or delete them",
                             number, keys, keys == 1 ? "" : "s");
        }
    }
    return true;
}

static bool open_bus(struct cluster *cluster, struct error *error) {
    const struct replication_host *host = &cluster->host;
    struct bus_setup setup = {
        .events = host->events,
        .tls = host->tls,
        .network = &host->settings->network,
        .nodes_path = host->settings->cluster.file,
        .host = {.context = cluster,
                 .facts = facts,
                 .notify = notify,
                 .may_have_keys = may_have_keys,
                 .logger = host->logger},
        .before_save = before_save,
        .settings = settings_for_bus(cluster),
    };
    cluster->bus = bus_open(&setup, error);
    return cluster->bus != NULL;
}

struct cluster *cluster_open(const struct replication_host *host, struct pubsub *pubsub,
                             struct error *error) {
    struct cluster *cluster = memory_allocate_zeroed(1, sizeof *cluster);
    cluster->host = *host;
    cluster->pubsub = pubsub;
    cluster->port = (struct cluster_port){cluster, holds_back, objection, end_request};
    outbox_init(&cluster->outbox);
    if (!check_fitness(host, error) || !choose_bus_port(cluster, error) ||
        !open_bus(cluster, error)) {
        memory_free(cluster);
        return NULL;
    }
    cluster->gossip = bus_gossip(cluster->bus);
    slots_start_indexing(host->engine);
    role_init(&cluster->role, &cluster->host, cluster->gossip);
    cluster->leftovers = (struct leftovers){.host = &cluster->host, .gossip = cluster->gossip};
    leftovers_take_stock(&cluster->leftovers);
    doubts_init(&cluster->doubts,
                settings_for_store(host->settings).memory_only ? NULL : host->settings->directory,
                &host->engine->settings.rules.seed, &host->logger);
    doubts_prune(&cluster->doubts, is_settled, cluster);
    cluster->router = (struct router){.settings = host->settings,
                                      .gossip = cluster->gossip,
                                      .conditions = host->conditions,
                                      .doubts = &cluster->doubts};
    return cluster;
}

bool cluster_start(struct cluster *cluster, struct replication *replication, struct error *error) {
    cluster->role.replication = replication;
    return bus_start(cluster->bus, error);
}

void cluster_close(struct cluster *cluster) {
    if (cluster != NULL) {
        bus_close(cluster->bus);
        doubts_release(&cluster->doubts);
        outbox_release(&cluster->outbox);
        memory_free(cluster);
    }
}
