#include "net/connection/client.h"

#include <errno.h>
#include <inttypes.h>
#include <unistd.h>

#include "engine/base/memory.h"
#include "net/acl/acl.h"
#include "net/connection/topics.h"
#include "net/observe/statistics.h"
#include "net/replication/replication.h"
#include "net/serving/admission.h"
#include "net/serving/dispatch.h"

enum {
    READ_SIZE = 16 * 1024,
    KEPT_INPUT_SIZE = 256 * 1024,
    // A client that waits for its turn, the store or a pause is not read beyond this.
    READ_AHEAD = 1024 * 1024,
    MAX_INPUT_BEFORE_AUTH = 1024 * 1024,
    IDLE_MICROSECONDS = 2 * 1000 * 1000,
    LAST_SECRET_BIT = 63,
};

void client_lists_init(struct client_lists *lists) {
    struct link *all[] = {&lists->all,      &lists->runnable, &lists->yielded,
                          &lists->polled,   &lists->closed,   &lists->touched,
                          &lists->sendable, &lists->held,     &lists->monitors};
    for (size_t index = 0; index < COUNT_OF(all); index++) {
        link_init(all[index]);
    }
    arrivals_init(&lists->arrivals);
}

static size_t waiting_input(const struct client *client) {
    return client->input.length - client->input_start;
}

// A command that waits for keys must not be served to a client that has gone.
static void end_input(struct client *client) {
    ev_io_stop(client->server->loop, &client->reader);
    if (client_is_blocked(client)) {
        client_close(client);
        return;
    }
    client->state = CLIENT_INPUT_ENDED;
    client_schedule(client);
}

static void receive(struct client *client, bool needs_time) {
    struct buffer *input = &client->input;
    char *room = buffer_reserve(input, input->length == 0 ? READ_SIZE : READ_SIZE / 2);
    size_t size = input->capacity - input->length;
    ssize_t count = needs_time && !client->endpoints.is_unix
                        ? socket_read_timed(client->reader.fd, room, size, &client->arrival.time)
                        : read(client->reader.fd, room, size);
    if (count == 0) {
        end_input(client);
    } else if (count < 0 && errno != EAGAIN && errno != EINTR) {
        client_close(client);
    } else if (count > 0) {
        client->input_is_new = waiting_input(client) == 0;
        input->length += (size_t)count;
        client->activity_time = client->server->now;
        client->server->statistics->counters.reads++;
        client->server->statistics->counters.input_bytes += (size_t)count;
    }
}

static void on_readable(struct ev_loop *loop, ev_io *watcher, int events) {
    (void)loop, (void)events;
    struct client *client = watcher->data;
    arrivals_note(&client->server->clients.arrivals, &client->arrival);
}

void client_read_arrivals(struct server *server) {
    struct arrivals *arrivals = &server->clients.arrivals;
    if (!arrivals_are_complete(arrivals) || link_is_empty(&arrivals->unread)) {
        return;
    }
    bool are_several = arrivals->unread.next != arrivals->unread.previous;
    server_update_time(server);
    LINK_EACH(link, &arrivals->unread) {
        struct client *client = LINK_OWNER(link, struct client, arrival.link);
        // The arguments of a busy script point into its client's input.
        if (client != server->busy_client && ev_is_active(&client->reader)) {
            receive(client, are_several);
        }
    }
    arrivals_sort(arrivals);
}

struct client *client_take_arrival(struct server *server) {
    struct link *link = link_pop(&server->clients.arrivals.sorted);
    if (link == NULL) {
        return NULL;
    }
    struct client *client = LINK_OWNER(link, struct client, arrival.link);
    client->input_is_new = false;
    return client;
}

void client_limit_input(struct client *client) {
    struct server *server = client->server;
    size_t limit = admission_needs_authentication(client)
                       ? MAX_INPUT_BEFORE_AUTH
                       : (size_t)server->settings->clients.input_limit;
    if (waiting_input(client) + client->session.transaction.bytes > limit &&
        client->role != ROLE_PRIMARY && client->state != CLIENT_CLOSED) {
        server->statistics->counters.input_limit_drops++;
        client_drop(client, "its input passed client-query-buffer-limit");
    } else if (link_is_listed(&client->in_queue) && waiting_input(client) > READ_AHEAD) {
        ev_io_stop(server->loop, &client->reader);
    }
}

static void on_timeout(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)events;
    struct client *client = timer->data;
    if (!link_is_empty(&client->server->clients.arrivals.unread)) {
        ev_timer_set(timer, 0, 0); // what it waits for may be among them
        ev_timer_start(loop, timer);
        return;
    }
    client->wait.type->time_out(client);
    client_end_wait(client);
}

struct client *client_create(struct server *server, int descriptor,
                             const struct endpoints *endpoints) {
    struct client *client = memory_allocate(sizeof *client);
    *client = (struct client){
        .server = server,
        .id = ++server->clients.last_id,
        .creation_time = server->now,
        .activity_time = server->now,
        .endpoints = *endpoints,
    };
    session_init(&client->session, server->engine, client);
    acl_log_in_as_default(client);
    output_init(client, descriptor);
    ev_io_init(&client->reader, on_readable, descriptor, EV_READ);
    ev_set_priority(&client->reader, PRIORITY_NOTING);
    arrivals_welcome(&server->clients.arrivals, &client->arrival);
    ev_init(&client->wait.timer, on_timeout);
    client->reader.data = client->wait.timer.data = client;
    ev_io_start(server->loop, &client->reader);
    link_append(&server->clients.all, &client->in_all);
    server->clients.count++;
    return client;
}

struct client *client_find(struct server *server, uint64_t id) {
    LINK_EACH(link, &server->clients.all) {
        struct client *client = LINK_OWNER(link, struct client, in_all);
        if (client->id == id && client->state != CLIENT_CLOSED) {
            return client;
        }
    }
    return NULL;
}

void client_close(struct client *client) {
    struct server *server = client->server;
    if (client->state != CLIENT_CLOSED) {
        client->state = CLIENT_CLOSED;
        server->clients.count--;
        ev_io_stop(server->loop, &client->reader);
        ev_timer_stop(server->loop, &client->wait.timer);
        output_stop(client);
        link_append(&server->clients.closed, &client->in_queue);
    }
}

void client_drop(struct client *client, const char *reason) {
    if (client->state != CLIENT_CLOSED) {
        logger_printf(&client->server->logger, LEVEL_WARNING, "Closing client %" PRIu64 " (%s): %s",
                      client->id, client->endpoints.remote, reason);
        client_close(client);
    }
}

void client_finish(struct client *client) {
    if (client->state != CLIENT_CLOSED) {
        client->state = CLIENT_FINISHING;
        ev_io_stop(client->server->loop, &client->reader);
        output_schedule(client);
    }
}

void client_kill(struct client *client) {
    if (client == client->server->running_client) {
        client_finish(client);
    } else {
        client_close(client);
    }
}

static void release_wait(struct client *client) {
    struct client_wait *wait = &client->wait;
    if (wait->type != NULL && wait->type->release != NULL) {
        wait->type->release(client);
    }
    ev_timer_stop(client->server->loop, &wait->timer);
    wait->type = NULL;
    wait->state = NULL;
}

static void client_free(struct client *client) {
    release_wait(client);
    topics_forget(client);
    replication_forget(client);
    output_destroy(client);
    (void)close(client->reader.fd);
    link_remove(&client->arrival.link);
    link_remove(&client->in_all);
    link_remove(&client->in_monitors);
    session_release(&client->session);
    request_release(&client->request);
    buffer_release(&client->input);
    memory_free(client->name);
    memory_free(client);
}

void client_free_closed(struct server *server) {
    for (struct link *link; (link = link_pop(&server->clients.closed)) != NULL;) {
        client_free(LINK_OWNER(link, struct client, in_queue));
    }
}

void client_free_all(struct server *server) {
    LINK_EACH(link, &server->clients.all) {
        client_close(LINK_OWNER(link, struct client, in_all));
    }
    client_free_closed(server);
    arrivals_release(&server->clients.arrivals);
}

void client_schedule(struct client *client) {
    if (client->state < CLIENT_FINISHING && client->wait.type == NULL) {
        link_append(&client->server->clients.runnable, &client->in_queue);
    }
}

void client_yield(struct client *client) {
    if (client->state < CLIENT_FINISHING && client->wait.type == NULL) {
        link_append(&client->server->clients.yielded, &client->in_queue);
    }
}

void client_settle_input(struct client *client) {
    if (waiting_input(client) == 0) {
        buffer_reset(&client->input, KEPT_INPUT_SIZE);
        client->input_start = 0;
    } else if (client->input_start >= waiting_input(client)) {
        buffer_consume(&client->input, client->input_start);
        client->input_start = 0;
    }
    if (client->state == CLIENT_OPEN && !link_is_listed(&client->in_queue)) {
        ev_io_start(client->server->loop, &client->reader);
    }
}

static void tidy(struct client *client) {
    const struct server *server = client->server;
    int64_t idle = server->now - client->activity_time;
    int64_t timeout = server->settings->clients.idle_timeout;
    if (timeout > 0 && idle / 1000000 >= timeout && client->wait.type == NULL &&
        client_class_of(client) == CLASS_NORMAL && !link_is_listed(&client->in_monitors) &&
        client->output.hold_count == 0 && !link_is_listed(&client->arrival.link)) {
        client_close(client);
    }
    if (idle > IDLE_MICROSECONDS && client->input.length == 0) {
        buffer_release(&client->input);
        request_release(&client->request);
    }
    output_tidy(client, idle > IDLE_MICROSECONDS);
}

void client_tidy_all(struct server *server) {
    LINK_EACH(link, &server->clients.all) {
        tidy(LINK_OWNER(link, struct client, in_all));
    }
}

void client_begin_wait(struct client *client, const struct wait_type *type, void *state,
                       int64_t deadline) {
    struct server *server = client->server;
    client->wait.type = type;
    client->wait.state = state;
    if (client->state == CLIENT_CLOSED) {
        return;
    }
    link_remove(&client->in_queue);
    if (type->poll != NULL) {
        link_append(&server->clients.polled, &client->in_queue);
    }
    if (deadline != 0) {
        ev_now_update(server->loop);
        // The deadline was counted from a time that was rounded down.
        ev_timer_set(&client->wait.timer, ((double)deadline + 1) / 1000 - ev_now(server->loop), 0);
        ev_timer_start(server->loop, &client->wait.timer);
    }
    if (client->state == CLIENT_INPUT_ENDED && type->time_out != NULL) {
        client_finish(client);
    }
}

void client_end_wait(struct client *client) {
    if (client->wait.mutes_reply) {
        output_discard_reply(client);
    }
    release_wait(client);
    if (client->state != CLIENT_CLOSED) {
        link_remove(&client->in_queue);
    }
    client->activity_time = client->server->now;
    output_seal(client, store_peek_dependency(client->server->store));
    client_schedule(client);
}

void client_poll_waits(struct server *server) {
    struct link waiting;
    link_init(&waiting);
    link_move_all(&waiting, &server->clients.polled);
    for (struct link *link; (link = link_pop(&waiting)) != NULL;) {
        struct client *client = LINK_OWNER(link, struct client, in_queue);
        link_append(&server->clients.polled, link);
        if (client->wait.type->poll(client)) {
            client_end_wait(client);
        }
    }
}

enum client_class client_class_of(const struct client *client) {
    if (client->role != ROLE_CLIENT) {
        return client->role == ROLE_REPLICA ? CLASS_REPLICA : CLASS_PRIMARY;
    }
    return client->subscriptions != NULL ? CLASS_PUBSUB : CLASS_NORMAL;
}

size_t client_memory(const struct client *client) {
    return sizeof *client + client->input.capacity + client->session.reply.bytes.capacity +
           client->session.transaction.bytes +
           client->request.arguments.list.capacity * sizeof(struct slice);
}

void client_hide_arguments(const struct call *call, size_t first, size_t end) {
    for (size_t index = first; index < end; index++) {
        client_of(call)->secret_arguments |= UINT64_C(1) << size_min(index, LAST_SECRET_BIT);
    }
}

struct slice client_shown_argument(const struct call *call, size_t index) {
    bool is_secret =
        (client_of(call)->secret_arguments >> size_min(index, LAST_SECRET_BIT) & 1) != 0;
    return is_secret ? SLICE("(redacted)") : call->arguments[index];
}

struct slice client_name(const struct client *client) {
    return client->name != NULL ? text_slice(client->name) : SLICE("");
}
