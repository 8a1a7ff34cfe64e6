// The inside of a snapshot, for the files of this folder only.
#pragma once

#include "storage/snapshot/manifest.h"
#include "storage/snapshot/snapshot.h"
#include "storage/system/thread.h"

struct snapshot {
    struct shelf *shelf;
    atomic_bool damaged;
    atomic_size_t view_count; // and merges
    _Atomic uint64_t change_count;
    bool is_draft;
    bool created_directory;
    struct error file_fault; // of one that is opened to read

    struct monitor folding;  // see chain.h
    struct monitor changing; // held while a manifest is written, which readers do not wait for
    uint64_t edition;

    struct monitor monitor; // for the rest
    struct manifest manifest;
    uint64_t whole_merges;
    // Raw bytes that have been found to be hidden or dead since the last whole merge.
    uint64_t known_garbage;
    uint64_t recent_garbage; // the part of it that arose after the last whole merge was planned
    uint64_t run_to_fold;    // the number of a run with a patch that is worth folding, or 0
};

// A copy of the current manifest, for the caller to release.
struct manifest snapshot_manifest(struct snapshot *snapshot);
// The same for a caller that will change it and then commit it. Others wait meanwhile.
struct manifest snapshot_begin_change(struct snapshot *snapshot);
// Takes over the manifest. After a failure the snapshot is as it was, at least until a restart.
bool snapshot_commit_change(struct snapshot *snapshot, struct manifest *manifest,
                            struct error *error);

// Remembers damage, and returns false.
bool snapshot_blame(struct snapshot *snapshot, const struct error *error);
void snapshot_add_garbage(struct snapshot *snapshot, uint64_t raw_bytes);
// Raw bytes that a merge of all runs would drop, by an estimate. Call it under the monitor.
uint64_t snapshot_garbage(const struct snapshot *snapshot);
// The size at which a file ends, for a writer that may use `memory` bytes.
uint64_t snapshot_file_size(struct snapshot *snapshot, uint64_t memory);
