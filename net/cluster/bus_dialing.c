#include "net/cluster/bus_dialing.h"

#include <arpa/inet.h>
#include <errno.h>

#include "engine/base/memory.h"

static bool is_numeric(const char *host) {
    struct in6_addr bytes;
    return inet_pton(AF_INET, host, &bytes) == 1 || inet_pton(AF_INET6, host, &bytes) == 1;
}

static bool look_up(void *context, struct error *error) {
    struct bus_destination *destination = context;
    destination->sources = socket_resolve_source(destination->source);
    destination->addresses =
        socket_resolve(destination->node.ip, destination->node.bus_port, AF_UNSPEC, error);
    destination->next = destination->addresses;
    return destination->addresses != NULL;
}

// `code` is why the last address has failed.
static void try_next_address(struct bus_connection *connection, int code) {
    struct bus_destination *destination = connection->destination;
    while (destination->next != NULL) {
        bool is_bound = false;
        connection->transport.descriptor =
            socket_begin_connecting(destination->next, destination->sources, &is_bound);
        code = errno;
        destination->next = destination->next->ai_next;
        if (connection->transport.descriptor >= 0) {
            connection->phase = BUS_CONNECTING;
            bus_connection_watch(connection, EV_WRITE);
            return;
        }
    }
    struct error error;
    error_system(&error, code, "cannot connect to %s port %u", destination->node.ip,
                 destination->node.bus_port);
    bus_connection_fail(connection, &error);
}

static void go_on_after_look_up(struct bus_connection *connection, bool ok,
                                const struct error *error) {
    if (ok) {
        try_next_address(connection, 0);
    } else {
        bus_connection_fail(connection, error);
    }
}

void bus_dialing_start(struct bus_connection *connection, const struct node_address *address) {
    struct bus_connections *all = connection->all;
    struct bus_destination *destination = memory_allocate_zeroed(1, sizeof *destination);
    struct waker waker = events_waker(all->events);
    struct error error;
    connection->destination = destination;
    connection->phase = BUS_LOOKING_UP;
    destination->node = *address;
    memcpy(destination->source, all->network->source_address, sizeof destination->source);
    if (is_numeric(address->ip) &&
        (destination->source[0] == '\0' || is_numeric(destination->source))) {
        go_on_after_look_up(connection, look_up(destination, &error), &error);
    } else if (!worker_start(&destination->lookup, "look-up", look_up, destination, &waker,
                             &error)) {
        bus_connection_fail(connection, &error);
    }
}

void bus_dialing_poll(struct bus_connection *connection) {
    struct worker *lookup = &connection->destination->lookup;
    struct error error;
    if (worker_has_ended(lookup)) {
        go_on_after_look_up(connection, worker_collect(lookup, &error), &error);
    }
}

void bus_dialing_finish(struct bus_connection *connection) {
    int code = socket_connection_error(connection->transport.descriptor);
    bus_connection_watch(connection, 0);
    if (code != 0) {
        transport_close(&connection->transport);
        try_next_address(connection, code);
        return;
    }
    struct node_address node = connection->destination->node;
    bus_dialing_release(connection);
    bus_connection_begin(connection, node.ip);
}

bool bus_dialing_is_looking_up(const struct bus_connection *connection) {
    const struct bus_destination *destination = connection->destination;
    return destination != NULL && destination->lookup.started &&
           !worker_has_ended(&destination->lookup);
}

void bus_dialing_release(struct bus_connection *connection) {
    struct bus_destination *destination = connection->destination;
    struct error unused;
    if (destination == NULL) {
        return;
    }
    if (destination->lookup.started) {
        (void)worker_collect(&destination->lookup, &unused);
    }
    socket_forget_addresses(&destination->addresses);
    socket_forget_addresses(&destination->sources);
    memory_free(destination);
    connection->destination = NULL;
}
