// What one node knows of another, and the links between them. Only net/gossip/ changes these. A
// pointer to one is good until the next call of a function that takes a mutable `struct gossip`.
#pragma once

#include <stddef.h>

#include "net/gossip/slot_set.h"

enum {
    NODE_ID_LENGTH = 40,
    NODE_IP_SIZE = 46,
    NODE_HOSTNAME_SIZE = 256,
    BUS_PORT_DISTANCE = 10000, // from the clients' port, unless the bus's is given
};

// The values are those of the wire.
enum node_flag {
    NODE_PRIMARY = 1,
    NODE_REPLICA = 2,
    NODE_SUSPECTED = 4, // "fail?": it has not answered us in time
    NODE_FAILED = 8,    // "fail": most primaries agree
    NODE_MYSELF = 16,
    NODE_HANDSHAKE = 32, // its id is made up until it answers
    NODE_NO_ADDRESS = 64,
    NODE_MEET = 128,          // greet it with MEET, not PING
    NODE_WANTS_REPLICA = 256, // a replica may move to it if it has none
    NODE_NO_FAILOVER = 512,
};

struct node_address {
    char ip[NODE_IP_SIZE]; // empty if it is not known
    uint16_t port;         // for clients; with tls-cluster, the one with TLS
    uint16_t plain_port;   // with tls-cluster, the one without TLS; otherwise 0
    uint16_t bus_port;
};

// One connection of the bus. Each node dials every other, so a pair has two.
struct gossip_link {
    void *connection;         // the network's own
    struct gossip_node *node; // NULL on an accepted link until a known node speaks on it
    bool is_accepted;
    bool is_established;
    bool is_closed;
    int64_t creation_time;
    char remote_ip[NODE_IP_SIZE]; // these two only on an accepted link
    char local_ip[NODE_IP_SIZE];
};

struct failure_report {
    struct gossip_node *reporter;
    int64_t time;
};

// How a node has last answered a ping of this process.
enum node_answer {
    ANSWER_NONE,
    ANSWER_DOWN, // it sees the cluster as down
    ANSWER_UP,
};

// Times are on the protocol's own clock, and 0 means never. See gossip_unix_time.
struct gossip_node {
    char id[NODE_ID_LENGTH + 1];
    unsigned flags;
    uint64_t config_epoch;
    uint64_t offset; // in the replication stream, as it last said; not kept for myself

    struct gossip_node *primary; // NULL for a primary, and if a replica's is not known
    struct gossip_node **replicas;
    size_t replica_count;
    unsigned slot_count;

    struct gossip_link *dialed;
    struct gossip_link *accepted;
    int64_t creation_time;
    int64_t ping_time; // of the ping that is still unanswered
    int64_t pong_time;
    int64_t data_time; // of its last message of any kind
    int64_t failure_time;
    int64_t vote_time;      // when we last voted for one of its replicas
    int64_t orphan_time;    // since when it has had no replica
    int64_t promotion_time; // when we learnt that it is a replica no more
    uint64_t counted_epoch; // of our last election in which it has voted for us
    enum node_answer answer;
    struct failure_report *reports;
    size_t report_count;

    struct node_address address;
    char hostname[NODE_HOSTNAME_SIZE];
    struct slot_set slots;
    struct slot_set disowned; // of `slots`, those that it has stopped claiming
};

// Whether it has any of these flags.
static inline bool node_is(const struct gossip_node *node, unsigned flags) {
    return (node->flags & flags) != 0;
}

// A primary with a slot. Only these vote, and a quorum is a majority of them.
static inline bool node_is_voter(const struct gossip_node *node) {
    return node_is(node, NODE_PRIMARY) && node->slot_count > 0;
}

// The node whose slots and epoch it speaks for: its primary, or itself.
static inline const struct gossip_node *node_shard(const struct gossip_node *node) {
    return node->primary != NULL ? node->primary : node;
}
