// What other nodes say of their roles and slots, and what that makes of this node's own.
#pragma once

#include "net/gossip/state.h"

// The header of a heartbeat. A claim that is out of date is answered with UPDATE on `link`.
void ownership_hear(struct gossip *gossip, struct gossip_link *link, struct gossip_node *sender,
                    const struct message *message);
// An UPDATE: a third node's word for the claim of `owner`, which may be NULL.
void ownership_hear_of(struct gossip *gossip, struct gossip_node *owner, const struct claim *claim);
