// An operator's changes: the subcommands of CLUSTER. Each is a step, as gossip.h describes, so the
// change is on disk and the host has had its events when the function returns.
//
// A refusal changes nothing. It is ERROR_INVALID, and its message is Redis's reply after "ERR ".
// Slots are below SLOT_COUNT.
#pragma once

#include "net/gossip/gossip.h"

enum failover_form {
    FAILOVER_AGREED,   // the primary pauses, and the replica catches up first
    FAILOVER_FORCED,   // an election without the primary
    FAILOVER_TAKEOVER, // no election
};

// False if `ip` is no IP address or a port is out of range. The caller words that refusal, which
// repeats the arguments as they were typed.
bool gossip_meet(struct gossip *gossip, struct slice ip, int64_t port, int64_t bus_port);
bool gossip_forget(struct gossip *gossip, struct slice id, struct error *error);
bool gossip_replicate(struct gossip *gossip, struct slice id, bool has_keys, struct error *error);
bool gossip_failover(struct gossip *gossip, enum failover_form form, struct error *error);
bool gossip_reset(struct gossip *gossip, bool is_hard, bool has_keys, struct error *error);
// SAVECONFIG
void gossip_save(struct gossip *gossip);

// Puts one slot of ADDSLOTS or DELSLOTS, or of their RANGE forms, into `chosen`. It refuses a slot
// that is busy, unassigned or named twice. Call it in the order of the arguments.
bool gossip_choose_slot(const struct gossip *gossip, struct slot_set *chosen, unsigned slot,
                        bool is_adding, struct error *error);
void gossip_add_slots(struct gossip *gossip, const struct slot_set *chosen);
void gossip_delete_slots(struct gossip *gossip, const struct slot_set *chosen);
bool gossip_flush_slots(struct gossip *gossip, bool has_keys, struct error *error);

// SETSLOT makes this check before it looks at its arguments. The four below make it too.
bool gossip_may_set_slots(const struct gossip *gossip, struct error *error);
bool gossip_set_slot_migrating(struct gossip *gossip, unsigned slot, struct slice id,
                               struct error *error);
bool gossip_set_slot_importing(struct gossip *gossip, unsigned slot, struct slice id,
                               struct error *error);
bool gossip_set_slot_stable(struct gossip *gossip, unsigned slot, struct error *error);
// `has_keys` is about this slot.
bool gossip_set_slot_owner(struct gossip *gossip, unsigned slot, struct slice id, bool has_keys,
                           struct error *error);

// Returns whether the epoch has changed.
bool gossip_bump_epoch(struct gossip *gossip);
bool gossip_set_config_epoch(struct gossip *gossip, int64_t epoch, struct error *error);

// For the start, with the slots in which the node has keys. A primary claims those that have no
// owner, and marks those of other nodes as importing, where `redis-cli --cluster fix` finds them.
void gossip_account_for_keys(struct gossip *gossip, const struct slot_set *occupied);
