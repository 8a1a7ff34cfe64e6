// Moves the snapshot forward: writes what an engine has changed, in one LMDB transaction.
#pragma once

#include "engine/engine.h"
#include "storage/progress.h"
#include "storage/snapshot/meta.h"
#include "storage/snapshot/snapshot.h"
#include "storage/task.h"

// The engine's key source must be the snapshot as it is now. On success the snapshot is durably at
// `moment`; on failure it is unchanged, or at `moment` after all. Gives up if `task` is cancelled.
bool snapshot_update(struct snapshot *snapshot, const struct engine *engine,
                     const struct snapshot_moment *moment, const struct task *task,
                     struct key_progress *progress, struct error *error);
