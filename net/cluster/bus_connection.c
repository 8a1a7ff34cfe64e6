#include "net/cluster/bus_connection.h"

#include "engine/base/memory.h"
#include "net/cluster/bus_dialing.h"
#include "net/cluster/bus_traffic.h"
#include "net/gossip/network.h"
#include "storage/system/clock.h"

enum {
    // Anyone can connect to the bus, and must not get the descriptors that the log needs.
    MOST_STRANGERS = 256,
    WARNING_INTERVAL_MILLISECONDS = 10 * 1000,
};

static struct bus_connection *member_at(struct link *link) {
    return LINK_OWNER(link, struct bus_connection, membership);
}

void bus_connection_watch(struct bus_connection *connection, int events) {
    struct ev_loop *loop = connection->all->events->loop;
    ev_io *watcher = &connection->watcher;
    if (ev_is_active(watcher) && (watcher->events & (EV_READ | EV_WRITE)) == events) {
        return;
    }
    ev_io_stop(loop, watcher);
    if (events != 0) {
        ev_io_set(watcher, connection->transport.descriptor, events);
        ev_io_start(loop, watcher);
    }
}

// A node that is down is dialed ten times a second, so failed system calls get no warning.
static enum log_level level_of(struct bus_connections *all, const struct error *error) {
    int64_t now = clock_steady_milliseconds();
    if (error->kind == ERROR_SYSTEM ||
        (all->warning_time != 0 && now - all->warning_time < WARNING_INTERVAL_MILLISECONDS)) {
        return LEVEL_DEBUG;
    }
    all->warning_time = now;
    return LEVEL_WARNING;
}

void bus_connection_fail(struct bus_connection *connection, const struct error *error) {
    const struct gossip_link *link = connection->link;
    logger_printf(&connection->all->logger, level_of(connection->all, error),
                  "Closing a link of the cluster bus %s %s: %s", link->is_accepted ? "from" : "to",
                  link->node != NULL ? link->node->id : link->remote_ip, error->message);
    connection->phase = BUS_FAILED;
    bus_connection_watch(connection, 0);
    link_append(&connection->all->due, &connection->duty);
}

static void open_for_messages(struct bus_connection *connection) {
    connection->phase = BUS_OPEN;
    bus_connection_watch(connection, EV_READ);
    link_append(&connection->all->due, &connection->duty);
    if (!connection->link->is_accepted) {
        gossip_link_established(connection->all->gossip, connection->link);
    }
}

static void shake_hands(struct bus_connection *connection) {
    struct error error;
    enum tls_progress progress = tls_stream_shake_hands(connection->transport.tls, &error);
    if (progress == TLS_ESTABLISHED) {
        open_for_messages(connection);
    } else if (progress == TLS_FAILED) {
        bus_connection_fail(connection, &error);
    } else {
        bus_connection_watch(connection, progress == TLS_AWAITS_READING ? EV_READ : EV_WRITE);
    }
}

void bus_connection_begin(struct bus_connection *connection, const char *dialed_host) {
    struct bus_connections *all = connection->all;
    struct error error;
    socket_tune(connection->transport.descriptor, 0);
    if (all->tls == NULL) {
        open_for_messages(connection);
    } else if (transport_begin_tls(&connection->transport, all->tls, dialed_host, &error)) {
        connection->phase = BUS_SHAKING_HANDS;
        shake_hands(connection);
    } else {
        bus_connection_fail(connection, &error);
    }
}

static void on_ready(struct ev_loop *loop, ev_io *watcher, int events) {
    (void)loop;
    struct bus_connection *connection = watcher->data;
    if (connection->phase == BUS_CONNECTING) {
        bus_dialing_finish(connection);
    } else if (connection->phase == BUS_SHAKING_HANDS) {
        shake_hands(connection);
    } else {
        if ((events & EV_WRITE) != 0) {
            link_append(&connection->all->due, &connection->duty);
        }
        if ((events & EV_READ) != 0) {
            bus_traffic_receive(connection);
        }
    }
}

static struct bus_connection *create(struct bus_connections *all, int descriptor) {
    struct bus_connection *connection = memory_allocate_zeroed(1, sizeof *connection);
    connection->all = all;
    connection->transport.descriptor = descriptor;
    ev_init(&connection->watcher, on_ready);
    connection->watcher.data = connection;
    link_append(&all->open, &connection->membership);
    all->count++;
    return connection;
}

void bus_connection_classify(struct bus_connection *connection) {
    struct bus_connections *all = connection->all;
    all->stranger_count -= connection->is_stranger;
    connection->is_stranger = connection->link->node == NULL;
    all->stranger_count += connection->is_stranger;
    connection->input_time = connection->is_stranger ? clock_steady_milliseconds() : 0;
    link_append(connection->is_stranger ? &all->strangers : &all->open, &connection->membership);
}

// From "host:port" or "[host]:port".
static void keep_host(char *endpoint) {
    char *colon = strrchr(endpoint, ':');
    size_t length = colon != NULL ? (size_t)(colon - endpoint) : 0;
    if (endpoint[0] == '[' && length >= 2) {
        length -= 2;
        memmove(endpoint, endpoint + 1, length);
    }
    endpoint[length] = '\0';
}

void bus_connections_admit(struct bus_connections *all, int descriptor) {
    if (all->stranger_count >= MOST_STRANGERS) {
        gossip_link_lost(all->gossip, member_at(all->strangers.next)->link);
    }
    struct endpoints endpoints = socket_endpoints(descriptor);
    struct bus_connection *connection = create(all, descriptor);
    keep_host(endpoints.remote);
    keep_host(endpoints.local);
    connection->link =
        gossip_link_accept(all->gossip, connection, endpoints.remote, endpoints.local);
    bus_connection_classify(connection);
    bus_connection_begin(connection, NULL);
}

static void dial(void *context, struct gossip_link *link, const struct node_address *address) {
    struct bus_connection *connection = create(context, -1);
    connection->link = link;
    link->connection = connection;
    bus_dialing_start(connection, address);
}

static void send_message(void *context, struct gossip_link *link, struct slice message) {
    struct bus_connections *all = context;
    struct bus_connection *connection = link->connection;
    if (connection->phase != BUS_FAILED) {
        buffer_append(&connection->output, message);
        link_append(&all->due, &connection->duty);
    }
}

// It may be in the middle of reading, so its memory stays until the next flush.
static void close_link(void *context, struct gossip_link *link) {
    struct bus_connections *all = context;
    struct bus_connection *connection = link->connection;
    bus_connection_watch(connection, 0);
    transport_close(&connection->transport);
    connection->link = NULL;
    connection->phase = BUS_CLOSED;
    link_remove(&connection->duty);
    link_append(&all->closed, &connection->membership);
    all->count--;
    all->stranger_count -= connection->is_stranger;
}

struct gossip_network bus_connections_network(struct bus_connections *all) {
    return (struct gossip_network){all, dial, send_message, close_link};
}

void bus_connections_init(struct bus_connections *all) {
    link_init(&all->open);
    link_init(&all->strangers);
    link_init(&all->closed);
    link_init(&all->due);
}

static void free_closed(struct bus_connections *all, bool may_wait) {
    LINK_EACH(link, &all->closed) {
        struct bus_connection *connection = member_at(link);
        if (may_wait || !bus_dialing_is_looking_up(connection)) {
            link_remove(link);
            bus_dialing_release(connection);
            buffer_release(&connection->input);
            buffer_release(&connection->output);
            memory_free(connection);
        }
    }
}

void bus_connections_flush(struct bus_connections *all) {
    for (struct link *link; (link = link_pop(&all->due)) != NULL;) {
        struct bus_connection *connection = LINK_OWNER(link, struct bus_connection, duty);
        if (connection->phase == BUS_FAILED) {
            gossip_link_lost(all->gossip, connection->link);
        } else {
            bus_traffic_send(connection);
        }
    }
    free_closed(all, false);
}

void bus_connections_tick(struct bus_connections *all, int64_t patience) {
    LINK_EACH(link, &all->open) {
        if (member_at(link)->phase == BUS_LOOKING_UP) {
            bus_dialing_poll(member_at(link));
        }
    }
    int64_t now = clock_steady_milliseconds();
    while (!link_is_empty(&all->strangers) &&
           now - member_at(all->strangers.next)->input_time > patience) {
        gossip_link_lost(all->gossip, member_at(all->strangers.next)->link);
    }
}

void bus_connections_release(struct bus_connections *all) {
    link_move_all(&all->open, &all->strangers);
    LINK_EACH(link, &all->open) {
        struct gossip_link *nameless = member_at(link)->link;
        if (nameless->node == NULL) {
            close_link(all, nameless);
            gossip_link_abandon(nameless);
        }
    }
    if (all->gossip != NULL) {
        gossip_destroy(all->gossip);
    }
    free_closed(all, true);
}

static size_t memory_of(const struct link *list) {
    size_t total = 0;
    LINK_EACH(link, list) {
        const struct bus_connection *connection = member_at(link);
        total += sizeof *connection + sizeof *connection->link + connection->input.capacity +
                 connection->output.capacity;
    }
    return total;
}

size_t bus_connections_memory(const struct bus_connections *all) {
    return memory_of(&all->open) + memory_of(&all->strangers);
}
