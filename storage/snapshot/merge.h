// Joins neighbouring runs into one. It commits after each file that it writes, and the files that
// it has passed are then deleted. So it needs little spare room, and stopping it loses little.
#pragma once

#include "storage/snapshot/merge_plan.h"
#include "storage/system/progress.h"
#include "storage/system/worker.h"

enum {
    MERGE_BYTES_PER_WAKE = 2 * 1024 * 1024
};

// The owner sets all but `read_bytes`.
struct merge {
    struct merge_plan plan;
    uint64_t memory;               // that the job may borrow
    const struct worker *worker;   // may be NULL; its owner is woken as `read_bytes` grows
    bool refuses_twins;            // see overlay.h
    struct key_progress *progress; // may be NULL
    _Atomic uint64_t read_bytes;
};

// Two merges may run at once if their plans have no run in common.
bool snapshot_merge(struct snapshot *snapshot, struct merge *merge, struct error *error);
