// A private engine in front of the snapshot. A checkpoint gathers changes in it, and commits them
// as one run when it is done or the engine is full.
#pragma once

#include "storage/replay/job_setup.h"
#include "storage/replay/snapshot_keys.h"

// It must not move while it is open.
struct staging {
    const struct job_setup *setup;
    struct snapshot *snapshot;
    struct snapshot_keys keys;
    struct engine *engine;
    struct patch_set patches;
    uint64_t memory_limit;
    uint64_t input_since_estimate;
    uint64_t written_bytes; // these two by the commit
    uint64_t written_patches;
};

// `extra_memory` is added to the setup's limit.
void staging_open(struct staging *staging, const struct job_setup *setup, struct snapshot *snapshot,
                  uint64_t extra_memory);
void staging_close(struct staging *staging);

// Call it after each change, with about how many bytes of input that was.
bool staging_is_full(struct staging *staging, size_t input_bytes);
// `counts` has an element for each database. With NULL the snapshot gets counts that may be too
// high, which snapshot_recount must put right. Afterwards the staging can only be closed.
bool staging_commit(struct staging *staging, const struct snapshot_moment *moment,
                    const struct key_counts *counts, struct error *error);
