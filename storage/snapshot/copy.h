// LMDB's file never shrinks, so disk space comes back by copying what is in use to a new snapshot.
#pragma once

#include "storage/snapshot/snapshot.h"
#include "storage/system/worker.h"

// Verifies `snapshot`, and makes a closed, synced copy with full pages in `directory`, which exists
// and is empty.
bool snapshot_copy(struct snapshot *snapshot, const char *directory, const struct worker *worker,
                   struct error *error);
