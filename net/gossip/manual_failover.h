// CLUSTER FAILOVER. In its plain form the replica asks its primary to pause, waits until it has
// applied all that the primary wrote, and then stands although the primary has not failed.
#pragma once

#include "net/gossip/state.h"

// On the replica. If it is forced, the primary is not asked.
void manual_failover_begin(struct gossip *gossip, bool is_forced);
// On the primary. Returns whether it pauses. The host does so only as the step ends, so the offset
// must be sent in another.
bool manual_failover_pause(struct gossip *gossip, struct gossip_node *replica);
// Any message of a member.
void manual_failover_hear(struct gossip *gossip, const struct gossip_node *sender,
                          const struct message *message);
// Gives up when the time is over, and notices when the replica has caught up.
void manual_failover_advance(struct gossip *gossip);
// There need not be one.
void manual_failover_end(struct gossip *gossip);
