// A voter's side of an election. It gives one vote in an epoch, and refuses by silence.
#pragma once

#include "net/gossip/state.h"

void voting_consider(struct gossip *gossip, struct gossip_node *candidate,
                     const struct message *request);
