// The end of an import. The importer takes the slot with a bump, on its own. If the old shard gains
// a still greater epoch before it hears of that, its claim would win the slot back, and the
// importer would delete the only copy of the keys. So for a while the importer answers with another
// bump.
#pragma once

#include "net/gossip/state.h"

// This node owns the slot by now, and is still marked as importing it.
void handover_finish(struct gossip *gossip, unsigned slot);
// Call it before a claim is weighed. `shard` is the claimant, or the primary that it has replaced.
void handover_defend(struct gossip *gossip, const struct gossip_node *shard,
                     const struct claim *claim);
