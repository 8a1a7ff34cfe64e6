#include "net/connection/client.h"

#include <inttypes.h>

#include "engine/base/memory.h"
#include "net/connection/input.h"

enum {
    IDLE_MICROSECONDS = 2 * 1000 * 1000,
    LAST_SECRET_BIT = 63,
};

void clients_init(struct clients *clients) {
    struct link *all[] = {&clients->all,      &clients->runnable, &clients->yielded,
                          &clients->polled,   &clients->closed,   &clients->touched,
                          &clients->sendable, &clients->held,     &clients->monitors};
    for (size_t index = 0; index < COUNT_OF(all); index++) {
        link_init(all[index]);
    }
    arrivals_init(&clients->arrivals);
}

void clients_move_to(struct clients *clients, struct engine *engine) {
    clients->engine = engine;
    LINK_EACH(link, &clients->all) {
        struct client *client = LINK_OWNER(link, struct client, in_all);
        client->session.engine = engine;
        client->session.database = &engine->databases[client->session.database->number];
        if (client->command != NULL) {
            client->command = command_table_at(engine->commands, client->command->index);
        }
    }
}

static void on_timeout(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)events;
    struct client *client = timer->data;
    if (!link_is_empty(&client->clients->arrivals.unread)) {
        ev_timer_set(timer, 0, 0); // what it waits for may be among them
        ev_timer_start(loop, timer);
        return;
    }
    client->wait.type->time_out(client);
    client_end_wait(client);
}

struct client *client_create(struct clients *clients, struct transport transport,
                             const struct endpoints *endpoints) {
    struct client *client = memory_allocate(sizeof *client);
    *client = (struct client){
        .clients = clients,
        .id = ++clients->last_id,
        .transport = transport,
        .creation_time = clients->events->now,
        .activity_time = clients->events->now,
        .endpoints = *endpoints,
    };
    session_init(&client->session, clients->engine, client);
    client_log_in_as_default(client);
    output_init(client, transport.descriptor);
    input_init(client, transport.descriptor);
    ev_init(&client->wait.timer, on_timeout);
    client->wait.timer.data = client;
    link_append(&clients->all, &client->in_all);
    clients->count++;
    return client;
}

void client_log_in_as_default(struct client *client) {
    client->user = client->clients->default_login.user;
    client->authenticated = client->clients->default_login.is_open;
}

struct client *client_find(struct clients *clients, uint64_t id) {
    LINK_EACH(link, &clients->all) {
        struct client *client = LINK_OWNER(link, struct client, in_all);
        if (client->id == id && client->state != CLIENT_CLOSED) {
            return client;
        }
    }
    return NULL;
}

void client_close(struct client *client) {
    struct clients *clients = client->clients;
    if (client->state != CLIENT_CLOSED) {
        client->state = CLIENT_CLOSED;
        clients->count--;
        ev_io_stop(clients->events->loop, &client->reader);
        ev_timer_stop(clients->events->loop, &client->wait.timer);
        output_stop(client);
        link_append(&clients->closed, &client->in_queue);
    }
}

void client_drop(struct client *client, const char *reason) {
    if (client->state != CLIENT_CLOSED) {
        logger_printf(&client->clients->logger, LEVEL_WARNING,
                      "Closing client %" PRIu64 " (%s): %s", client->id, client->endpoints.remote,
                      reason);
        client_close(client);
    }
}

void client_finish(struct client *client) {
    if (client->state != CLIENT_CLOSED) {
        client->state = CLIENT_FINISHING;
        ev_io_stop(client->clients->events->loop, &client->reader);
        output_schedule(client);
    }
}

void client_kill(struct client *client) {
    if (client == client->clients->running) {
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
    ev_timer_stop(client->clients->events->loop, &wait->timer);
    wait->type = NULL;
    wait->state = NULL;
}

static void client_free(struct client *client) {
    release_wait(client);
    client->clients->hooks.forget(client->clients->hooks.context, client);
    output_destroy(client);
    transport_close(&client->transport);
    link_remove(&client->arrival.link);
    link_remove(&client->in_all);
    link_remove(&client->in_monitors);
    session_release(&client->session);
    request_release(&client->request);
    buffer_release(&client->input);
    memory_free(client->name);
    memory_free(client->library_name);
    memory_free(client->library_version);
    memory_free(client);
}

void client_free_closed(struct clients *clients) {
    for (struct link *link; (link = link_pop(&clients->closed)) != NULL;) {
        client_free(LINK_OWNER(link, struct client, in_queue));
    }
}

void clients_release(struct clients *clients) {
    LINK_EACH(link, &clients->all) {
        client_close(LINK_OWNER(link, struct client, in_all));
    }
    client_free_closed(clients);
    arrivals_release(&clients->arrivals);
}

void client_schedule(struct client *client) {
    if (client->state < CLIENT_FINISHING && client->wait.type == NULL) {
        link_append(&client->clients->runnable, &client->in_queue);
    }
}

void client_yield(struct client *client) {
    if (client->state < CLIENT_FINISHING && client->wait.type == NULL) {
        link_append(&client->clients->yielded, &client->in_queue);
    }
}

static void tidy(struct client *client) {
    const struct clients *clients = client->clients;
    int64_t idle = clients->events->now - client->activity_time;
    int64_t timeout = clients->settings->idle_timeout;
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

void client_tidy_all(struct clients *clients) {
    LINK_EACH(link, &clients->all) {
        tidy(LINK_OWNER(link, struct client, in_all));
    }
}

void client_begin_wait(struct client *client, const struct wait_type *type, void *state,
                       int64_t deadline) {
    struct clients *clients = client->clients;
    client->wait.type = type;
    client->wait.state = state;
    if (client->state == CLIENT_CLOSED) {
        return;
    }
    link_remove(&client->in_queue);
    if (type->poll != NULL) {
        link_append(&clients->polled, &client->in_queue);
    }
    if (deadline != 0) {
        ev_now_update(clients->events->loop);
        // The deadline was counted from a time that was rounded down.
        ev_timer_set(&client->wait.timer,
                     ((double)deadline + 1) / 1000 - ev_now(clients->events->loop), 0);
        ev_timer_start(clients->events->loop, &client->wait.timer);
    }
    if (client->state == CLIENT_INPUT_ENDED && type->time_out != NULL) {
        client_finish(client);
    }
}

void client_end_wait(struct client *client) {
    const struct client_hooks *hooks = &client->clients->hooks;
    hooks->note_late_reply(
        hooks->context, client,
        slice_skip(buffer_slice(&client->session.reply.bytes), client->output.sealed));
    if (client->wait.mutes_reply) {
        output_discard_reply(client);
    }
    release_wait(client);
    if (client->state != CLIENT_CLOSED) {
        link_remove(&client->in_queue);
    }
    client->activity_time = client->clients->events->now;
    struct store *store = client->clients->store;
    output_seal(client, store != NULL ? store_peek_dependency(store) : 0);
    client_schedule(client);
}

void client_poll_waits(struct clients *clients) {
    struct link waiting;
    link_init(&waiting);
    link_move_all(&waiting, &clients->polled);
    for (struct link *link; (link = link_pop(&waiting)) != NULL;) {
        struct client *client = LINK_OWNER(link, struct client, in_queue);
        link_append(&clients->polled, link);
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
