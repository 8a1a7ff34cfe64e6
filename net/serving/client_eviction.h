// maxmemory-clients: a limit on the buffers of all clients together.
#pragma once

#include "net/connection/client.h"

// Drops the largest clients until the rest fit. Replication links, and clients that have said
// CLIENT NO-EVICT, neither count nor go.
void client_eviction_enforce(struct clients *clients, const struct memory_settings *settings);
