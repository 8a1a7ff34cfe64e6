// Writes to one replica what its phase calls for: the reply to PSYNC, the copy, then the stream.
#pragma once

#include "net/replication/replicas.h"

// Call it between commands. Returns whether the replica could take more at once.
bool delivery_advance(struct replica *replica, const struct feed *feed);
// Ends its copy, if it has one.
void delivery_stop(struct replica *replica);
