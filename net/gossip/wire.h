// The messages of the bus, to and from bytes. wire.c has the layout.
#pragma once

#include "engine/base/buffer.h"
#include "net/gossip/node.h"

// The values are those of the wire.
enum message_type {
    MESSAGE_PING,
    MESSAGE_PONG,
    MESSAGE_MEET,
    MESSAGE_FAIL,
    MESSAGE_PUBLISH,
    MESSAGE_VOTE_REQUEST,
    MESSAGE_VOTE,
    MESSAGE_UPDATE,
    MESSAGE_PAUSE_REQUEST,
    MESSAGE_MODULE,
    MESSAGE_SHARD_PUBLISH,
    MESSAGE_TYPES,
};

enum {
    WIRE_PREFIX_SIZE = 8, // enough to tell a message's length
    WIRE_HEADER_SIZE = 2256,
};

// Slots, and the epoch in which their owner holds them.
struct claim {
    uint64_t epoch;
    struct slot_set slots;
};

// What a heartbeat (PING, PONG or MEET) says of a third node.
struct rumor {
    char id[NODE_ID_LENGTH + 1];
    unsigned flags;
    uint32_t ping_time; // Unix seconds
    uint32_t pong_time;
    struct node_address address;
};

struct message {
    enum message_type type;
    char sender[NODE_ID_LENGTH + 1];
    char primary[NODE_ID_LENGTH + 1]; // empty from a primary
    struct node_address address;      // without an IP, that of the socket counts
    unsigned flags;
    uint64_t current_epoch;
    uint64_t offset;
    bool is_up;         // the cluster, as the sender sees it
    bool is_paused;     // the sender, for a manual failover
    bool is_forced;     // the request for a vote, although the primary has not failed
    struct claim claim; // a replica sends its primary's

    struct slice rumors; // of a heartbeat, encoded
    char hostname[NODE_HOSTNAME_SIZE];
    char subject[NODE_ID_LENGTH + 1]; // of FAIL and UPDATE
    struct claim subject_claim;       // of UPDATE
    struct slice channel;
    struct slice payload;
};

static inline bool message_is_heartbeat(enum message_type type) {
    return type <= MESSAGE_MEET;
}

// The length of the message that starts with these WIRE_PREFIX_SIZE bytes; or 0 if none does, and
// the rest of the stream cannot be understood.
size_t wire_measure(const char *prefix);
// The sender's id, unchecked, in a message of which WIRE_HEADER_SIZE bytes have arrived.
struct slice wire_sender(const char *header);
// Takes any bytes. It sets only the fields that the type has, and the slices point into `bytes`.
bool wire_decode(struct slice bytes, struct message *message);
// Whether a channel and a payload fit into one message.
bool wire_can_publish(struct slice channel, struct slice payload);
void wire_encode(const struct message *message, struct buffer *bytes);

// Takes the next rumor off `rumors`. It passes over those with an unsound id or address.
bool wire_take_rumor(struct slice *rumors, struct rumor *rumor);
void wire_add_rumor(struct buffer *rumors, const struct rumor *rumor);
