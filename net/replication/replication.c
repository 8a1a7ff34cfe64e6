// The server's role, and replication's turns in the loop.
#include <inttypes.h>

#include "engine/base/memory.h"
#include "net/config/types.h"
#include "net/replication/feed_recovery.h"
#include "net/replication/follower.h"
#include "net/replication/state.h"
#include "storage/system/clock.h"

enum {
    RECORD_PERIOD = 1000 // milliseconds
};

bool replication_check_settings(const struct settings *settings, bool is_memory_only,
                                struct error *error) {
    return !is_memory_only || settings->replication.min_sync_replicas == 0 ||
           error_set(error, ERROR_UNSUPPORTED,
                     "min-sync-replicas needs a log, and a memory-only server has none. Start it "
                     "with appendonly yes");
}

static void reopen_feed(struct feed *feed, const struct replication_position *position) {
    const struct replication_settings *settings = &feed->host->settings->replication;
    feed_open(feed, position);
    if (settings->primary.host[0] != '\0') {
        return;
    }
    if (settings->min_sync_replicas > 0) {
        feed_recover_backlog(feed);
    }
    // The last run may have sent bytes after this position, so its id is not used again.
    feed_branch(feed, NULL);
}

struct replication *replication_create(const struct replication_host *host, struct error *error) {
    if (!replication_check_settings(host->settings, settings_for_store(host->settings).memory_only,
                                    error)) {
        return NULL;
    }
    struct replication *replication = memory_allocate_zeroed(1, sizeof *replication);
    struct replication_position position = store_replication_position(host->store);
    replication->host = *host;
    replication_fill_port(replication);
    if (!feed_init(&replication->feed, &replication->host, &replication->port, error)) {
        memory_free(replication);
        return NULL;
    }
    replicas_init(&replication->replicas, &replication->host, &replication->feed);
    if (position.known && position.database < host->engine->settings.database_count) {
        reopen_feed(&replication->feed, &position);
    }
    synchrony_init(&replication->synchrony, &replication->replicas);
    loss_guard_init(&replication->loss_guard, &replication->host, &replication->feed);
    upstream_init(&replication->upstream, &replication->synchrony, &replication->loss_guard);
    return replication;
}

struct replication_port *replication_port(struct replication *replication) {
    return &replication->port;
}

void replication_destroy(struct replication *replication) {
    if (replication != NULL) {
        upstream_release(&replication->upstream);
        feed_release(&replication->feed);
        memory_free(replication);
    }
}

// What they wait for would be a write, or would never come.
static void dismiss_blocked_clients(struct replication *replication) {
    const struct replication_host *host = &replication->host;
    LINK_EACH(link, &host->clients->all) {
        struct client *client = LINK_OWNER(link, struct client, in_all);
        if (client_is_blocked(client)) {
            reply_error(&client->session.reply, "UNBLOCKED force unblock from blocking operation, "
                                                "instance state changed (master -> replica?)");
            client_end_wait(client);
            client_finish(client);
        }
    }
}

static void promote(struct replication *replication) {
    const struct replication_host *host = &replication->host;
    loss_guard_note_promotion(&replication->loss_guard);
    struct left_histories left = {0};
    if (!replication->loss_guard.is_armed) {
        left =
            (struct left_histories){{replication->feed.position.id, replication->feed.previous_id}};
    }
    if (replication->feed.position.known) {
        feed_branch(&replication->feed, NULL);
    }
    replicas_drop_all(&replication->replicas);
    logger_printf(&host->logger, LEVEL_NOTICE, "This server is a primary now");
    synchrony_note_promotion(&replication->synchrony);
    store_note_promotion(host->store, &left);
}

void replication_take_role(struct replication *replication) {
    const struct replication_host *host = &replication->host;
    struct upstream *upstream = &replication->upstream;
    const struct primary_address *address = &host->settings->replication.primary;
    bool was_replica = host->conditions->is_replica;
    replication->port.role_is_outdated = false;
    if (primary_address_equal(address, &upstream->address)) {
        return;
    }
    upstream_point_at(upstream, address);
    host->conditions->is_replica = address->host[0] != '\0';
    if (host->conditions->is_replica) {
        logger_printf(&host->logger, LEVEL_NOTICE, "This server is a replica of %s:%" PRId64 " now",
                      address->host, address->port);
    } else {
        promote(replication);
    }
    if (!was_replica) {
        synchrony_note_demotion(&replication->synchrony);
        dismiss_blocked_clients(replication);
    }
    conditions_update_time(host->conditions);
    events_wake(host->events);
}

// Pings and messages move the offset without a unit. After a crash an old offset may have left the
// primary's backlog.
static void record_position(struct replication *replication) {
    const struct replication_host *host = &replication->host;
    int64_t now = clock_steady_milliseconds();
    if (now - replication->record_time >= RECORD_PERIOD) {
        replication->record_time = now;
        if (store_admit_write(host->store, 0) == STORE_ADMITTED) {
            store_record_position(host->store);
        }
    }
}

void replication_poll(struct replication *replication) {
    const struct replication_host *host = &replication->host;
    if (!host->conditions->stopping) {
        failover_poll(replication);
        upstream_poll(&replication->upstream);
    }
    if (replication->port.has_feed) {
        record_position(replication);
        replicas_poll(&replication->replicas);
    }
    synchrony_poll(&replication->synchrony);
    loss_guard_poll(&replication->loss_guard,
                    !host->conditions->is_replica && !host->conditions->lacks_replicas);
}

void replication_configure(struct replication *replication) {
    synchrony_update(&replication->synchrony);
}

void replication_end_turn(struct replication *replication) {
    replicas_ask_for_acknowledgements(&replication->replicas);
    synchrony_end_turn(&replication->synchrony);
}

bool replication_is_electable(const struct replication *replication) {
    return loss_guard_is_electable(&replication->loss_guard);
}

bool replication_has_lost_data(const struct replication *replication) {
    return replication->host.conditions->has_lost_data;
}

bool replication_send(struct replication *replication) {
    if (!replication->port.has_feed) {
        return false;
    }
    bool has_more = replicas_send(&replication->replicas);
    if (replication->upstream.phase == UPSTREAM_FOLLOWING) {
        follower_acknowledge(&replication->upstream);
    }
    return has_more;
}

void replication_inject(struct replication *replication, size_t count,
                        const struct slice *arguments) {
    if (replication->port.has_feed) {
        feed_add_control(&replication->feed, count, arguments);
        replication->feed.selected_database = -1; // it may have been a SELECT
    }
}

// Closing a socket may discard what is still on its way, so only an acknowledgement is proof.
static bool has_lagging_replica(const struct replication *replication, int64_t offset) {
    LINK_EACH(link, &replication->replicas.list) {
        const struct replica *replica = REPLICA_AT(link);
        if (replica_is_online(replica) && !replica_has_all(replica, &replication->feed, offset)) {
            return true;
        }
    }
    return false;
}

static void await_replicas(struct replication *replication, int64_t deadline) {
    const struct replication_host *host = &replication->host;
    int64_t offset = replication->feed.written_offset;
    // Nothing expires or is evicted any more.
    host->conditions->pause = (struct pause){.until = INT64_MAX};
    replication->replicas.wants_acknowledgements = has_lagging_replica(replication, offset);
    while (has_lagging_replica(replication, offset) ||
           synchrony_expects_confirmation(&replication->synchrony)) {
        if (clock_steady_milliseconds() >= deadline) {
            logger_printf(&host->logger, LEVEL_WARNING,
                          "Stopping although a replica has not confirmed the end of the stream");
            return;
        }
        ev_run(host->events->loop, EVRUN_ONCE);
    }
}

void replication_finish(struct replication *replication, int64_t timeout) {
    const struct replication_host *host = &replication->host;
    if (host->clients->busy != NULL) {
        return; // its unit is open
    }
    upstream_point_at(&replication->upstream, &(struct primary_address){0});
    if (timeout > 0) {
        await_replicas(replication, clock_steady_milliseconds() + timeout * 1000);
    }
    replicas_drop_all(&replication->replicas);
    store_save_confirmation(host->store);
    if (!store_status(host->store).writes_refused) {
        store_record_position(host->store);
    }
}

struct replication_memory replication_memory(const struct replication *replication) {
    const struct replication_host *host = &replication->host;
    size_t total = backlog_memory(&replication->feed.backlog);
    size_t backlog = size_min(total, (size_t)host->settings->replication.backlog_size);
    return (struct replication_memory){backlog, total - backlog};
}
