// One real node, among peers that a test plays. Nodes are letters, and an id is its letter 40
// times:
//
//   a  0-5460       epoch 1   replicas d and e
//   b  5461-10922   epoch 2   replica f
//   c  10923-16383  epoch 3
//   g, h  strangers without slots
//
// Node a is at 10.0.0.1, and so on. The stage aborts if anything leaves ahead of nodes.conf.
#pragma once

#include "net/gossip/admin.h"
#include "net/gossip/network.h"
#include "net/gossip/wire.h"

enum {
    STAGE_NODES = 8,
    STAGE_MEMBERS = 6,
    STAGE_TIMEOUT = 1000,
    STAGE_PORT = 7000,
    STAGE_SMALL_SLOTS = 12,
    STAGE_MAX_LINKS = 48,
    STAGE_EVENT_KINDS = GOSSIP_SHARD_PUBLISHED + 1,
};

struct puppet {
    struct message next; // the test changes it, and the puppet says that from then on
    bool is_silent;      // it accepts connections, and answers no ping
    struct gossip_link *accepted;
    size_t heard[MESSAGE_TYPES]; // how many of each type the node has sent to it
    struct buffer last[MESSAGE_TYPES];
};

struct stage_link {
    struct gossip_link *link; // NULL if the place is free
    struct puppet *puppet;    // NULL at an address where there is nobody
    bool is_pinged;
};

struct stage {
    struct gossip *gossip;
    struct gossip_settings settings;
    struct gossip_facts facts;
    struct buffer saved;
    size_t save_count;
    struct puppet puppets[STAGE_NODES];
    struct stage_link links[STAGE_MAX_LINKS];

    size_t events[STAGE_EVENT_KINDS];
    struct buffer story; // a letter for each event but GOSSIP_ROUTES_CHANGED: FPE[]L, M and S
    struct node_address followed;
    struct slot_set lost;
    struct buffer published; // "channel=message"
};

// The node has just started, and has dialed nobody. A stranger starts without a file.
struct stage *stage_create(char myself);
// For fuzzing: only STAGE_SMALL_SLOTS slots have an owner, and the cluster is up without the rest.
struct stage *stage_create_small(char myself);
// Like stage_create, once the cluster is up and with nothing heard yet.
struct stage *stage_create_running(char myself);
void stage_destroy(struct stage *stage);
// Crashes the node, and starts it from `saved`. After a failure there is no node.
bool stage_restart(struct stage *stage, struct error *error);

struct slice stage_id(char letter);
struct puppet *stage_puppet(struct stage *stage, char letter);
// What the node knows of it, or NULL.
const struct gossip_node *stage_node(const struct stage *stage, char letter);
void stage_claim(struct claim *claim, uint64_t epoch, unsigned first_slot, unsigned last_slot);

// Ticks. Links are established at once, and pings are answered.
void stage_wait(struct stage *stage, int64_t duration);
// The puppet sends its `next` as this type, on its own connection. Rumors are said only once.
void stage_say(struct stage *stage, char letter, enum message_type type);
// Any bytes, on that connection or on the one that the node has dialed, if there is one.
void stage_send(struct stage *stage, char letter, struct slice bytes, bool is_answer);
// A PING that describes `subject` with these flags.
void stage_spread(struct stage *stage, char letter, char subject, unsigned flags);
// The last of this type that the puppet was sent. It is good until the next.
const struct message *stage_last(struct stage *stage, char letter, enum message_type type);
// Aborts if the tables contradict each other or the file.
void stage_check(const struct stage *stage);
