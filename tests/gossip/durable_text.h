// Compares a node's state with a text of nodes.conf, in all that a restart must bring back. Times,
// link states, suspicions and the epochs that replicas borrow are left out.
#pragma once

#include "net/gossip/gossip.h"

bool durable_text_matches(const struct gossip *gossip, struct slice saved);
// The number after this name in the line of `vars`.
uint64_t durable_text_variable(struct slice saved, const char *name);
