#include "net/gossip/sending.h"

#include "engine/base/memory.h"
#include "net/gossip/slot_table.h"
#include "net/gossip/step.h"

enum {
    FEWEST_RUMORS = 3,
    NODES_PER_RUMOR = 10,
};

void sending_compose(const struct gossip *gossip, enum message_type type, struct message *message) {
    const struct gossip_node *myself = gossip->myself;
    message->type = type;
    memcpy(message->sender, myself->id, sizeof message->sender);
    message->primary[0] = '\0';
    if (myself->primary != NULL) {
        memcpy(message->primary, myself->primary->id, sizeof message->primary);
    }
    message->address = gossip->settings.announced;
    message->flags = myself->flags;
    message->current_epoch = gossip->current_epoch;
    // Siblings wait for a replica with a greater offset.
    bool is_unfit = node_is(myself, NODE_REPLICA) && gossip->facts.may_not_stand;
    message->offset = is_unfit ? 0 : gossip->facts.offset;
    message->is_up = gossip->health.is_up;
    message->is_paused = gossip->manual.successor != NULL;
    message->is_forced = false;
    slot_table_claim_of(node_shard(myself), &message->claim);
}

void sending_send(struct gossip *gossip, struct gossip_link *link, const struct message *message) {
    step_send(gossip, link, step_pack(gossip, message));
}

void sending_broadcast(struct gossip *gossip, const struct gossip_node *shard,
                       const struct message *message) {
    struct parcel parcel = step_pack(gossip, message);
    for (size_t index = 0; index < gossip->node_count; index++) {
        const struct gossip_node *node = gossip->nodes[index];
        if (!node_is(node, NODE_HANDSHAKE) &&
            (shard == NULL || node == shard || node->primary == shard)) {
            step_send(gossip, node->dialed, parcel);
        }
    }
}

void sending_signal(struct gossip *gossip, struct gossip_link *link, enum message_type type) {
    struct message message;
    sending_compose(gossip, type, &message);
    sending_send(gossip, link, &message);
}

static void add_rumor(struct gossip *gossip, const struct gossip_node *node) {
    struct rumor rumor = {
        .flags = node->flags,
        .ping_time = (uint32_t)(gossip_unix_time(gossip, node->ping_time) / 1000),
        .pong_time = (uint32_t)(gossip_unix_time(gossip, node->pong_time) / 1000),
        .address = node->address,
    };
    memcpy(rumor.id, node->id, sizeof rumor.id);
    wire_add_rumor(&gossip->scratch, &rumor);
}

// Nobody could use a node without an address, but the reports of its failure must get round.
static bool can_be_described(const struct gossip_node *node) {
    return !node_is(node, NODE_MYSELF | NODE_HANDSHAKE) &&
           (!node_is(node, NODE_NO_ADDRESS) || node_is(node, NODE_SUSPECTED | NODE_FAILED));
}

// A tenth of the nodes, from a random place on. Every suspect is added, so that reports of a
// failure reach a quorum before they lapse.
static struct slice gather_rumors(struct gossip *gossip) {
    size_t count = gossip->node_count;
    size_t wanted = size_max(FEWEST_RUMORS, count / NODES_PER_RUMOR);
    size_t first = random_below(&gossip->random, count);
    gossip->scratch.length = 0;
    for (size_t index = 0; index < count && wanted > 0; index++) {
        const struct gossip_node *node = gossip->nodes[(first + index) % count];
        if (can_be_described(node) && !node_is(node, NODE_SUSPECTED) &&
            (node->dialed != NULL || node->slot_count > 0)) {
            add_rumor(gossip, node);
            wanted--;
        }
    }
    for (size_t index = 0; gossip->health.has_suspects && index < count; index++) {
        const struct gossip_node *node = gossip->nodes[index];
        if (can_be_described(node) && node_is(node, NODE_SUSPECTED)) {
            add_rumor(gossip, node);
        }
    }
    return buffer_slice(&gossip->scratch);
}

static void compose_heartbeat(struct gossip *gossip, enum message_type type,
                              struct message *message) {
    sending_compose(gossip, type, message);
    message->rumors = gather_rumors(gossip);
    memcpy(message->hostname, gossip->myself->hostname, sizeof message->hostname);
}

void sending_heartbeat(struct gossip *gossip, struct gossip_link *link, enum message_type type) {
    struct message message;
    compose_heartbeat(gossip, type, &message);
    sending_send(gossip, link, &message);
}

void sending_announce(struct gossip *gossip, const struct gossip_node *shard) {
    struct message message;
    compose_heartbeat(gossip, MESSAGE_PONG, &message);
    sending_broadcast(gossip, shard, &message);
}
