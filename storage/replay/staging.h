// A private engine in front of the snapshot. Checkpoints and fills gather changes in it, and commit
// them when they are done or it is full.
#pragma once

#include "storage/replay/job_setup.h"
#include "storage/replay/snapshot_keys.h"
#include "storage/system/progress.h"

// It must not move while it is open.
struct staging {
    const struct job_setup *setup;
    struct snapshot *snapshot;
    struct snapshot_keys keys;
    struct engine *engine;
    uint64_t memory_limit;
    uint64_t input_since_estimate;
};

// Close it also after a failure.
bool staging_open(struct staging *staging, const struct job_setup *setup, struct snapshot *snapshot,
                  struct error *error);
void staging_close(struct staging *staging);

// Call it after each change, with about how many bytes of input that was.
bool staging_is_full(struct staging *staging, size_t input_bytes);
// Afterwards it can only be closed.
bool staging_commit(struct staging *staging, const struct snapshot_moment *moment,
                    struct key_progress *progress, struct error *error);
