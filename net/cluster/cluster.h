// The server as a node of a Redis Cluster. net/gossip/ decides who owns what, and this room makes
// the server act on that:
//
//   bus.h        the sockets, and nodes.conf
//   routing.h    which requests run here, and where the others are sent
//   role.h       primary or replica, and whether this node's data is fit to be served
//   leftovers.h  keys in slots that are not this node's
//   outbox.h     published messages on their way to the bus
//
// nodes.conf never gets ahead of the log: every committed unit is synced before the file is saved.
// And nothing is announced or answered before the file is saved. So a node that has said that it
// took a slot over, or gave one away, has the data to match after any crash.
#pragma once

#include "net/gossip/gossip.h"
#include "net/replication/replication.h"
#include "net/serving/cluster_port.h"
#include "net/serving/pubsub.h"

struct cluster;

// Locks and reads nodes.conf, checks it against the store, and sets `host->primary`. So it comes
// before replication_create. Returns NULL on failure.
struct cluster *cluster_open(const struct replication_host *host, struct pubsub *pubsub,
                             struct error *error);
// Joins the bus.
bool cluster_start(struct cluster *cluster, struct replication *replication, struct error *error);
// `cluster` may be NULL, here and in the next two.
void cluster_close(struct cluster *cluster);
// What serving calls. It lasts as long as `cluster`.
const struct cluster_port *cluster_port(const struct cluster *cluster);

struct cluster_usage {
    size_t connections;
    size_t memory;
};
struct cluster_usage cluster_usage(const struct cluster *cluster);

// Call it between units, after the store has been polled.
void cluster_poll(struct cluster *cluster);
// Before `network` replaces the current settings: follows a change of `bind`.
bool cluster_move(struct cluster *cluster, const struct network_settings *network,
                  struct error *error);
// After any change of the settings.
void cluster_configure(struct cluster *cluster);

// Passes a message of the running request on to the other nodes.
void cluster_publish(struct cluster *cluster, enum topic_kind kind, struct slice channel,
                     struct slice message);
// NULL, or the error for a replica that would lose its data by copying this node.
const char *cluster_sync_refusal(const struct cluster *cluster, bool wants_only_rdb);
