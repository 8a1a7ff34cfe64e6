// Failure detection. A node that does not answer is *suspected*. It has *failed* once a quorum of
// primaries report the same, and only that starts an election.
#pragma once

#include "net/gossip/state.h"

void failure_tick(struct gossip *gossip);
// The node has answered on our own link.
void failure_take_answer(struct gossip *gossip, struct gossip_node *node, bool sees_cluster_up);
void failure_take_report(struct gossip *gossip, struct gossip_node *node,
                         struct gossip_node *reporter, bool is_failing);
// A FAIL message.
void failure_take_verdict(struct gossip *gossip, const struct gossip_node *sender, const char *id);
