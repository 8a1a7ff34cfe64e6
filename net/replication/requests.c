// What replication does around requests, and for the clients that are its links.
#include "net/replication/follower.h"
#include "net/replication/state.h"
#include "storage/system/clock.h"

static void note_call(void *context, const struct call *call) {
    struct replication *replication = context;
    // A doubt, or an error inside a transaction, must be known before the unit is committed with a
    // position.
    if (client_of(call)->role == ROLE_PRIMARY &&
        (call->parent != NULL || call->session->doubt != NULL)) {
        follower_check_reply(&replication->upstream, call->arguments[0],
                             slice_skip(buffer_slice(&call->reply->bytes), call->reply_start));
    }
    // Messages must not carry the offset of a server that has lost data past that of its replicas.
    // In a cluster they go by its bus.
    if ((call->command->row->flags & COMMAND_FORWARDED) != 0 &&
        !replication->host.settings->cluster.is_enabled &&
        !replication_has_lost_data(replication) && !replication->host.conditions->is_replica) {
        feed_forward(&replication->feed, call);
    }
    // Without an effect there will be no commit. Beside a busy script, the unit is the script's.
    if (call->parent == NULL && !replication->host.engine->unit_open &&
        replication->host.engine->running_requests == 1) {
        feed_end_unit(&replication->feed);
    }
}

static void begin_request(void *context, struct client *primary) {
    struct replication *replication = context;
    feed_begin_relay(&replication->feed, &primary->session,
                     slice_of(primary->input.data + primary->input_start, primary->request.length));
}

static void note_reply(void *context, struct client *primary, struct slice reply) {
    struct replication *replication = context;
    follower_check_reply(&replication->upstream, primary->request.arguments.list.items[0], reply);
}

static void end_request(void *context) {
    struct replication *replication = context;
    struct upstream *upstream = &replication->upstream;
    feed_end_relay(&replication->feed);
    if (upstream->has_diverged) {
        struct error error;
        error_set(&error, ERROR_INVALID, "the data may differ from its own, so a full sync is due");
        upstream->has_diverged = false;
        upstream_start_over(upstream, &error);
        replicas_drop_all(&replication->replicas);
        feed_close(&replication->feed);
    }
}

static bool accepts_request(void *context, struct client *replica, const struct command *command) {
    (void)context;
    replica->replica->heard_time = clock_steady_milliseconds();
    bool accepts = command != NULL && (strcmp(command->row->name, "replconf") == 0 ||
                                       strcmp(command->row->name, "ping") == 0);
    if (!accepts && replica->request.arguments.list.count > 0) {
        client_drop(replica, "a replica may send only REPLCONF and PING");
    }
    return accepts;
}

void replication_forget(struct replication *replication, struct client *client) {
    if (client->replica != NULL) {
        replicas_forget(&replication->replicas, client);
        synchrony_update(&replication->synchrony);
    }
    if (client->role == ROLE_PRIMARY && replication->upstream.client == client) {
        struct error error;
        error_set(&error, ERROR_SYSTEM, "the connection is lost");
        upstream_fail(&replication->upstream, &error);
        events_wake(replication->host.events);
    }
}

// The backlog holds its first bytes anyway, and a replica that resumes may be owed them all.
size_t replication_owed_bytes(const struct replication *replication, const struct client *replica) {
    const struct replica *state = replica->replica;
    int64_t owed = replication->feed.backlog.end - state->next_offset;
    return link_is_listed(&state->in_list) && !state->wants_only_rdb &&
                   owed > replication->host.settings->replication.backlog_size
               ? (size_t)owed
               : 0;
}

static const char *write_refusal(void *context) {
    struct replication *replication = context;
    const struct replication_settings *settings = &replication->host.settings->replication;
    if (replication->host.conditions->is_replica) {
        return settings->read_only ? "READONLY You can't write against a read only replica." : NULL;
    }
    if (replication_has_lost_data(replication)) {
        return ERROR_TEXT_DATA_LOST;
    }
    if (synchrony_lacks_replicas(&replication->synchrony)) {
        return "NOREPLICAS Not enough good replicas to write. Fewer than min-sync-replicas are "
               "connected and syncing.";
    }
    bool lacks_replicas =
        settings->min_replicas > 0 && settings->max_lag > 0 &&
        replicas_count_good(&replication->replicas) < (size_t)settings->min_replicas;
    return lacks_replicas ? "NOREPLICAS Not enough good replicas to write." : NULL;
}

static const char *stale_refusal(void *context) {
    struct replication *replication = context;
    if (replication_has_lost_data(replication)) {
        return ERROR_TEXT_DATA_LOST;
    }
    return replication->host.settings->replication.serves_stale_data ||
                   replication->upstream.phase == UPSTREAM_FOLLOWING
               ? NULL
               : "MASTERDOWN Link with MASTER is down and replica-serve-stale-data is set to 'no'.";
}

static void take_role(void *replication) {
    replication_take_role(replication);
}

static size_t memory_for_replicas(void *replication) {
    return replication_memory(replication).for_replicas;
}

void replication_fill_port(struct replication *replication) {
    replication->port = (struct replication_port){
        .context = replication,
        .take_role = take_role,
        .note_call = note_call,
        .begin_request = begin_request,
        .end_request = end_request,
        .note_reply = note_reply,
        .accepts_request = accepts_request,
        .write_refusal = write_refusal,
        .stale_refusal = stale_refusal,
        .memory_for_replicas = memory_for_replicas,
    };
}
