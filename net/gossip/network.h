// What the network tells the protocol. Each function is a step, as gossip.h describes.
#pragma once

#include "net/gossip/gossip.h"

enum {
    GOSSIP_TICK_MILLISECONDS = 100
};

void gossip_tick(struct gossip *gossip);

// Another node, or a stranger, has connected.
struct gossip_link *gossip_link_accept(struct gossip *gossip, void *connection,
                                       const char *remote_ip, const char *local_ip);
// Dialing has succeeded.
void gossip_link_established(struct gossip *gossip, struct gossip_link *link);
// Dialing has failed, or the connection has. The network's `close` follows.
void gossip_link_lost(struct gossip *gossip, struct gossip_link *link);
// Before gossip_destroy, for each link without a node. It only frees the link, and is no step.
void gossip_link_abandon(struct gossip_link *link);
// One message, as wire_measure has cut it from the stream. A malformed one is dropped.
void gossip_receive(struct gossip *gossip, struct gossip_link *link, struct slice bytes);
