#include "net/gossip/role.h"

#include <inttypes.h>

#include "net/gossip/manual_failover.h"
#include "net/gossip/node_table.h"
#include "net/gossip/sending.h"
#include "net/gossip/slot_table.h"
#include "net/gossip/step.h"

// Writes resume only after the host has heard of the new role.
static void end_failovers(struct gossip *gossip) {
    gossip->election = (struct election){0};
    manual_failover_end(gossip);
    gossip->routes_changed = true;
}

void role_point_at_primary(struct gossip *gossip) {
    step_notify(gossip,
                (struct gossip_event){GOSSIP_FOLLOW, .address = gossip->myself->primary->address});
}

void role_follow(struct gossip *gossip, struct gossip_node *primary) {
    if (gossip->myself->primary == primary) {
        return;
    }
    GOSSIP_LOG(gossip, LEVEL_NOTICE, "This node is now a replica of node %s", primary->id);
    slot_table_end_all_moves(gossip);
    gossip->doomed_slots = (struct slot_set){0}; // the new primary's data replaces all
    node_table_make_replica(gossip, gossip->myself, primary);
    role_point_at_primary(gossip);
    end_failovers(gossip);
}

void role_become_primary(struct gossip *gossip) {
    node_table_make_primary(gossip, gossip->myself);
    step_notify(gossip, (struct gossip_event){.kind = GOSSIP_PROMOTED});
    end_failovers(gossip);
}

void role_replace_primary(struct gossip *gossip) {
    struct gossip_node *myself = gossip->myself;
    struct claim inherited;
    slot_table_claim_of(myself->primary, &inherited);
    GOSSIP_LOG(gossip, LEVEL_NOTICE, "This node replaces node %s as a primary, in epoch %" PRIu64,
               myself->primary->id, myself->config_epoch);
    // The old primary may have used the shard's vote in this epoch, and a second could elect a
    // rival.
    gossip->last_vote_epoch = gossip->current_epoch;
    role_become_primary(gossip);
    SLOT_SET_EACH(slot, &inherited.slots) {
        slot_table_assign(gossip, slot, myself);
    }
    sending_announce(gossip, NULL);
}
