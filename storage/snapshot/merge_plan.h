// When runs are merged, and which.
//
// A whole merge takes every run, and so drops all that is hidden, deleted or dead. It bounds the
// size of the snapshot. An upper merge joins newer runs of like size, and bounds their number.
#pragma once

#include "storage/snapshot/snapshot.h"

enum {
    UPPER_MERGE_RUNS = 8 // for a snapshot in which keys are looked up
};

// The inputs are the runs with numbers from `oldest` to `newest`.
struct merge_plan {
    uint64_t oldest;
    uint64_t newest;
    bool is_whole;
    uint64_t raw_bytes;
};

// For tests: every run, whether or not that is due. False if there is none.
bool merge_plan_all(struct snapshot *snapshot, struct merge_plan *plan);
// These three return whether one is due. `memory` is what a job may borrow; with more, the runs
// that are not worth a merge yet are larger. During a burst of writes they are larger still, so
// that a small store is not merged over and over.
bool merge_plan_whole(struct snapshot *snapshot, uint64_t memory, bool is_burst,
                      struct merge_plan *plan);
// Takes at least `fewest` runs. All are newer than the run `busy`.
bool merge_plan_upper(struct snapshot *snapshot, size_t fewest, uint64_t busy,
                      struct merge_plan *plan);
// One that a checkpoint has asked for, as a patch has become long. The parameters are as above.
bool merge_plan_fold(struct snapshot *snapshot, uint64_t memory, bool is_burst, uint64_t busy,
                     struct merge_plan *plan);

// How many more raw bytes may arrive before merges count as behind. `running` is the whole merge
// that has read `read_bytes` so far, or NULL. The room grows as it reads.
int64_t merge_plan_room(struct snapshot *snapshot, const struct merge_plan *running,
                        uint64_t read_bytes);
