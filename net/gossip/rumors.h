// What a member's heartbeat says of third nodes: that they exist, answer, fail or have moved.
#pragma once

#include "net/gossip/state.h"

void rumors_hear(struct gossip *gossip, struct gossip_node *sender, struct slice rumors);
