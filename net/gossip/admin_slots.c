// The operator's changes to slots.
#include "net/gossip/admin.h"

#include "net/gossip/handover.h"
#include "net/gossip/node_table.h"
#include "net/gossip/role.h"
#include "net/gossip/slot_table.h"
#include "net/gossip/step.h"

bool gossip_choose_slot(const struct gossip *gossip, struct slot_set *chosen, unsigned slot,
                        bool is_adding, struct error *error) {
    if (is_adding == (gossip->owners[slot] != NULL)) {
        return error_set(error, ERROR_INVALID, "Slot %u is already %s", slot,
                         is_adding ? "busy" : "unassigned");
    }
    if (slot_set_has(chosen, slot)) {
        return error_set(error, ERROR_INVALID, "Slot %u specified multiple times", slot);
    }
    slot_set_add(chosen, slot);
    return true;
}

// The news waits for the next ping. `redis-cli --cluster fix` makes a new owner in this way before
// it tells the old one, and a Redis that heard of it in between would delete the keys that it has
// left.
static void assign_all(struct gossip *gossip, const struct slot_set *chosen,
                       struct gossip_node *owner) {
    step_begin(gossip);
    SLOT_SET_EACH(slot, chosen) {
        slot_table_set_moves(gossip, slot, gossip->migrating_to[slot], NULL);
        slot_table_assign(gossip, slot, owner);
    }
    step_end(gossip);
}

void gossip_add_slots(struct gossip *gossip, const struct slot_set *chosen) {
    assign_all(gossip, chosen, gossip->myself);
}

void gossip_delete_slots(struct gossip *gossip, const struct slot_set *chosen) {
    assign_all(gossip, chosen, NULL);
}

bool gossip_flush_slots(struct gossip *gossip, bool has_keys, struct error *error) {
    if (has_keys) {
        return error_set(error, ERROR_INVALID, "DB must be empty to perform CLUSTER FLUSHSLOTS.");
    }
    assign_all(gossip, &gossip->myself->slots, NULL);
    return true;
}

bool gossip_may_set_slots(const struct gossip *gossip, struct error *error) {
    return !node_is(gossip->myself, NODE_REPLICA) ||
           error_set(error, ERROR_INVALID, "Please use SETSLOT only with masters.");
}

// `unknown` starts the refusal of an id that names nobody.
static struct gossip_node *find_primary(const struct gossip *gossip, struct slice id,
                                        const char *unknown, struct error *error) {
    struct gossip_node *node = node_table_member(gossip, id);
    if (node == NULL) {
        error_set(error, ERROR_INVALID, "%s node %.*s", unknown, SLICE_FORMAT_WHOLE(id));
    } else if (node_is(node, NODE_REPLICA)) {
        error_set(error, ERROR_INVALID, "Target node is not a master");
        return NULL;
    }
    return node;
}

static bool set_moves(struct gossip *gossip, unsigned slot, struct gossip_node *migrating_to,
                      struct gossip_node *importing_from) {
    step_begin(gossip);
    slot_table_set_moves(gossip, slot, migrating_to, importing_from);
    step_end(gossip);
    return true;
}

bool gossip_set_slot_migrating(struct gossip *gossip, unsigned slot, struct slice id,
                               struct error *error) {
    if (!gossip_may_set_slots(gossip, error)) {
        return false;
    }
    if (gossip->owners[slot] != gossip->myself) {
        return error_set(error, ERROR_INVALID, "I'm not the owner of hash slot %u", slot);
    }
    struct gossip_node *target = find_primary(gossip, id, "I don't know about", error);
    return target != NULL && set_moves(gossip, slot, target, NULL);
}

bool gossip_set_slot_importing(struct gossip *gossip, unsigned slot, struct slice id,
                               struct error *error) {
    if (!gossip_may_set_slots(gossip, error)) {
        return false;
    }
    if (gossip->owners[slot] == gossip->myself) {
        return error_set(error, ERROR_INVALID, "I'm already the owner of hash slot %u", slot);
    }
    struct gossip_node *source = find_primary(gossip, id, "I don't know about", error);
    return source != NULL && set_moves(gossip, slot, NULL, source);
}

bool gossip_set_slot_stable(struct gossip *gossip, unsigned slot, struct error *error) {
    return gossip_may_set_slots(gossip, error) && set_moves(gossip, slot, NULL, NULL);
}

bool gossip_set_slot_owner(struct gossip *gossip, unsigned slot, struct slice id, bool has_keys,
                           struct error *error) {
    const struct gossip_node *myself = gossip->myself;
    struct gossip_node *owner =
        gossip_may_set_slots(gossip, error) ? find_primary(gossip, id, "Unknown", error) : NULL;
    if (owner == NULL) {
        return false;
    }
    bool gives_away = gossip->owners[slot] == myself && owner != myself;
    if (gives_away && has_keys) {
        return error_set(error, ERROR_INVALID,
                         "Can't assign hashslot %u to a different node while I still hold keys for "
                         "this hash slot.",
                         slot);
    }
    step_begin(gossip);
    if (!has_keys) {
        slot_table_set_moves(gossip, slot, NULL, gossip->importing_from[slot]);
    }
    slot_table_assign(gossip, slot, owner);
    if (owner == myself && gossip->importing_from[slot] != NULL) {
        handover_finish(gossip, slot);
    } else if (gives_away && myself->slot_count == 0 && gossip->settings.allow_replica_migration) {
        role_follow(gossip, owner);
    }
    step_end(gossip);
    return true;
}

void gossip_account_for_keys(struct gossip *gossip, const struct slot_set *occupied) {
    if (!node_is(gossip->myself, NODE_PRIMARY)) {
        return;
    }
    unsigned claimed = 0;
    unsigned foreign = 0;
    step_begin(gossip);
    SLOT_SET_EACH(slot, occupied) {
        struct gossip_node *owner = gossip->owners[slot];
        if (owner == gossip->myself || gossip->importing_from[slot] != NULL) {
            continue;
        }
        if (owner == NULL) {
            slot_table_assign(gossip, slot, gossip->myself);
            claimed++;
        } else {
            slot_table_set_moves(gossip, slot, NULL, owner);
            foreign++;
        }
    }
    if (claimed + foreign > 0) {
        GOSSIP_LOG(gossip, LEVEL_WARNING,
                   "This node has keys in slots that are not its own. It has claimed %u that had "
                   "no owner, and marked %u of other nodes as importing",
                   claimed, foreign);
    }
    step_end(gossip);
}
