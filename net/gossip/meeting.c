#include "net/gossip/meeting.h"

#include "net/gossip/names.h"
#include "net/gossip/node_table.h"
#include "net/gossip/role.h"
#include "net/gossip/step.h"

enum {
    SHORTEST_HANDSHAKE_MILLISECONDS = 1000
};

void meeting_begin(struct gossip *gossip, const struct node_address *address, bool introduces) {
    for (size_t index = 0; index < gossip->node_count; index++) {
        const struct gossip_node *node = gossip->nodes[index];
        if (node_is(node, NODE_HANDSHAKE) && names_same_address(&node->address, address)) {
            return;
        }
    }
    struct gossip_node *node =
        node_table_add(gossip, NULL, NODE_HANDSHAKE | (introduces ? NODE_MEET : 0));
    if (node != NULL) {
        node->address = *address;
    }
}

void meeting_tick(struct gossip *gossip) {
    for (size_t index = gossip->node_count; index-- > 0;) {
        struct gossip_node *node = gossip->nodes[index];
        int64_t age = gossip_since(gossip, node->creation_time);
        if (node_is(node, NODE_HANDSHAKE) && age > gossip->settings.node_timeout &&
            age > SHORTEST_HANDSHAKE_MILLISECONDS) {
            GOSSIP_LOG(gossip, LEVEL_WARNING, "No node has answered on the bus at %s port %u",
                       node->address.ip, node->address.bus_port);
            node_table_remove(gossip, node);
        }
    }
}

void meeting_move(struct gossip *gossip, struct gossip_node *node,
                  const struct node_address *address) {
    if (names_same_address(&node->address, address)) {
        return;
    }
    struct node_address former = node->address;
    node->address = *address;
    gossip->is_unsaved = true;
    bool has_new_ip = strcmp(former.ip, address->ip) != 0;
    if (has_new_ip || former.bus_port != address->bus_port) {
        step_close(gossip, node->dialed);
        node_table_change_flags(gossip, node, 0, NODE_NO_ADDRESS);
    }
    if (has_new_ip || former.port != address->port) {
        GOSSIP_LOG(gossip, LEVEL_NOTICE, "Node %s is now at %s port %u", node->id, address->ip,
                   address->port);
        if (node == gossip->myself->primary) {
            role_point_at_primary(gossip);
        }
    }
}

// `seen_ip` is the other end of the link.
static struct node_address address_of_sender(const struct message *message, const char *seen_ip) {
    struct node_address address = message->address;
    if (address.ip[0] == '\0') {
        memcpy(address.ip, seen_ip, sizeof address.ip);
    }
    return address;
}

static struct gossip_node *finish_handshake(struct gossip *gossip, struct gossip_node *node,
                                            const struct message *message) {
    struct gossip_node *known = node_table_find(gossip, slice_of_text(message->sender));
    if (known != NULL) {
        if (!node_is(known, NODE_MYSELF | NODE_HANDSHAKE)) {
            struct node_address address = address_of_sender(message, node->address.ip);
            meeting_move(gossip, known, &address);
        }
        node_table_remove(gossip, node);
        return NULL;
    }
    node_table_change_flags(gossip, node, 0, NODE_HANDSHAKE | NODE_MEET);
    node_table_rename(gossip, node, message->sender);
    node->address.plain_port = message->address.plain_port;
    GOSSIP_LOG(gossip, LEVEL_NOTICE, "Met node %s at %s port %u", node->id, node->address.ip,
               node->address.port);
    return node;
}

static struct gossip_node *identify_dialed(struct gossip *gossip, struct gossip_node *node,
                                           const struct message *message) {
    if (node_is(node, NODE_HANDSHAKE)) {
        return message->type == MESSAGE_PONG ? finish_handshake(gossip, node, message) : NULL;
    }
    if (strcmp(node->id, message->sender) == 0) {
        return node;
    }
    GOSSIP_LOG(gossip, LEVEL_WARNING, "Node %s answers at the address of node %s", message->sender,
               node->id);
    step_close(gossip, node->dialed);
    node->address = (struct node_address){0};
    node_table_change_flags(gossip, node, NODE_NO_ADDRESS, 0);
    if (node == gossip->myself->primary) {
        role_point_at_primary(gossip); // the other node's data must not replace ours
    }
    return NULL;
}

static void learn_own_ip(struct gossip *gossip, const struct gossip_link *link, bool is_meeting) {
    char *ip = gossip->myself->address.ip;
    if (gossip->settings.announced.ip[0] == '\0' && (is_meeting || ip[0] == '\0') &&
        strcmp(ip, link->local_ip) != 0) {
        memcpy(ip, link->local_ip, NODE_IP_SIZE);
        gossip->is_unsaved = true;
    }
}

// `node` may be NULL. A node has one accepted link, and a new one means that it gave the old up.
static void attribute(struct gossip *gossip, struct gossip_link *link, struct gossip_node *node) {
    if (link->node == node) {
        return;
    }
    if (link->node != NULL) {
        link->node->accepted = NULL;
    }
    link->node = node;
    if (node != NULL) {
        step_close(gossip, node->accepted);
        node->accepted = link;
    }
}

static struct gossip_node *identify_accepted(struct gossip *gossip, struct gossip_link *link,
                                             const struct message *message) {
    struct gossip_node *known = node_table_member(gossip, slice_of_text(message->sender));
    struct gossip_node *sender = known != gossip->myself ? known : NULL;
    attribute(gossip, link, sender);
    if (message->type != MESSAGE_PING && message->type != MESSAGE_MEET) {
        return sender;
    }
    learn_own_ip(gossip, link, message->type == MESSAGE_MEET);
    struct node_address address = address_of_sender(message, link->remote_ip);
    if (sender != NULL) {
        meeting_move(gossip, sender, &address);
    } else if (known == NULL && message->type == MESSAGE_MEET) {
        meeting_begin(gossip, &address, false);
    }
    return sender;
}

struct gossip_node *meeting_identify(struct gossip *gossip, struct gossip_link *link,
                                     const struct message *message) {
    return link->is_accepted ? identify_accepted(gossip, link, message)
                             : identify_dialed(gossip, link->node, message);
}
