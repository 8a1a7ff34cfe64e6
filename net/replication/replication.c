// The server's role, and replication's turns in the loop.
#include <inttypes.h>

#include "engine/base/memory.h"
#include "net/config/types.h"
#include "net/replication/follower.h"
#include "net/replication/state.h"
#include "storage/system/clock.h"

enum {
    RECORD_PERIOD = 1000 // milliseconds
};

struct replication *replication_create(struct server *server, struct error *error) {
    struct replication *replication = memory_allocate_zeroed(1, sizeof *replication);
    struct replication_position position = store_replication_position(server->store);
    if (!feed_init(&replication->feed, server, error)) {
        memory_free(replication);
        return NULL;
    }
    replicas_init(&replication->replicas, server, &replication->feed);
    upstream_init(&replication->upstream, &replication->replicas);
    if (position.known && position.database < server->engine->settings.database_count) {
        feed_open(&replication->feed, &position);
        // The last run may have sent bytes after this position, so its id is not used again.
        if (server->settings->replication.primary.host[0] == '\0') {
            feed_branch(&replication->feed, NULL);
        }
    }
    return replication;
}

void replication_destroy(struct replication *replication) {
    if (replication != NULL) {
        upstream_release(&replication->upstream);
        feed_release(&replication->feed);
        memory_free(replication);
    }
}

// What they wait for would be a write, or would never come.
static void dismiss_blocked_clients(struct server *server) {
    LINK_EACH(link, &server->clients.all) {
        struct client *client = LINK_OWNER(link, struct client, in_all);
        if (client_is_blocked(client)) {
            reply_error(&client->session.reply, "UNBLOCKED force unblock from blocking operation, "
                                                "instance state changed (master -> replica?)");
            client_end_wait(client);
            client_finish(client);
        }
    }
}

static void promote(struct server *server) {
    struct replication *replication = server->replication;
    if (replication->feed.position.known) {
        feed_branch(&replication->feed, NULL);
    }
    replicas_drop_all(&replication->replicas);
    logger_printf(&server->logger, LEVEL_NOTICE, "This server is a primary now");
}

void replication_take_role(struct server *server) {
    struct upstream *upstream = &server->replication->upstream;
    const struct primary_address *address = &server->settings->replication.primary;
    bool was_replica = server->is_replica;
    server->role_is_outdated = false;
    if (primary_address_equal(address, &upstream->address)) {
        return;
    }
    upstream_point_at(upstream, address);
    server->is_replica = address->host[0] != '\0';
    if (server->is_replica) {
        logger_printf(&server->logger, LEVEL_NOTICE,
                      "This server is a replica of %s:%" PRId64 " now", address->host,
                      address->port);
    } else {
        promote(server);
    }
    if (!was_replica) {
        dismiss_blocked_clients(server);
    }
    server_update_time(server);
    server_wake(server);
}

// Pings and messages move the offset without a unit. After a crash an old offset may have left the
// primary's backlog.
static void record_position(struct server *server) {
    int64_t now = clock_steady_milliseconds();
    if (now - server->replication->record_time >= RECORD_PERIOD) {
        server->replication->record_time = now;
        if (store_admit_write(server->store, 0) == STORE_ADMITTED) {
            store_record_position(server->store);
        }
    }
}

void replication_poll(struct server *server) {
    if (!server->stopping) {
        upstream_poll(&server->replication->upstream);
    }
    if (server->has_feed) {
        record_position(server);
        replicas_poll(&server->replication->replicas);
    }
}

bool replication_send(struct server *server) {
    struct replication *replication = server->replication;
    bool has_more = replicas_send(&replication->replicas);
    if (replication->upstream.phase == UPSTREAM_FOLLOWING) {
        follower_acknowledge(&replication->upstream);
    }
    return has_more;
}

// Closing a socket may discard what is still on its way, so only an acknowledgement is proof.
static bool has_lagging_replica(const struct replication *replication, int64_t offset) {
    LINK_EACH(link, &replication->replicas.list) {
        const struct replica *replica = REPLICA_AT(link);
        bool has_all = replica->next_offset == replication->feed.position.offset &&
                       output_unsent(replica->client) == 0 &&
                       (!replica->knows_offsets || replica->acknowledged_offset >= offset);
        if (replica_is_online(replica) && !has_all) {
            return true;
        }
    }
    return false;
}

static void await_replicas(struct server *server, int64_t deadline) {
    struct replication *replication = server->replication;
    int64_t offset = replication->feed.written_offset;
    server->pause = (struct pause){.until = INT64_MAX}; // nothing expires or is evicted any more
    replication->replicas.wants_acknowledgements = has_lagging_replica(replication, offset);
    while (has_lagging_replica(replication, offset)) {
        if (clock_steady_milliseconds() >= deadline) {
            logger_printf(&server->logger, LEVEL_WARNING,
                          "Stopping although a replica has not confirmed the end of the stream");
            return;
        }
        ev_run(server->loop, EVRUN_ONCE);
    }
}

void replication_finish(struct server *server, int64_t timeout) {
    struct replication *replication = server->replication;
    if (server->busy_client != NULL) {
        return; // its unit is open
    }
    upstream_point_at(&replication->upstream, &(struct primary_address){0});
    if (timeout > 0) {
        await_replicas(server, clock_steady_milliseconds() + timeout * 1000);
    }
    replicas_drop_all(&replication->replicas);
    if (!store_status(server->store).writes_refused) {
        store_record_position(server->store);
    }
}

const char *replication_write_refusal(const struct server *server) {
    const struct replication_settings *settings = &server->settings->replication;
    if (server->is_replica) {
        return settings->read_only ? "READONLY You can't write against a read only replica." : NULL;
    }
    bool lacks_replicas =
        settings->min_replicas > 0 && settings->max_lag > 0 &&
        replicas_count_good(&server->replication->replicas) < (size_t)settings->min_replicas;
    return lacks_replicas ? "NOREPLICAS Not enough good replicas to write." : NULL;
}

const char *replication_stale_refusal(const struct server *server) {
    return server->settings->replication.serves_stale_data ||
                   server->replication->upstream.phase == UPSTREAM_FOLLOWING
               ? NULL
               : "MASTERDOWN Link with MASTER is down and replica-serve-stale-data is set to 'no'.";
}

struct replication_memory replication_memory(const struct server *server) {
    size_t total = backlog_memory(&server->replication->feed.backlog);
    size_t backlog = size_min(total, (size_t)server->settings->replication.backlog_size);
    return (struct replication_memory){backlog, total - backlog};
}
