// How nodes come to know each other: handshakes, addresses, and whose message it is.
#pragma once

#include "net/gossip/state.h"

// Starts a handshake with whoever is at the address, unless one is under way. With `introduces`,
// it asks that node to start one with us.
void meeting_begin(struct gossip *gossip, const struct node_address *address, bool introduces);
// Gives up the handshakes that have taken too long.
void meeting_tick(struct gossip *gossip);
// Learns what a message says of identities and addresses. Returns the member that has sent it, or
// NULL. It may close the link.
struct gossip_node *meeting_identify(struct gossip *gossip, struct gossip_link *link,
                                     const struct message *message);
// Another node is found at this address, which may be the one that it had.
void meeting_move(struct gossip *gossip, struct gossip_node *node,
                  const struct node_address *address);
