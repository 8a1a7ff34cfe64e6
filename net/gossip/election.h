// A replica's side of an election: whether it stands, when it asks, and the count.
#pragma once

#include "net/gossip/state.h"

// Does whatever is due. It is cheap when nothing is.
void election_advance(struct gossip *gossip);
void election_take_vote(struct gossip *gossip, struct gossip_node *voter, uint64_t epoch);
