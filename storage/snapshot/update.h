// Moves the snapshot forward: writes what an engine has changed, in one LMDB transaction.
#pragma once

#include "engine/engine.h"
#include "storage/snapshot/meta.h"
#include "storage/snapshot/snapshot.h"
#include "storage/system/progress.h"
#include "storage/system/worker.h"

// The engine's key source must be the snapshot as it is now. On success the snapshot is durably at
// `moment`; on failure it is unchanged, or at `moment` after all. Gives up if `worker` is
// cancelled.
bool snapshot_update(struct snapshot *snapshot, const struct engine *engine,
                     const struct snapshot_moment *moment, const struct worker *worker,
                     struct key_progress *progress, struct error *error);
