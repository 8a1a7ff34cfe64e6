// The cluster bus: the protocol of net/gossip/ joined to sockets, a timer and nodes.conf.
#pragma once

#include "engine/base/buffer.h"
#include "net/connection/transport.h"
#include "net/gossip/gossip.h"
#include "net/process/events.h"

struct bus;

struct bus_settings {
    struct gossip_settings gossip;
    uint64_t send_limit; // cluster-link-sendbuf-limit; 0 for none
    bool uses_tls;       // tls-cluster, for the links that are made from now on
    int64_t port;        // to listen on; only bus_open and bus_move read it
};

// The bus keeps the pointers.
struct bus_setup {
    struct events *events;
    const struct tls *tls;
    const struct network_settings *network; // bind, bind-source-addr and tcp-backlog
    const char *nodes_path;                 // cluster-config-file; this one is copied
    struct gossip_host host;                // the bus fills in the two times of the facts
    void (*before_save)(void *context);     // of nodes.conf, with the host's context; may be NULL
    struct bus_settings settings;
};

// Locks and reads nodes.conf, or makes it, and takes the port. Until bus_start it neither speaks
// nor listens. Whenever nodes.conf cannot be saved after this, it logs why and ends the process.
struct bus *bus_open(const struct bus_setup *setup, struct error *error);
bool bus_start(struct bus *bus, struct error *error);
// `bus` may be NULL.
void bus_close(struct bus *bus);

struct gossip *bus_gossip(const struct bus *bus);
void bus_configure(struct bus *bus, const struct bus_settings *settings);
// Gives up its addresses, and listens on `port` at those of `network`. Links stay.
bool bus_move(struct bus *bus, const struct network_settings *network, int64_t port,
              struct error *error);

// For CLUSTER LINKS, which lists `dialed` ("to") and `accepted` ("from") of each node.
struct bus_link_status {
    int64_t creation_time; // Unix milliseconds
    const char *events;    // "r", "w", "rw" or ""
    size_t send_allocated;
    size_t send_used;
};

struct bus_link_status bus_link_status(const struct bus *bus, const struct gossip_link *link);
// Appends the whole of CLUSTER INFO.
void bus_describe_state(const struct bus *bus, struct buffer *text);
// mem_cluster_links
size_t bus_memory(const struct bus *bus);
// cluster_connections
size_t bus_connection_count(const struct bus *bus);
