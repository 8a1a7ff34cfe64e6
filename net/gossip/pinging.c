#include "net/gossip/pinging.h"

#include "engine/base/memory.h"
#include "net/gossip/network.h"
#include "net/gossip/sending.h"
#include "net/gossip/step.h"

enum {
    TICKS_PER_RANDOM_PING = 1000 / GOSSIP_TICK_MILLISECONDS,
    RANDOM_PING_SAMPLES = 5,
};

// An unanswered ping keeps its time, also from one link to the next.
static void await_answer(const struct gossip *gossip, struct gossip_node *node) {
    if (node->ping_time == 0) {
        node->ping_time = gossip->now;
    }
}

void pinging_ping(struct gossip *gossip, struct gossip_node *node) {
    if (node->dialed != NULL && node->dialed->is_established) {
        await_answer(gossip, node);
        sending_heartbeat(gossip, node->dialed,
                          node_is(node, NODE_MEET) ? MESSAGE_MEET : MESSAGE_PING);
    }
}

static void dial(struct gossip *gossip, struct gossip_node *node) {
    await_answer(gossip, node); // so a node that cannot be reached comes under suspicion
    node->dialed = memory_allocate(sizeof *node->dialed);
    *node->dialed = (struct gossip_link){.node = node, .creation_time = gossip->now};
    step_dial(gossip, node->dialed, &node->address);
}

// The fault may be the connection's, so a new one gets a chance before the node is suspected.
static bool seems_stuck(const struct gossip *gossip, const struct gossip_node *node) {
    int64_t timeout = gossip->settings.node_timeout;
    return node->ping_time != 0 && gossip_since(gossip, node->ping_time) > timeout / 2 &&
           gossip_since(gossip, node->data_time) > timeout / 2 &&
           gossip_since(gossip, node->dialed->creation_time) > timeout;
}

static void ping_a_quiet_node(struct gossip *gossip) {
    struct gossip_node *quietest = NULL;
    for (int sample = 0; sample < RANDOM_PING_SAMPLES; sample++) {
        struct gossip_node *node = gossip->nodes[random_below(&gossip->random, gossip->node_count)];
        if (node->dialed != NULL && node->ping_time == 0 &&
            (quietest == NULL || node->pong_time < quietest->pong_time)) {
            quietest = node;
        }
    }
    if (quietest != NULL) {
        pinging_ping(gossip, quietest);
    }
}

static void attend(struct gossip *gossip, struct gossip_node *node) {
    if (node_is(node, NODE_NO_ADDRESS)) {
        await_answer(gossip, node); // so that its replicas can replace it
    } else if (node->dialed == NULL) {
        dial(gossip, node);
    } else if (seems_stuck(gossip, node)) {
        step_close(gossip, node->dialed);
    } else if (node->ping_time == 0 &&
               gossip_since(gossip, node->pong_time) > gossip->settings.node_timeout / 2) {
        pinging_ping(gossip, node);
    }
}

void pinging_tick(struct gossip *gossip) {
    if (gossip->ticks % TICKS_PER_RANDOM_PING == 0) {
        ping_a_quiet_node(gossip);
    }
    for (size_t index = 0; index < gossip->node_count; index++) {
        if (gossip->nodes[index] != gossip->myself) {
            attend(gossip, gossip->nodes[index]);
        }
    }
}
