#include "net/gossip/handover.h"

#include "net/gossip/epochs.h"
#include "net/gossip/sending.h"
#include "net/gossip/slot_table.h"

// Time for the old owner to be found failed and be replaced.
enum {
    DEFENCE_TIMEOUTS = 2,
    DEFENCE_MILLISECONDS = 2000,
};

void handover_finish(struct gossip *gossip, unsigned slot) {
    struct handover *handover = &gossip->handover;
    struct gossip_node *source = gossip->importing_from[slot];
    if (handover->source != source || gossip->now > handover->end_time) {
        *handover = (struct handover){.source = source};
    }
    handover->end_time =
        gossip->now + DEFENCE_TIMEOUTS * gossip->settings.node_timeout + DEFENCE_MILLISECONDS;
    slot_table_set_moves(gossip, slot, NULL, NULL);
    slot_set_add(&handover->slots, slot);
    epochs_bump_if_behind(gossip);
    sending_announce(gossip, NULL);
}

void handover_defend(struct gossip *gossip, const struct gossip_node *shard,
                     const struct claim *claim) {
    const struct handover *handover = &gossip->handover;
    if (shard != handover->source || gossip->now > handover->end_time ||
        claim->epoch < gossip->myself->config_epoch) {
        return;
    }
    SLOT_SET_EACH(slot, &handover->slots) {
        if (slot_set_has(&claim->slots, slot)) {
            epochs_bump(gossip);
            sending_announce(gossip, NULL);
            return;
        }
    }
}
