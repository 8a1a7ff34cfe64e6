// How the protocol meets the world. It has no sockets, files or clock of its own.
//
// Nothing here but `facts`, `save` and the logger is called while the state differs from what
// `save` was last given. The other functions may call the protocol back.
#pragma once

#include "engine/base/slice.h"
#include "net/gossip/node.h"
#include "storage/system/logger.h"

// Read once at the start of each call into the protocol.
struct gossip_facts {
    int64_t steady_time; // milliseconds that never jump
    int64_t unix_time;   // milliseconds
    uint64_t offset;     // in the replication stream: made by a primary, applied by a replica

    // For a replica: the milliseconds since it last heard from its primary.
    int64_t primary_silence;
    // For a replica: it has no whole copy of its primary's data. It then stands in no election of
    // its own accord, and does not make its siblings wait for it.
    bool may_not_stand;
    // For a replica: it is not receiving its primary's stream, so its offset may be of another
    // history, and proves nothing in a manual failover.
    bool is_detached;
    // For a primary: its replicas have data that it has lost. While it has slots and a replica, it
    // then declares itself failed, so that a replica is elected, and counts the cluster as down.
    bool has_lost_data;
};

enum gossip_event_kind {
    // Replicate the node at `address`. It comes again when that node's address changes, and the IP
    // is empty while it has none.
    GOSSIP_FOLLOW,
    GOSSIP_PROMOTED, // stop replicating, and keep the data
    GOSSIP_EMPTIED,  // after CLUSTER RESET of a replica, and after GOSSIP_PROMOTED: drop the data
    // For a manual failover: keep the replication offset still, for `duration` at most.
    GOSSIP_PAUSE_WRITES,
    GOSSIP_RESUME_WRITES,
    // Another node has won `slots` from this primary, which stays one: delete their keys.
    GOSSIP_SLOTS_LOST,
    // A slot's owner or its move, this node's role or whether the cluster is up has changed.
    // Blocked clients and subscribers of shard channels may be in the wrong place now.
    GOSSIP_ROUTES_CHANGED,
    GOSSIP_PUBLISHED,       // `channel` and `message`, from another node
    GOSSIP_SHARD_PUBLISHED, // the same, for a shard channel
};

// What it points to is good for the call.
struct gossip_event {
    enum gossip_event_kind kind;
    struct node_address address;
    int64_t duration; // milliseconds
    const struct slot_set *slots;
    struct slice channel;
    struct slice message;
};

// The server.
struct gossip_host {
    void *context;
    struct gossip_facts (*facts)(void *context);
    void (*notify)(void *context, const struct gossip_event *event);
    struct logger logger;
    bool (*may_have_keys)(void *context, unsigned slot); // NULL for a host without keys
};

// The sockets. How a link fares comes back through net/gossip/network.h.
struct gossip_network {
    void *context;
    void (*dial)(void *context, struct gossip_link *link, const struct node_address *address);
    // One whole message. If the link is not established yet, it leaves once it is.
    void (*send)(void *context, struct gossip_link *link, struct slice message);
    // The last call for each link, also for one that was lost. The link is freed afterwards.
    void (*close)(void *context, struct gossip_link *link);
};

struct gossip_disk {
    void *context;
    // Replaces nodes.conf. It returns only once the text would survive a power cut.
    void (*save)(void *context, struct slice text);
};
