// For a host that keeps a file of its own which must agree with the data, as nodes.conf must.
#pragma once

#include "storage/store.h"

// Waits on this thread until every committed unit is synced here, whatever the policy, and whatever
// replicas have confirmed. False means that the log has failed.
bool store_await_sync(struct store *store, struct error *error);

// Whether the log has never had a unit, as in an empty folder. A memory-only store is always new.
bool store_is_new(const struct store *store);
// Gives a new log an empty unit. Call it between units.
void store_mark_used(struct store *store);
