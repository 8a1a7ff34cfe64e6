// Which requests run on this node, and where the others are sent.
#pragma once

#include "net/connection/topics.h"
#include "net/gossip/gossip.h"
#include "net/serving/blocking.h"
#include "net/serving/doubts.h"

// The owner sets the first four fields, and zeroes the rest.
struct router {
    const struct settings *settings;
    const struct gossip *gossip;
    const struct conditions *conditions;
    const struct doubts *doubts;
    int request_slot; // of the running request's keys so far, or -1
    char text[NODE_HOSTNAME_SIZE + 32];
};

// Whether the command can have keys or shard channels.
bool router_is_concerned(const struct command *command);
// As in struct cluster_port.
const char *router_objection(struct router *router, const struct call *call);
// ASKING holds for one command or one transaction.
void router_end_request(struct client *client);
// Between units: ends the waits for keys, and the subscriptions to shard channels, that this node
// no longer serves.
void router_dismiss_strays(struct router *router, struct clients *clients, struct topics *topics);

// How a node is named to clients, by cluster-preferred-endpoint-type. Empty for `unknown-endpoint`.
const char *router_endpoint(const struct router *router, const struct gossip_node *node);
// Whether the client has come without TLS to a cluster whose nodes announce their TLS ports.
bool router_wants_plain_port(const struct router *router, const struct client *client);
unsigned router_port(const struct router *router, const struct gossip_node *node,
                     const struct client *client);
