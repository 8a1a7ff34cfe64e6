// Loads the keys of any source into an engine, or into a new snapshot.
#pragma once

#include "storage/dataset/dataset.h"
#include "storage/replay/job_setup.h"
#include "storage/snapshot/snapshot.h"

struct load_counts {
    uint64_t loaded;
    uint64_t expired;     // left out
    uint64_t unsupported; // left out, as the omissions allowed
};

struct load {
    const struct source *source;
    struct dataset_options options;
    // Keys that expired before this are left out. A base keeps them with 0: the log has their DELs.
    int64_t now;
    // For the snapshot's meta record. Only a load that leaves nothing out may claim one.
    struct replication_position replication;
    const struct worker *worker; // lets load_into_engine be cancelled; may be NULL
    // Set by loading.
    struct load_counts counts;
    struct dataset_facts facts;
};

// The engine must be empty, and is replaying meanwhile.
bool load_into_engine(struct load *load, struct engine *engine, struct error *error);
// The snapshot must be empty, and is at `lsn` afterwards. Memory stays within the work's limit.
bool load_into_snapshot(struct load *load, const struct job_setup *setup, struct snapshot *snapshot,
                        uint64_t lsn, struct error *error);
// For a failure in the new snapshot, which knows only the key, and is too new to be damaged itself.
// Returns false.
bool load_blame_source(const struct load *load, struct error *error);
