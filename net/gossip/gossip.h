// Redis Cluster's protocol, as a state machine for one node. Messages and ticks come in through
// network.h and an operator's commands through admin.h; ports.h has all that goes out.
//
// Every function of this room that takes a mutable `struct gossip` is one *step*. A step changes
// the state and queues what it has to say. As it ends it saves the state if that has changed, and
// only then hands the queue to the ports. So no message, event or reply can get ahead of
// nodes.conf, and between steps nobody can read a state that a crash would take back.
#pragma once

#include "engine/base/error.h"
#include "net/gossip/ports.h"

struct gossip;

// The cluster-* settings of the same names. Durations are in milliseconds.
struct gossip_settings {
    int64_t node_timeout;
    int64_t replica_validity_factor;
    int64_t replica_ping_period; // repl-ping-replica-period
    int64_t migration_barrier;
    bool allow_replica_migration;
    bool replica_no_failover;
    bool require_full_coverage;
    struct node_address announced; // without an IP, the node learns it from its peers
    char hostname[NODE_HOSTNAME_SIZE];
};

struct gossip_setup {
    struct gossip_settings settings;
    struct gossip_host host;
    struct gossip_network network;
    struct gossip_disk disk;
    uint64_t seed;
    struct slice saved; // the text of nodes.conf; empty for a new node
};

// It saves, but tells the host nothing: read the role from gossip_myself. A text that cannot be
// read is ERROR_DAMAGED, with the line.
struct gossip *gossip_create(const struct gossip_setup *setup, struct error *error);
// Closes the links of known nodes. The others are for gossip_link_abandon.
void gossip_destroy(struct gossip *gossip);
void gossip_configure(struct gossip *gossip, const struct gossip_settings *settings);

// Sends a message to every other node, or with `is_shard` to those of this node's shard.
void gossip_publish(struct gossip *gossip, struct slice channel, struct slice message,
                    bool is_shard);

// The slots of GOSSIP_SLOTS_LOST whose keys may still be here. They are saved with the loss, so
// that a crash cannot make those keys look like an unfinished import.
const struct slot_set *gossip_doomed_slots(const struct gossip *gossip);
// The slot has no keys any more. This is no step: the next save carries it.
void gossip_note_emptied(struct gossip *gossip, unsigned slot);

const struct gossip_node *gossip_myself(const struct gossip *gossip);
// Myself and handshakes are among them.
size_t gossip_node_count(const struct gossip *gossip);
const struct gossip_node *gossip_node_at(const struct gossip *gossip, size_t index);
// Each of these four may return NULL.
const struct gossip_node *gossip_find(const struct gossip *gossip, struct slice id);
const struct gossip_node *gossip_owner(const struct gossip *gossip, unsigned slot);
const struct gossip_node *gossip_migrating_to(const struct gossip *gossip, unsigned slot);
const struct gossip_node *gossip_importing_from(const struct gossip *gossip, unsigned slot);
// Whether any slot is being imported.
bool gossip_is_importing(const struct gossip *gossip);

// cluster_state:ok
bool gossip_is_up(const struct gossip *gossip);
// Whether it is a slot owner that has just started, and is down only until its peers have answered.
// That lasts two seconds at most, and ends with GOSSIP_ROUTES_CHANGED.
bool gossip_is_starting(const struct gossip *gossip);
// The reports of its failure that still count.
size_t gossip_failure_reports(const struct gossip *gossip, const struct gossip_node *node);
// A time of a node or a link, in Unix milliseconds. 0 stays 0.
int64_t gossip_unix_time(const struct gossip *gossip, int64_t time);
