// A spare replica moves to an *orphan*: a slot owner that has been left without a working replica.
#pragma once

#include "net/gossip/state.h"

void replica_migration_tick(struct gossip *gossip);
