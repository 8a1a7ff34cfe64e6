// Changes of this node's own role, and the events that tell the host of them.
#pragma once

#include "net/gossip/state.h"

// Makes this node a replica of `primary`, without slots.
void role_follow(struct gossip *gossip, struct gossip_node *primary);
// Tells the host where the primary is now.
void role_point_at_primary(struct gossip *gossip);
// Makes this replica a primary without slots.
void role_become_primary(struct gossip *gossip);
// Makes it the owner of its primary's slots, in the epoch that it has by now, and tells everyone.
void role_replace_primary(struct gossip *gossip);
