// What replication does around requests, and for the clients that are its links.
#include "net/replication/follower.h"
#include "net/replication/state.h"
#include "storage/system/clock.h"

void replication_note_call(struct server *server, const struct call *call) {
    struct replication *replication = server->replication;
    // A doubt, or an error inside a transaction, must be known before the unit is committed with a
    // position.
    if (client_of(call)->role == ROLE_PRIMARY &&
        (call->parent != NULL || call->session->doubt != NULL)) {
        follower_check_reply(&replication->upstream, call->arguments[0],
                             slice_skip(buffer_slice(&call->reply->bytes), call->reply_start));
    }
    if ((call->command->row->flags & COMMAND_FORWARDED) != 0 && !server->is_replica) {
        feed_forward(&replication->feed, call);
    }
    // Without an effect there will be no commit. Beside a busy script, the unit is the script's.
    if (call->parent == NULL && !server->engine->unit_open &&
        server->engine->running_requests == 1) {
        feed_end_unit(&replication->feed);
    }
}

void replication_begin_request(struct client *primary) {
    feed_begin_relay(&primary->server->replication->feed, &primary->session,
                     slice_of(primary->input.data + primary->input_start, primary->request.length));
}

void replication_note_reply(struct client *primary, struct slice reply) {
    follower_check_reply(&primary->server->replication->upstream,
                         primary->request.arguments.list.items[0], reply);
}

void replication_end_request(struct client *primary) {
    struct replication *replication = primary->server->replication;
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

bool replication_accepts_request(struct client *replica, const struct command *command) {
    replica->replica->heard_time = clock_steady_milliseconds();
    bool accepts = command != NULL && (strcmp(command->row->name, "replconf") == 0 ||
                                       strcmp(command->row->name, "ping") == 0);
    if (!accepts && replica->request.arguments.list.count > 0) {
        client_drop(replica, "a replica may send only REPLCONF and PING");
    }
    return accepts;
}

void replication_forget(struct client *client) {
    struct replication *replication = client->server->replication;
    if (client->replica != NULL) {
        replicas_forget(&replication->replicas, client);
    }
    if (client->role == ROLE_PRIMARY && replication->upstream.client == client) {
        struct error error;
        error_set(&error, ERROR_SYSTEM, "the connection is lost");
        upstream_fail(&replication->upstream, &error);
        server_wake(client->server);
    }
}

// The backlog holds its first bytes anyway, and a replica that resumes may be owed them all.
size_t replication_owed_bytes(const struct client *replica) {
    const struct server *server = replica->server;
    const struct replica *state = replica->replica;
    int64_t owed = server->replication->feed.backlog.end - state->next_offset;
    return link_is_listed(&state->in_list) && !state->wants_only_rdb &&
                   owed > server->settings->replication.backlog_size
               ? (size_t)owed
               : 0;
}
