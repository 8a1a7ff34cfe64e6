#include "net/replication/follower.h"

#include "engine/codec/resp.h"
#include "storage/system/clock.h"

enum {
    ACKNOWLEDGEMENT_PERIOD = 1000 // milliseconds
};

void follower_start(struct upstream *upstream, struct transport transport, struct slice input) {
    const struct replication_host *host = upstream->host;
    struct endpoints endpoints = socket_endpoints(transport.descriptor);
    struct client *client = upstream->client = client_create(host->clients, transport, &endpoints);
    client->role = ROLE_PRIMARY;
    client->authenticated = true;
    client->session.is_foreign = true;
    client->reply_mode = REPLY_OFF;
    client->session.database = &host->engine->databases[upstream->feed->position.database];
    buffer_append(&client->input, input);
    client_schedule(client);
    upstream->acknowledged_offset = upstream->synced_offset = -1;
    upstream->next_synced = (struct gate){.offset = -1};
    upstream->received_offset = upstream->demanded_offset = upstream->feed->position.offset;
}

// Requests that it has not run yet are dropped, and come again after the next PSYNC.
void follower_stop(struct upstream *upstream) {
    client_close(upstream->client);
    upstream->client = NULL;
    feed_abandon_relay(upstream->feed);
}

void follower_poll(struct upstream *upstream) {
    const struct client *client = upstream->client;
    const struct feed *feed = upstream->feed;
    int64_t received =
        feed->position.offset +
        (int64_t)(feed->relay_queue.length + client->input.length - client->input_start);
    // While the link waits for this server, the primary's silence means nothing.
    if (received != upstream->received_offset || client->wait.type != NULL) {
        upstream->host->counters->replication_input_bytes +=
            (uint64_t)(received - upstream->received_offset);
        upstream->received_offset = received;
        upstream->heard_time = clock_steady_milliseconds();
    }
}

// Returns whether `synced_offset` has moved.
static bool note_syncs(struct upstream *upstream) {
    const struct store *store = upstream->host->store;
    struct gate released = {upstream->feed->released_offset, store_safe_lsn(store)};
    int64_t before = upstream->synced_offset;
    if (upstream->next_synced.lsn <= store_synced_lsn(store)) {
        upstream->synced_offset = released.lsn <= store_synced_lsn(store)
                                      ? released.offset
                                      : upstream->next_synced.offset;
        upstream->next_synced = released;
    }
    return upstream->synced_offset != before;
}

// A sync is demanded of the request's own bytes too, so that it is answered even if it is alone.
void follower_note_demand(struct upstream *upstream, bool wants_sync) {
    upstream->demanded_offset = upstream->feed->position.offset + wants_sync;
    upstream->owes_sync |= wants_sync && upstream->host->settings->append_only;
}

// FACK is for WAITAOF and min-sync-replicas. A primary that does not know it reads no further than
// ACK.
void follower_acknowledge(struct upstream *upstream) {
    struct client *client = upstream->client;
    int64_t offset = upstream->feed->released_offset;
    int64_t now = clock_steady_milliseconds();
    bool has_disk = upstream->host->settings->append_only;
    if (upstream->owes_sync) {
        upstream->owes_sync = false;
        store_request_sync(upstream->host->store);
    }
    bool sync_is_demanded = upstream->synced_offset < upstream->demanded_offset;
    bool is_demanded = (has_disk && note_syncs(upstream) && sync_is_demanded) ||
                       (upstream->acknowledged_offset < upstream->demanded_offset &&
                        upstream->acknowledged_offset < offset);
    if ((!is_demanded && now - upstream->spoken_time < ACKNOWLEDGEMENT_PERIOD) ||
        client->state != CLIENT_OPEN) {
        return;
    }
    struct digits digits[2];
    struct slice words[] = {SLICE("REPLCONF"), SLICE("ACK"),
                            number_format_integer(offset, &digits[0]), SLICE("FACK"),
                            number_format_integer(upstream->synced_offset, &digits[1])};
    resp_append_command(&client->session.reply.bytes, has_disk ? 5 : 3, words);
    output_seal(client, 0);
    upstream->acknowledged_offset = offset;
    upstream->spoken_time = now;
}

static void give_up_position(struct upstream *upstream) {
    upstream->has_diverged = true;
    upstream->feed->position.known = false;
    feed_abandon_relay(upstream->feed);
}

// The writes of a writable replica's own clients can make a command fail, and it has chosen to
// differ. They cannot make one unknown, or take a database away.
static bool may_be_own_doing(const struct upstream *upstream, struct slice command,
                             struct slice reply) {
    return !upstream->host->settings->replication.read_only && !upstream->feed->is_pure_copy &&
           !slice_is(command, "select") && !slice_starts_with(reply, SLICE("-ERR unknown")) &&
           !slice_starts_with(reply, SLICE("-ERR wrong number")) &&
           !slice_starts_with(reply, SLICE("-" ERROR_TEXT_SYNTAX));
}

void follower_check_reply(struct upstream *upstream, struct slice command, struct slice reply) {
    const struct replication_host *host = upstream->host;
    struct session *session = &upstream->client->session;
    if (session->doubt != NULL) {
        logger_printf(&host->logger, LEVEL_WARNING,
                      "The primary's command %s may have had another result here: %s",
                      slice_quote(command).text, session->doubt);
        session->doubt = NULL;
        give_up_position(upstream);
    }
    if (reply.length < 3 || reply.data[0] != '-') {
        return;
    }
    host->counters->unexpected_errors++;
    logger_printf(&host->logger, LEVEL_WARNING, "The primary's command %s has failed here: %.*s%s",
                  slice_quote(command).text,
                  SLICE_FORMAT(slice_of(reply.data + 1, reply.length - 3), 256),
                  slice_starts_with(reply, SLICE("-ERR unknown command"))
                      ? "(if the primary has rename-command lines, this server needs them too)"
                      : "");
    if (!may_be_own_doing(upstream, command, reply)) {
        give_up_position(upstream);
    }
}
