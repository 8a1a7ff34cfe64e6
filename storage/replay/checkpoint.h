// A checkpoint replays the log in a private engine and writes what changed into the snapshot. The
// serving engine takes no part in it.
#pragma once

#include "storage/replay/job_setup.h"
#include "storage/snapshot/snapshot.h"
#include "storage/system/progress.h"

// Other threads may read it while the checkpoint runs. Zero it before.
struct checkpoint_progress {
    _Atomic uint64_t replayed_bytes;
    _Atomic uint64_t committed_bytes;
    _Atomic uint64_t written_bytes; // of keys and values
    _Atomic uint64_t written_patches;
    _Atomic uint64_t fetched_large_keys;
    _Atomic uint64_t committed_lsn; // 0 until the first commit
    struct progress *report; // to log how far it has come, when someone waits for it; or NULL
};

#define END_OF_LOG UINT64_MAX

// Brings the snapshot to `lsn`, which must be durable. It commits whenever the private engine is
// full, so after a failure the snapshot may be part of the way there.
//
// A draft is counted at the end, and not by what the log says. So a rebuild takes in units of
// format 1, and mends counts that have gone wrong.
bool checkpoint_run(const struct job_setup *setup, struct snapshot *snapshot, uint64_t lsn,
                    struct checkpoint_progress *progress, struct error *error);
