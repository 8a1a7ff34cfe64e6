// What the files of the cluster, and its commands, share.
#pragma once

#include "net/cluster/bus.h"
#include "net/cluster/cluster.h"
#include "net/cluster/leftovers.h"
#include "net/cluster/outbox.h"
#include "net/cluster/role.h"
#include "net/cluster/routing.h"

struct cluster {
    struct replication_host host;
    struct pubsub *pubsub;
    struct cluster_port port;
    struct bus *bus;
    int64_t bus_port;
    struct gossip *gossip; // the bus's
    struct router router;
    struct role role;
    struct leftovers leftovers;
    struct doubts doubts;
    struct outbox outbox;
    bool is_outdated; // the server has yet to act on a change in the cluster
    bool must_empty;  // CLUSTER RESET has ended its time as a replica
};
