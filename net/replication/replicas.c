#include "net/replication/replicas.h"

#include <inttypes.h>
#include <stdio.h>

#include "engine/base/memory.h"
#include "net/replication/delivery.h"
#include "storage/system/clock.h"

void replicas_init(struct replicas *replicas, const struct replication_host *host,
                   struct feed *feed) {
    *replicas =
        (struct replicas){.host = host, .feed = feed, .occupied_time = clock_steady_milliseconds()};
    link_init(&replicas->list);
}

struct replica *replica_of(struct client *client) {
    if (client->replica == NULL) {
        struct replica *replica = client->replica = memory_allocate(sizeof *replica);
        const char *remote = client->endpoints.remote;
        int bracket = remote[0] == '[';
        int length = (int)(strrchr(remote, ':') - remote) - 2 * bracket;
        *replica =
            (struct replica){.client = client, .acknowledged_offset = -1, .synced_offset = -1};
        (void)snprintf(replica->address, sizeof replica->address, "%.*s", length, remote + bracket);
    }
    return client->replica;
}

static void report(const struct replica *replica, const char *event) {
    logger_printf(&replica->client->clients->logger, LEVEL_NOTICE, "Replica %s:%" PRId64 " %s",
                  replica->address, replica->port, event);
}

static void remove_from_list(struct replicas *replicas, struct replica *replica) {
    if (link_is_listed(&replica->in_list)) {
        report(replica, "is gone");
        delivery_stop(replica);
        link_remove(&replica->in_list);
        replicas->count--;
    }
}

void replicas_forget(struct replicas *replicas, struct client *client) {
    remove_from_list(replicas, client->replica);
    memory_free(client->replica);
    client->replica = NULL;
}

void replicas_drop_all(struct replicas *replicas) {
    LINK_EACH(link, &replicas->list) {
        client_close(REPLICA_AT(link)->client);
        remove_from_list(replicas, REPLICA_AT(link));
    }
}

// A replica does not say what it calls its commands, and a Redis passes over one that is unknown.
static void warn_of_renames(const struct replication_host *host) {
    const struct command_table *table = host->engine->commands;
    for (size_t index = 0;
         !host->settings->replication.sends_new_names && index < command_table_count(table);
         index++) {
        const struct command *command = command_table_at(table, index);
        if ((command->row->flags & COMMAND_WRITE) != 0 && command->name != command->row->name &&
            command->name[0] != '\0') {
            logger_printf(&host->logger, LEVEL_WARNING,
                          "Replicas get %s under its usual name. If one is a Redis with the same "
                          "rename-command lines, set repl-renamed-commands yes",
                          command_title(command).text);
            return;
        }
    }
}

static void enlist(struct replicas *replicas, struct replica *replica, enum replica_phase phase,
                   int64_t offset) {
    replica->counters = replicas->host->counters;
    replica->phase = phase;
    replica->next_offset = offset;
    replica->heard_time = replica->keepalive_time = clock_steady_milliseconds();
    replica->client->role = ROLE_REPLICA;
    replica->client->reply_mode = REPLY_OFF;
    link_append(&replicas->list, &replica->in_list);
    if (replicas->count++ == 0) {
        replicas->ping_time = replica->heard_time;
        warn_of_renames(replicas->host);
    }
}

void replicas_resume(struct replicas *replicas, struct replica *replica, int64_t offset) {
    enlist(replicas, replica, REPLICA_RESUMING, offset);
    replicas->host->counters->partial_syncs++;
    report(replica, "resumes from the backlog");
}

bool replicas_begin_full_sync(struct replicas *replicas, struct replica *replica,
                              struct error *error) {
    const struct replication_host *host = replicas->host;
    feed_ensure_open(replicas->feed);
    replica->wants_only_rdb |= replica->content != COPY_OF_EVERYTHING; // no stream fits the rest
    replica->copy = store_send_copy(host->store, replica->content, replica->takes_mark, error);
    if (replica->copy == NULL) {
        return false;
    }
    enlist(replicas, replica, REPLICA_AWAITING_COPY, replicas->feed->position.offset);
    host->counters->full_syncs++;
    report(replica, "gets a full sync");
    return true;
}

void replicas_ask_for_acknowledgements(struct replicas *replicas) {
    // In a cluster's manual failover, a Redis replica waits for exactly the offset of the pause.
    if (replicas->host->conditions->is_failing_over &&
        replicas->host->settings->cluster.is_enabled) {
        return;
    }
    if (replicas->wants_acknowledgements && replicas->count > 0 &&
        !replicas->host->conditions->is_replica) {
        feed_add_control(replicas->feed, 3,
                         (struct slice[]){SLICE("REPLCONF"), SLICE("GETACK"), SLICE("*")});
    }
    replicas->wants_acknowledgements = false;
}

bool replicas_send(struct replicas *replicas) {
    struct feed *feed = replicas->feed;
    feed_update_gate(feed);
    int64_t kept = feed->backlog.end - replicas->host->settings->replication.backlog_size;
    bool has_more = false;
    LINK_EACH(link, &replicas->list) {
        struct replica *replica = REPLICA_AT(link);
        has_more |= delivery_advance(replica, feed);
        if (replica->client->state >= CLIENT_FINISHING) {
            remove_from_list(replicas, replica);
        } else if (!replica->wants_only_rdb && replica->next_offset < kept) {
            kept = replica->next_offset;
        }
    }
    backlog_trim(&feed->backlog, kept);
    return has_more;
}

// Until it has its copy a replica says nothing, and one that came with SYNC never does.
static bool has_timed_out(const struct replica *replica, int64_t timeout) {
    const struct client *client = replica->client;
    if (replica->phase >= REPLICA_LOADING_COPY && replica->knows_offsets) {
        return replica_lag(replica) > timeout;
    }
    return output_unsent(client) > 0 &&
           (client->clients->events->now - client->activity_time) / 1000000 > timeout;
}

static void ping(struct replicas *replicas, int64_t now) {
    const struct replication_host *host = replicas->host;
    if (now - replicas->ping_time >= host->settings->replication.ping_period * 1000 &&
        !host->conditions->is_replica && !host->conditions->stopping &&
        !host->conditions->is_failing_over) {
        replicas->ping_time = now;
        feed_add_control(replicas->feed, 1, &SLICE("PING"));
    }
}

void replicas_poll(struct replicas *replicas) {
    const struct replication_host *host = replicas->host;
    const struct replication_settings *settings = &host->settings->replication;
    int64_t now = clock_steady_milliseconds();
    LINK_EACH(link, &replicas->list) {
        if (has_timed_out(REPLICA_AT(link), settings->timeout)) {
            client_drop(REPLICA_AT(link)->client, "the replica has passed repl-timeout");
        }
    }
    if (replicas->count > 0) {
        ping(replicas, now);
    }
    if (replicas->count > 0 || host->conditions->is_replica || settings->min_sync_replicas > 0) {
        replicas->occupied_time = now;
    } else if (settings->backlog_lifetime > 0 &&
               now - replicas->occupied_time >= settings->backlog_lifetime * 1000) {
        logger_printf(&host->logger, LEVEL_NOTICE,
                      "Freeing the backlog, as no replica has come within repl-backlog-ttl");
        feed_close(replicas->feed);
    }
}

bool replica_is_online(const struct replica *replica) {
    return replica->phase == REPLICA_ONLINE && replica->client->state == CLIENT_OPEN;
}

bool replica_has_all(const struct replica *replica, const struct feed *feed, int64_t offset) {
    return replica->next_offset == feed->position.offset && output_unsent(replica->client) == 0 &&
           (!replica->knows_offsets || replica->acknowledged_offset >= offset);
}

int64_t replica_lag(const struct replica *replica) {
    return (clock_steady_milliseconds() - replica->heard_time) / 1000;
}

size_t replicas_count_acknowledged(const struct replicas *replicas, int64_t offset, bool on_disk) {
    size_t count = 0;
    LINK_EACH(link, &replicas->list) {
        const struct replica *replica = REPLICA_AT(link);
        count += replica_is_online(replica) &&
                 (on_disk ? replica->synced_offset : replica->acknowledged_offset) >= offset;
    }
    return count;
}

size_t replicas_count_good(const struct replicas *replicas) {
    int64_t max_lag = replicas->host->settings->replication.max_lag;
    size_t count = 0;
    LINK_EACH(link, &replicas->list) {
        const struct replica *replica = REPLICA_AT(link);
        count += replica_is_online(replica) && replica->acknowledged_offset >= 0 &&
                 replica_lag(replica) <= max_lag;
    }
    return count;
}
