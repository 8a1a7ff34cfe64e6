// Keeps a link to every node, and pings on it.
#pragma once

#include "net/gossip/state.h"

// Dials where a link is missing, replaces links that seem stuck, and sends the pings that are due.
void pinging_tick(struct gossip *gossip);
// Does nothing unless the node's link is established.
void pinging_ping(struct gossip *gossip, struct gossip_node *node);
