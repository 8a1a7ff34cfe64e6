#include "net/cluster/bus_traffic.h"

#include <errno.h>

#include "net/gossip/network.h"
#include "net/gossip/wire.h"

enum {
    READ_SIZE = 16 * 1024,
    KEPT_CAPACITY = 64 * 1024,
    READ_PER_TURN = 512 * 1024,
    // Only a published message is longer, and those of strangers are dropped anyway.
    LONGEST_FROM_STRANGER = 1024 * 1024,
    // An accepted link carries only answers, so this many mean that the peer asks and never reads.
    MOST_UNREAD_ANSWERS = 1024 * 1024,
};

static void refuse(struct bus_connection *connection, const char *reason) {
    struct error error;
    error_set(&error, ERROR_DAMAGED, "%s", reason);
    bus_connection_fail(connection, &error);
}

// The length of the message at the start of `rest` if all of it is there, and otherwise 0. Memory
// is taken as bytes arrive, and never because a length says so.
static size_t measure(struct bus_connection *connection, struct slice rest) {
    if (rest.length < WIRE_PREFIX_SIZE) {
        return 0;
    }
    size_t length = wire_measure(rest.data);
    if (length == 0) {
        refuse(connection,
               "what it sends is not the bus's protocol. Check the port and tls-cluster");
        return 0;
    }
    if (length > LONGEST_FROM_STRANGER && rest.length >= WIRE_HEADER_SIZE &&
        gossip_find(connection->all->gossip, wire_sender(rest.data)) == NULL) {
        refuse(connection, "an unknown node has sent a message of more than 1 MB");
        return 0;
    }
    return length <= rest.length ? length : 0;
}

static void hand_over_messages(struct bus_connection *connection) {
    struct slice rest = buffer_slice(&connection->input);
    for (size_t length;
         connection->phase == BUS_OPEN && (length = measure(connection, rest)) > 0;) {
        gossip_receive(connection->all->gossip, connection->link, slice_of(rest.data, length));
        rest = slice_skip(rest, length);
    }
    if (rest.length == 0) {
        buffer_reset(&connection->input, KEPT_CAPACITY);
    } else if (rest.length < connection->input.length) {
        buffer_consume(&connection->input, connection->input.length - rest.length);
    }
}

// Returns how many bytes have come.
static size_t read_some(struct bus_connection *connection) {
    struct error error;
    buffer_reserve(&connection->input, READ_SIZE);
    ssize_t count = transport_receive(&connection->transport, &connection->input, NULL);
    if (count == 0) {
        error_set(&error, ERROR_SYSTEM, "the other end has closed it");
        bus_connection_fail(connection, &error);
    } else if (count < 0 && errno != EAGAIN && errno != EINTR) {
        transport_fail(&connection->transport, "cannot read", &error);
        bus_connection_fail(connection, &error);
    }
    return count > 0 ? (size_t)count : 0;
}

void bus_traffic_receive(struct bus_connection *connection) {
    size_t total = 0;
    for (size_t count = READ_SIZE;
         connection->phase == BUS_OPEN && count >= READ_SIZE && total < READ_PER_TURN;
         total += count) {
        count = read_some(connection);
        hand_over_messages(connection);
    }
    if (connection->phase == BUS_OPEN) {
        bus_connection_classify(connection);
    }
}

static bool write_some(struct bus_connection *connection, struct error *error) {
    struct buffer *output = &connection->output;
    ssize_t count = 1;
    while (count > 0 && connection->sent < output->length) {
        count = transport_send(&connection->transport,
                               slice_skip(buffer_slice(output), connection->sent));
        connection->sent += count > 0 ? (size_t)count : 0;
    }
    if (count < 0 && errno != EAGAIN && errno != EINTR) {
        return transport_fail(&connection->transport, "cannot write", error);
    }
    if (connection->sent == output->length) {
        buffer_reset(output, KEPT_CAPACITY);
        connection->sent = 0;
    } else if (connection->sent > output->length / 2) {
        buffer_consume(output, connection->sent);
        connection->sent = 0;
    }
    bus_connection_watch(connection, output->length > 0 ? EV_READ | EV_WRITE : EV_READ);
    return true;
}

static bool check_backlog(struct bus_connection *connection, struct error *error) {
    struct bus_connections *all = connection->all;
    size_t unsent = connection->output.length - connection->sent;
    if (all->send_limit != 0 && unsent > all->send_limit) {
        all->limit_count++;
        return error_set(error, ERROR_INVALID,
                         "%zu bytes wait to be sent, more than cluster-link-sendbuf-limit", unsent);
    }
    return !connection->link->is_accepted || unsent <= MOST_UNREAD_ANSWERS ||
           error_set(error, ERROR_INVALID, "the other end does not read its answers");
}

void bus_traffic_send(struct bus_connection *connection) {
    struct error error;
    if ((connection->phase == BUS_OPEN && !write_some(connection, &error)) ||
        !check_backlog(connection, &error)) {
        bus_connection_fail(connection, &error);
    }
}
