// Epochs order the claims to a slot: the greater one wins. An election gives its winner an epoch
// of its own. A *bump* takes the next one without asking, so two nodes may bump to the same.
#pragma once

#include "net/gossip/state.h"

// Raises the current epoch to at least this.
void epochs_observe(struct gossip *gossip, uint64_t epoch);
// Adds one to the current epoch, and returns it.
uint64_t epochs_advance(struct gossip *gossip);
void epochs_bump(struct gossip *gossip);
// Bumps unless this node's epoch is the greatest already. Returns whether it did.
bool epochs_bump_if_behind(struct gossip *gossip);
// Of two primaries with the same epoch, the one with the smaller id bumps.
void epochs_resolve_collision(struct gossip *gossip, const struct gossip_node *primary,
                              uint64_t epoch);
