#include "net/gossip/slot_table.h"

static bool any_node_has_replicas(const struct gossip *gossip) {
    for (size_t index = 0; index < gossip->node_count; index++) {
        if (gossip->nodes[index]->replica_count > 0) {
            return true;
        }
    }
    return false;
}

void slot_table_assign(struct gossip *gossip, unsigned slot, struct gossip_node *owner) {
    struct gossip_node *former = gossip->owners[slot];
    if (former != NULL) {
        slot_set_remove(&former->disowned, slot);
    }
    if (former == owner) {
        return;
    }
    if (former != NULL) {
        slot_set_remove(&former->slots, slot);
        former->slot_count--;
    }
    if (owner != NULL) {
        slot_set_add(&owner->slots, slot);
        if (owner->slot_count++ == 0 && any_node_has_replicas(gossip)) {
            owner->flags |= NODE_WANTS_REPLICA;
        }
    }
    slot_set_remove(&gossip->handover.slots, slot);
    gossip->owners[slot] = owner;
    gossip->is_unsaved = gossip->routes_changed = true;
}

void slot_table_set_moves(struct gossip *gossip, unsigned slot, struct gossip_node *migrating_to,
                          struct gossip_node *importing_from) {
    if (gossip->migrating_to[slot] == migrating_to &&
        gossip->importing_from[slot] == importing_from) {
        return;
    }
    gossip->migrating_to[slot] = migrating_to;
    gossip->importing_from[slot] = importing_from;
    if (migrating_to != NULL || importing_from != NULL) {
        slot_set_add(&gossip->open_slots, slot);
        slot_set_remove(&gossip->handover.slots, slot);
    } else {
        slot_set_remove(&gossip->open_slots, slot);
    }
    gossip->is_unsaved = gossip->routes_changed = true;
}

void slot_table_end_all_moves(struct gossip *gossip) {
    SLOT_SET_EACH(slot, &gossip->open_slots) {
        slot_table_set_moves(gossip, slot, NULL, NULL);
    }
}

void slot_table_forget_owner(struct gossip *gossip, struct gossip_node *node) {
    SLOT_SET_EACH(slot, &node->slots) {
        slot_table_assign(gossip, slot, NULL);
    }
}

void slot_table_forget(struct gossip *gossip, struct gossip_node *node) {
    slot_table_forget_owner(gossip, node);
    SLOT_SET_EACH(slot, &gossip->open_slots) {
        struct gossip_node *target = gossip->migrating_to[slot];
        struct gossip_node *source = gossip->importing_from[slot];
        slot_table_set_moves(gossip, slot, target != node ? target : NULL,
                             source != node ? source : NULL);
    }
}

void slot_table_claim_of(const struct gossip_node *node, struct claim *claim) {
    claim->epoch = node->config_epoch;
    slot_set_subtract(&claim->slots, &node->slots, &node->disowned);
}

struct gossip_node *slot_table_newer_owner(const struct gossip *gossip, unsigned slot,
                                           uint64_t epoch) {
    struct gossip_node *owner = gossip->owners[slot];
    return owner != NULL && owner->config_epoch > epoch && !slot_set_has(&owner->disowned, slot)
               ? owner
               : NULL;
}
