// All that one node knows. Private to this room.
#pragma once

#include "engine/base/random.h"
#include "net/gossip/gossip.h"
#include "net/gossip/wire.h"

#define GOSSIP_LOG(gossip, level, ...) logger_printf(&(gossip)->host.logger, level, __VA_ARGS__)

// A node that an operator has made us forget, and that rumors may not bring back for a while.
struct ban {
    char id[NODE_ID_LENGTH + 1];
    int64_t end_time;
};

// This replica's attempt to replace its primary. Zeroed, there is none.
struct election {
    int64_t start_time; // when it asks for votes, or has asked
    uint64_t epoch;     // 0 until it has asked
    size_t rank;
    size_t votes;
    const char *obstacle; // the last one that was logged
};

// Zeroed, there is none.
struct manual_failover {
    int64_t end_time;
    struct gossip_node *successor; // on the primary, which has paused for it
    bool knows_offset;             // these three on the replica
    uint64_t offset;
    bool may_stand;
};

// The slots that this node has last imported, which their old shard may not know to be gone.
struct handover {
    struct gossip_node *source;
    int64_t end_time;
    struct slot_set slots;
};

struct health {
    bool is_up;
    bool has_been_up;
    bool is_starting;
    bool has_suspects;
    size_t voters;
    int64_t minority_time; // when it last could not reach a quorum
    int64_t vouched_time;  // when its peers first showed that a restart has gone unnoticed
};

// What a step has queued: `struct action`s, and the bytes that they refer to.
struct outbox {
    struct buffer actions;
    struct buffer bytes;
};

struct gossip {
    struct gossip_settings settings;
    struct gossip_host host;
    struct gossip_network network;
    struct gossip_disk disk;
    struct random random;

    // The protocol's clock is the steady one, set to Unix time at the start.
    struct gossip_facts facts;
    int64_t now;
    int64_t clock_shift;
    int64_t start_time;
    uint64_t ticks;

    struct gossip_node *myself;
    struct gossip_node **nodes; // in the order of their ids
    size_t node_count;
    struct ban *bans;
    size_t ban_count;
    uint64_t current_epoch;
    uint64_t last_vote_epoch;

    struct election election;
    struct manual_failover manual;
    struct handover handover;
    struct health health;
    uint64_t sent[MESSAGE_TYPES];
    uint64_t received[MESSAGE_TYPES];

    bool is_unsaved;     // something that nodes.conf holds has changed in this step
    bool needs_review;   // something else that `health` depends on has
    bool routes_changed; // see GOSSIP_ROUTES_CHANGED
    bool is_delivering;
    struct outbox outbox;
    struct outbox spare_outbox;
    struct buffer scratch;

    struct gossip_node *owners[SLOT_COUNT];
    struct gossip_node *migrating_to[SLOT_COUNT];
    struct gossip_node *importing_from[SLOT_COUNT];
    struct slot_set open_slots; // those that are migrating or importing
    struct slot_set doomed_slots;
};

static inline int64_t gossip_since(const struct gossip *gossip, int64_t time) {
    return gossip->now - time;
}

static inline size_t gossip_quorum(const struct gossip *gossip) {
    return gossip->health.voters / 2 + 1;
}
