#include "net/connection/output.h"

#include <errno.h>

#include "engine/base/memory.h"
#include "net/connection/client.h"

enum {
    KEPT_SIZE = 64 * 1024,
    MAX_WRITE_SIZE = 1024 * 1024, // in one turn, so that others get theirs
    STALL_SIZE = 32 * 1024 * 1024,
    STALL_SIZE_BEFORE_AUTH = 16 * 1024,
    // Without a hard limit, this many of the longest strings are the most that may be unsent.
    CEILING_IN_STRINGS = 4,
};

static struct buffer *bytes_of(struct client *client) {
    return &client->session.reply.bytes;
}

size_t output_unsent(const struct client *client) {
    return client->session.reply.bytes.length - client->output.sent;
}

static void check_limits(struct client *client) {
    struct clients *clients = client->clients;
    struct output *output = &client->output;
    enum client_class client_class = client_class_of(client);
    const struct output_limit *limit =
        &clients->settings
             ->output_limits[client_class == CLASS_PRIMARY ? CLASS_NORMAL : client_class];
    size_t hard =
        limit->hard > 0
            ? (size_t)limit->hard
            : STALL_SIZE + CEILING_IN_STRINGS * (size_t)clients->engine->settings.max_string_length;
    size_t unsent = client_class == CLASS_REPLICA
                        ? clients->hooks.owed_bytes(clients->hooks.context, client)
                        : output_unsent(client);
    bool is_over = client->session.reply.overflowed || unsent > hard;
    client->session.reply.limit = client->role == ROLE_CLIENT ? output->sent + hard : SIZE_MAX;
    if (limit->soft == 0 || unsent < (size_t)limit->soft) {
        output->soft_limit_time = 0;
    } else if (output->soft_limit_time == 0) {
        output->soft_limit_time = clients->events->now;
    } else {
        is_over |=
            (clients->events->now - output->soft_limit_time) / 1000000 >= limit->soft_seconds;
    }
    if (is_over && client->state != CLIENT_CLOSED) {
        clients->traffic->output_limit_drops++;
        client_drop(client, "its output passed client-output-buffer-limit");
    }
}

// Returns the offset up to which bytes may be sent.
static size_t open_gate(struct client *client) {
    struct output *output = &client->output;
    while (output->hold_count > 0 &&
           output->holds[0].lsn <= store_released_lsn(client->clients->store)) {
        output->holds[0] = output->holds[1];
        output->hold_count--;
    }
    return output->hold_count > 0 ? output->holds[0].offset : output->sealed;
}

static void count_resizing(struct client *client) {
    struct traffic *traffic = client->clients->traffic;
    size_t capacity = bytes_of(client)->capacity;
    traffic->output_expansions += capacity > client->output.known_capacity;
    traffic->output_shrinks += capacity < client->output.known_capacity;
    client->output.known_capacity = capacity;
}

// Drops the sent bytes once they are the larger part, so that each byte moves at most once.
static void drop_sent(struct client *client) {
    struct output *output = &client->output;
    if (output_unsent(client) == 0) {
        buffer_reset(bytes_of(client), KEPT_SIZE);
    } else if (output->sent >= output_unsent(client)) {
        buffer_consume(bytes_of(client), output->sent);
    } else {
        return;
    }
    for (size_t index = 0; index < output->hold_count; index++) {
        output->holds[index].offset -= output->sent;
    }
    output->sealed -= output->sent;
    output->sent = 0;
}

static bool transmit(struct client *client, size_t length) {
    struct output *output = &client->output;
    ssize_t count =
        transport_send(&client->transport, slice_of(bytes_of(client)->data + output->sent,
                                                    size_min(length, MAX_WRITE_SIZE)));
    if (count < 0) {
        return errno == EAGAIN || errno == EINTR;
    }
    output->sent += (size_t)count;
    client->activity_time = client->clients->events->now;
    client->clients->traffic->writes++;
    client->clients->traffic->output_bytes += (size_t)count;
    return true;
}

static void send_some(struct client *client) {
    struct clients *clients = client->clients;
    struct output *output = &client->output;
    // A busy script holds offsets into its client's bytes. Its end seals them, which comes here.
    if (client->state == CLIENT_CLOSED || client == clients->busy) {
        return;
    }
    size_t end = open_gate(client);
    if (end > output->sent && !transmit(client, end - output->sent)) {
        client_close(client);
        return;
    }
    if (end > output->sent) {
        ev_io_start(clients->events->loop, &output->writer);
    } else {
        ev_io_stop(clients->events->loop, &output->writer);
    }
    if (output->hold_count > 0) {
        link_append(&clients->held, &output->in_queue);
    }
    count_resizing(client);
    drop_sent(client);
    if (output->stalled && !output_stalls(client)) {
        client_schedule(client);
    }
    if (client->state == CLIENT_FINISHING && output_unsent(client) == 0) {
        client_close(client);
    }
}

static void on_writable(struct ev_loop *loop, ev_io *watcher, int events) {
    (void)loop, (void)events;
    output_schedule(watcher->data);
}

void output_init(struct client *client, int descriptor) {
    ev_io_init(&client->output.writer, on_writable, descriptor, EV_WRITE);
    client->output.writer.data = client;
    check_limits(client);
}

void output_stop(struct client *client) {
    ev_io_stop(client->clients->events->loop, &client->output.writer);
}

void output_destroy(struct client *client) {
    link_remove(&client->output.in_queue);
    link_remove(&client->output.in_touched);
    buffer_release(&client->output.messages);
}

uint64_t output_awaited_lsn(const struct client *client) {
    const struct output *output = &client->output;
    return output->hold_count > 0 ? output->holds[output->hold_count - 1].lsn : 0;
}

static void hold(struct client *client, uint64_t lsn) {
    struct output *output = &client->output;
    if (lsn <= output_awaited_lsn(client) || lsn <= store_released_lsn(client->clients->store)) {
        return;
    }
    if (output->hold_count < COUNT_OF(output->holds)) {
        output->holds[output->hold_count++].offset = output->sealed;
    }
    output->holds[output->hold_count - 1].lsn = lsn;
}

void output_seal(struct client *client, uint64_t lsn) {
    struct output *output = &client->output;
    if (output->messages.length > 0) {
        reply_raw(&client->session.reply, buffer_slice(&output->messages));
        buffer_release(&output->messages);
    }
    hold(client, lsn);
    // A message that a running unit has added goes with that unit's seal, and all after it too.
    if (!link_is_listed(&output->in_touched)) {
        output->sealed = bytes_of(client)->length;
    }
    check_limits(client);
    output_schedule(client);
}

void output_discard_reply(struct client *client) {
    if (!link_is_listed(&client->output.in_touched)) {
        bytes_of(client)->length = client->output.sealed;
    }
}

void output_add_message(struct client *client, struct slice message) {
    struct clients *clients = client->clients;
    struct reply *reply = &client->session.reply;
    if (client->state >= CLIENT_FINISHING) {
        return;
    }
    if (client != clients->running && client != clients->busy) {
        reply_raw(reply, message);
        link_append(&clients->touched, &client->output.in_touched);
    } else if (client->output.messages.length <= reply->limit) {
        buffer_append(&client->output.messages, message);
    } else {
        reply->overflowed = true;
    }
}

void output_seal_messages(struct clients *clients, uint64_t lsn) {
    for (struct link *link; (link = link_pop(&clients->touched)) != NULL;) {
        output_seal(LINK_OWNER(link, struct client, output.in_touched), lsn);
    }
}

bool output_stalls(struct client *client) {
    size_t limit = client_needs_authentication(client) ? STALL_SIZE_BEFORE_AUTH : STALL_SIZE;
    return client->output.stalled = output_unsent(client) > limit;
}

void output_tidy(struct client *client, bool is_idle) {
    check_limits(client);
    if (is_idle && bytes_of(client)->length == 0) {
        buffer_release(bytes_of(client));
    }
    count_resizing(client);
}

void output_schedule(struct client *client) {
    link_append(&client->clients->sendable, &client->output.in_queue);
}

void output_release(struct clients *clients) {
    link_move_all(&clients->sendable, &clients->held);
}

void output_send_all(struct clients *clients) {
    for (struct link *link; (link = link_pop(&clients->sendable)) != NULL;) {
        send_some(LINK_OWNER(link, struct client, output.in_queue));
    }
}
