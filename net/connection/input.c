#include "net/connection/input.h"

#include <errno.h>

enum {
    READ_SIZE = 16 * 1024,
    KEPT_INPUT_SIZE = 256 * 1024,
    // A client that waits for its turn, the store or a pause is not read beyond this.
    READ_AHEAD = 1024 * 1024,
    MAX_INPUT_BEFORE_AUTH = 1024 * 1024,
};

static size_t waiting_input(const struct client *client) {
    return client->input.length - client->input_start;
}

// A command that waits for keys must not be served to a client that has gone.
static void end_input(struct client *client) {
    ev_io_stop(client->clients->events->loop, &client->reader);
    if (client_is_blocked(client)) {
        client_close(client);
        return;
    }
    client->state = CLIENT_INPUT_ENDED;
    client_schedule(client);
}

static void receive(struct client *client, bool needs_time) {
    struct buffer *input = &client->input;
    bool had_none = waiting_input(client) == 0;
    buffer_reserve(input, input->length == 0 ? READ_SIZE : READ_SIZE / 2);
    ssize_t count =
        transport_receive(&client->transport, input,
                          needs_time && !client->endpoints.is_unix ? &client->arrival.time : NULL);
    if (count == 0) {
        end_input(client);
    } else if (count < 0 && errno != EAGAIN && errno != EINTR) {
        client_close(client);
    } else if (count > 0) {
        client->input_is_new = had_none;
        client->activity_time = client->clients->events->now;
        client->clients->traffic->reads++;
        client->clients->traffic->input_bytes += (size_t)count;
    }
}

static void on_readable(struct ev_loop *loop, ev_io *watcher, int events) {
    (void)loop, (void)events;
    struct client *client = watcher->data;
    arrivals_note(&client->clients->arrivals, &client->arrival);
}

void input_init(struct client *client, int descriptor) {
    ev_io_init(&client->reader, on_readable, descriptor, EV_READ);
    ev_set_priority(&client->reader, PRIORITY_NOTING);
    client->reader.data = client;
    ev_io_start(client->clients->events->loop, &client->reader);
    arrivals_welcome(&client->clients->arrivals, &client->arrival);
}

void input_read_arrivals(struct clients *clients) {
    struct arrivals *arrivals = &clients->arrivals;
    if (!arrivals_are_complete(arrivals) || link_is_empty(&arrivals->unread)) {
        return;
    }
    bool are_several = arrivals->unread.next != arrivals->unread.previous;
    events_read_clock(clients->events);
    LINK_EACH(link, &arrivals->unread) {
        struct client *client = LINK_OWNER(link, struct client, arrival.link);
        // The arguments of a busy script point into its client's input.
        if (client != clients->busy && ev_is_active(&client->reader)) {
            receive(client, are_several);
        }
    }
    arrivals_sort(arrivals);
}

struct client *input_take_arrival(struct clients *clients) {
    struct link *link = link_pop(&clients->arrivals.sorted);
    if (link == NULL) {
        return NULL;
    }
    struct client *client = LINK_OWNER(link, struct client, arrival.link);
    client->input_is_new = false;
    return client;
}

void input_limit(struct client *client) {
    struct clients *clients = client->clients;
    size_t limit = client_needs_authentication(client) ? MAX_INPUT_BEFORE_AUTH
                                                       : (size_t)clients->settings->input_limit;
    if (waiting_input(client) + client->session.transaction.bytes > limit &&
        client->role != ROLE_PRIMARY && client->state != CLIENT_CLOSED) {
        clients->traffic->input_limit_drops++;
        client_drop(client, "its input passed client-query-buffer-limit");
    } else if (link_is_listed(&client->in_queue) && waiting_input(client) > READ_AHEAD) {
        ev_io_stop(clients->events->loop, &client->reader);
    }
}

void input_settle(struct client *client) {
    if (waiting_input(client) == 0) {
        buffer_reset(&client->input, KEPT_INPUT_SIZE);
        client->input_start = 0;
    } else if (client->input_start >= waiting_input(client)) {
        buffer_consume(&client->input, client->input_start);
        client->input_start = 0;
    }
    if (client->state == CLIENT_OPEN && !link_is_listed(&client->in_queue)) {
        ev_io_start(client->clients->events->loop, &client->reader);
    }
}
