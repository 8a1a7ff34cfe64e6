// Who owns each slot, and which slots are on their way to or from this node. Each change marks the
// state as unsaved.
#pragma once

#include "net/gossip/state.h"

// `owner` may be NULL.
void slot_table_assign(struct gossip *gossip, unsigned slot, struct gossip_node *owner);
// Each of the two may be NULL.
void slot_table_set_moves(struct gossip *gossip, unsigned slot, struct gossip_node *migrating_to,
                          struct gossip_node *importing_from);
void slot_table_end_all_moves(struct gossip *gossip);
// Leaves its slots without an owner.
void slot_table_forget_owner(struct gossip *gossip, struct gossip_node *node);
// The same, and ends the moves to and from it.
void slot_table_forget(struct gossip *gossip, struct gossip_node *node);

// Its epoch, and its slots but for those that it has stopped claiming.
void slot_table_claim_of(const struct gossip_node *node, struct claim *claim);
// The slot's owner if that holds it against a claim in `epoch`, and otherwise NULL.
struct gossip_node *slot_table_newer_owner(const struct gossip *gossip, unsigned slot,
                                           uint64_t epoch);
