// Whether the cluster is up, as this node sees it.
#pragma once

#include "net/gossip/state.h"

// Brings `gossip->health` up to date.
void health_review(struct gossip *gossip);
// Whether this is a primary that has lost its data, and waits for a replica to replace it.
bool health_is_abdicating(const struct gossip *gossip);
