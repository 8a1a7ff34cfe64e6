#include "net/gossip/rumors.h"

#include "net/gossip/failure.h"
#include "net/gossip/meeting.h"
#include "net/gossip/node_table.h"

enum {
    CLOCK_TOLERANCE_MILLISECONDS = 500,
    FAILING = NODE_SUSPECTED | NODE_FAILED,
};

static bool has_address(const struct rumor *rumor) {
    return (rumor->flags & NODE_NO_ADDRESS) == 0 && rumor->address.ip[0] != '\0';
}

static void add_node(struct gossip *gossip, const struct rumor *rumor) {
    if (!has_address(rumor) || node_table_is_banned(gossip, rumor->id)) {
        return;
    }
    unsigned role = (rumor->flags & NODE_PRIMARY) != 0 ? NODE_PRIMARY : NODE_REPLICA;
    unsigned copied = NODE_FAILED | NODE_WANTS_REPLICA | NODE_NO_FAILOVER;
    struct gossip_node *node = node_table_add(gossip, rumor->id, role | (rumor->flags & copied));
    if (node != NULL) {
        node->address = rumor->address;
    }
}

// A node that has answered another need not be pinged yet, which spares a large cluster most pings.
static void adopt_pong_time(struct gossip *gossip, struct gossip_node *node,
                            const struct rumor *rumor) {
    int64_t age = gossip->facts.unix_time - (int64_t)rumor->pong_time * 1000;
    if (node->ping_time == 0 && age >= -CLOCK_TOLERANCE_MILLISECONDS &&
        gossip->now - age > node->pong_time && gossip_failure_reports(gossip, node) == 0) {
        node->pong_time = gossip->now - age;
    }
}

static void hear_of(struct gossip *gossip, struct gossip_node *sender, struct gossip_node *node,
                    const struct rumor *rumor) {
    bool is_failing = (rumor->flags & FAILING) != 0;
    if (node_is(sender, NODE_PRIMARY)) {
        failure_take_report(gossip, node, sender, is_failing);
    }
    if (is_failing) {
        return;
    }
    if (!node_is(node, FAILING)) {
        adopt_pong_time(gossip, node, rumor);
    } else if (has_address(rumor)) {
        meeting_move(gossip, node, &rumor->address); // the sender reaches it, and we do not
    }
}

void rumors_hear(struct gossip *gossip, struct gossip_node *sender, struct slice rumors) {
    for (struct rumor rumor; wire_take_rumor(&rumors, &rumor);) {
        struct gossip_node *node = node_table_find(gossip, slice_of(rumor.id, NODE_ID_LENGTH));
        if (node == NULL) {
            add_node(gossip, &rumor);
        } else if (node != sender && !node_is(node, NODE_MYSELF | NODE_HANDSHAKE)) {
            hear_of(gossip, sender, node, &rumor);
        }
    }
}
