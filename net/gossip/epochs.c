#include "net/gossip/epochs.h"

#include <inttypes.h>

#include "net/gossip/node_table.h"

void epochs_observe(struct gossip *gossip, uint64_t epoch) {
    if (epoch > gossip->current_epoch) {
        gossip->current_epoch = epoch;
        gossip->is_unsaved = true;
    }
}

uint64_t epochs_advance(struct gossip *gossip) {
    epochs_observe(gossip, gossip->current_epoch + 1); // at the very top it stays, and never wraps
    return gossip->current_epoch;
}

void epochs_bump(struct gossip *gossip) {
    node_table_set_epoch(gossip, gossip->myself, epochs_advance(gossip));
    GOSSIP_LOG(gossip, LEVEL_NOTICE, "This node has taken epoch %" PRIu64 " without a vote",
               gossip->current_epoch);
}

// Every epoch that is heard of is observed, so the current one is the greatest.
bool epochs_bump_if_behind(struct gossip *gossip) {
    uint64_t own = gossip->myself->config_epoch;
    bool is_behind = own == 0 || own < gossip->current_epoch;
    if (is_behind) {
        epochs_bump(gossip);
    }
    return is_behind;
}

void epochs_resolve_collision(struct gossip *gossip, const struct gossip_node *primary,
                              uint64_t epoch) {
    const struct gossip_node *myself = gossip->myself;
    if (node_is(myself, NODE_PRIMARY) && epoch == myself->config_epoch &&
        epoch == primary->config_epoch && strcmp(myself->id, primary->id) < 0) {
        epochs_bump(gossip);
    }
}
