// The connections of the bus, each the socket behind one link of the protocol.
#pragma once

#include "net/connection/socket.h"
#include "net/connection/transport.h"
#include "net/gossip/gossip.h"
#include "net/process/events.h"
#include "net/process/link.h"
#include "storage/system/worker.h"

// The owner sets the fields up to `send_limit`, and calls bus_connections_init. It must not move.
struct bus_connections {
    struct events *events;
    struct logger logger;
    struct gossip *gossip;
    const struct network_settings *network;
    const struct tls *tls; // NULL for plain connections
    uint64_t send_limit;

    struct link open;      // those of known nodes
    struct link strangers; // accepted, with no known node on them; the longest silent first
    struct link closed;    // to be freed
    struct link due;       // they have bytes to send, or a failure to report
    size_t count;          // of the first two lists
    size_t stranger_count;
    uint64_t limit_count; // of those that were closed for `send_limit`
    int64_t warning_time; // steady milliseconds
};

enum bus_phase {
    BUS_LOOKING_UP,
    BUS_CONNECTING,
    BUS_SHAKING_HANDS,
    BUS_OPEN,
    BUS_FAILED, // and the protocol has not been told yet
    BUS_CLOSED,
};

// The addresses of a dialed connection, until it is made.
struct bus_destination {
    struct node_address node;
    char source[HOST_TEXT_SIZE];
    struct worker lookup;
    struct addrinfo *addresses;
    struct addrinfo *sources;
    const struct addrinfo *next;
};

struct bus_connection {
    struct bus_connections *all;
    struct link membership;
    struct link duty;
    struct gossip_link *link; // NULL once it is closed
    enum bus_phase phase;
    bool is_stranger;
    int64_t input_time; // steady milliseconds, for a stranger
    struct transport transport;
    ev_io watcher;
    struct buffer input;
    struct buffer output;
    size_t sent; // of `output`
    struct bus_destination *destination;
};

void bus_connections_init(struct bus_connections *all);
// The functions that the protocol calls.
struct gossip_network bus_connections_network(struct bus_connections *all);
// Takes over the socket.
void bus_connections_admit(struct bus_connections *all, int descriptor);
// Before each sleep of the loop: sends what the protocol has queued, and frees what it has closed.
void bus_connections_flush(struct bus_connections *all);
// With each tick: goes on after look-ups, and drops strangers that are silent for `patience` ms.
void bus_connections_tick(struct bus_connections *all, int64_t patience);
// Closes all, and destroys the protocol with them. It may wait for a look-up.
void bus_connections_release(struct bus_connections *all);
size_t bus_connections_memory(const struct bus_connections *all);

// These are for bus_dialing.c and bus_traffic.c.
void bus_connection_watch(struct bus_connection *connection, int events);
// The protocol hears of it before the next sleep, and never from inside one of its own calls.
void bus_connection_fail(struct bus_connection *connection, const struct error *error);
// The socket is connected: TLS comes next, if there is any, and then messages.
void bus_connection_begin(struct bus_connection *connection, const char *dialed_host);
// Files it as a stranger's or a known node's, after input.
void bus_connection_classify(struct bus_connection *connection);
