// A node's epoch is only ever learnt together with its slots. Were it raised alone, the slots that
// the node has given away would gain the new epoch in our table, and be taken from their new owner.
#include "net/gossip/ownership.h"

#include "net/gossip/epochs.h"
#include "net/gossip/handover.h"
#include "net/gossip/node_table.h"
#include "net/gossip/role.h"
#include "net/gossip/sending.h"
#include "net/gossip/slot_table.h"
#include "net/gossip/step.h"

// A slot that is being imported is the operator's to assign, unless its source has failed over.
static bool wins_slot(const struct gossip *gossip, unsigned slot, uint64_t epoch,
                      const struct gossip_node *former_shard) {
    const struct gossip_node *owner = gossip->owners[slot];
    return owner == NULL || ((gossip->importing_from[slot] == NULL ||
                              (owner == former_shard && owner != gossip->myself)) &&
                             (owner->config_epoch < epoch || slot_set_has(&owner->disowned, slot)));
}

// `taken` has the slots that `winner` has just won from this node's shard.
static void accept_loss(struct gossip *gossip, struct gossip_node *winner,
                        const struct claim *claim, const struct slot_set *taken) {
    const struct gossip_node *shard = node_shard(gossip->myself);
    struct slot_set rest;
    bool has_slots_left = slot_set_subtract(&rest, &shard->slots, &shard->disowned);
    bool is_successor = !slot_set_subtract(&rest, &claim->slots, taken);
    if (!has_slots_left && (is_successor || gossip->settings.allow_replica_migration)) {
        role_follow(gossip, winner);
    } else if (node_is(gossip->myself, NODE_PRIMARY)) {
        SLOT_SET_EACH(slot, taken) {
            slot_set_add(&gossip->doomed_slots, slot);
        }
        step_notify(gossip, (struct gossip_event){GOSSIP_SLOTS_LOST, .slots = taken});
    }
}

// The target of an unfinished move can claim the slot, as `redis-cli --cluster fix` has it do. The
// keys that are left here are the only copies, so they stay, and the slot is open for `fix` to see.
static bool has_unmoved_keys(const struct gossip *gossip, unsigned slot,
                             const struct gossip_node *claimant) {
    return gossip->migrating_to[slot] == claimant && gossip->host.may_have_keys != NULL &&
           gossip->host.may_have_keys(gossip->host.context, slot);
}

static void take_slots(struct gossip *gossip, struct gossip_node *claimant,
                       const struct gossip_node *former_shard, const struct claim *claim,
                       const struct slot_set *wanted) {
    const struct gossip_node *shard = node_shard(gossip->myself);
    struct slot_set taken = {0};
    SLOT_SET_EACH(slot, wanted) {
        if (!wins_slot(gossip, slot, claim->epoch, former_shard)) {
            continue;
        }
        if (gossip->importing_from[slot] != NULL || has_unmoved_keys(gossip, slot, claimant)) {
            slot_table_set_moves(gossip, slot, NULL, claimant);
        } else if (gossip->owners[slot] == shard) {
            slot_set_add(&taken, slot);
            slot_table_set_moves(gossip, slot, NULL, NULL);
        }
        slot_table_assign(gossip, slot, claimant);
    }
    if (!slot_set_is_empty(&taken)) {
        accept_loss(gossip, claimant, claim, &taken);
    }
}

// Returns whether the claim had slots that were not the claimant's in our table.
static bool take_claim(struct gossip *gossip, struct gossip_node *claimant,
                       const struct claim *claim) {
    const struct gossip_node *former_shard = node_shard(claimant);
    // A replica is listed under its primary's epoch, so its own may be smaller.
    if (claim->epoch >= claimant->config_epoch || !node_is(claimant, NODE_PRIMARY)) {
        node_table_make_primary(gossip, claimant);
        node_table_set_epoch(gossip, claimant, claim->epoch);
        slot_set_subtract(&claimant->disowned, &claimant->slots, &claim->slots);
    }
    struct slot_set wanted;
    if (!slot_set_subtract(&wanted, &claim->slots, &claimant->slots)) {
        return false;
    }
    handover_defend(gossip, former_shard, claim);
    take_slots(gossip, claimant, former_shard, claim, &wanted);
    return true;
}

// Replicas do not form chains.
static void follow_primary_of_primary(struct gossip *gossip) {
    const struct gossip_node *primary = gossip->myself->primary;
    if (primary != NULL && primary->primary != NULL && node_is(primary->primary, NODE_PRIMARY)) {
        role_follow(gossip, primary->primary);
    }
}

void ownership_hear_of(struct gossip *gossip, struct gossip_node *owner,
                       const struct claim *claim) {
    if (owner != NULL && owner != gossip->myself && claim->epoch > owner->config_epoch) {
        epochs_observe(gossip, claim->epoch);
        take_claim(gossip, owner, claim);
        follow_primary_of_primary(gossip);
    }
}

// Tells of the first slot of the claim that has a newer owner. The next heartbeat shows the next.
static void correct(struct gossip *gossip, struct gossip_link *link,
                    const struct gossip_node *claimant, const struct claim *claim) {
    struct slot_set disputed;
    if (!slot_set_subtract(&disputed, &claim->slots, &claimant->slots)) {
        return;
    }
    SLOT_SET_EACH(slot, &disputed) {
        const struct gossip_node *owner = slot_table_newer_owner(gossip, slot, claim->epoch);
        if (owner != NULL) {
            struct message message;
            sending_compose(gossip, MESSAGE_UPDATE, &message);
            memcpy(message.subject, owner->id, sizeof message.subject);
            slot_table_claim_of(owner, &message.subject_claim);
            sending_send(gossip, link, &message);
            return;
        }
    }
}

// A node speaks on two links, so a heartbeat from before its promotion can arrive after it. To
// believe that would leave its slots to any old claim.
static bool predates_promotion(const struct gossip *gossip, const struct gossip_node *sender,
                               const struct message *message) {
    return node_is_voter(sender) && message->claim.epoch < sender->config_epoch &&
           gossip_since(gossip, sender->promotion_time) <= gossip->settings.node_timeout;
}

static void hear_replica(struct gossip *gossip, struct gossip_link *link,
                         struct gossip_node *sender, const struct message *message) {
    struct gossip_node *primary = node_table_member(gossip, slice_of_text(message->primary));
    if (primary == sender || predates_promotion(gossip, sender, message)) {
        return;
    }
    // If the two have changed places, the slots pass over without a moment of having no owner.
    if (primary != NULL && primary->primary == sender && node_is_voter(sender)) {
        ownership_hear_of(gossip, primary, &message->claim);
    }
    node_table_make_replica(gossip, sender, primary);
    if (message->claim.epoch > sender->config_epoch) {
        node_table_set_epoch(gossip, sender, message->claim.epoch);
    }
    correct(gossip, link, node_shard(sender), &message->claim);
}

void ownership_hear(struct gossip *gossip, struct gossip_link *link, struct gossip_node *sender,
                    const struct message *message) {
    epochs_observe(gossip, message->claim.epoch);
    if (message->primary[0] != '\0') {
        hear_replica(gossip, link, sender, message);
    } else {
        if (take_claim(gossip, sender, &message->claim)) {
            correct(gossip, link, sender, &message->claim);
        }
        epochs_resolve_collision(gossip, sender, message->claim.epoch);
    }
    follow_primary_of_primary(gossip);
}
