// Moves the snapshot forward: writes a new run, and then a manifest that lists it. It reads
// nothing. One update runs at a time, beside any merges.
#pragma once

#include "storage/snapshot/meta.h"
#include "storage/snapshot/ranked.h"
#include "storage/snapshot/record.h"
#include "storage/snapshot/snapshot.h"
#include "storage/system/worker.h"

struct snapshot_update;

// `memory` is what the caller's job may borrow. Gives up if `worker` is cancelled.
struct snapshot_update *snapshot_update_begin(struct snapshot *snapshot, uint64_t memory,
                                              const struct worker *worker);
// Places must not descend, and no key may come twice.
bool snapshot_update_add(struct snapshot_update *update, const struct record *record,
                         struct error *error);
// Says that a record has a patch that is worth folding.
void snapshot_update_ask_for_merge(struct snapshot_update *update);
// On success the snapshot durably has the records and `meta`. After a failure it is unchanged,
// though a restart may find the change.
bool snapshot_update_commit(struct snapshot_update *update, const struct snapshot_meta *meta,
                            struct error *error);
// Of the run, before compression.
uint64_t snapshot_update_bytes(const struct snapshot_update *update);
// Gives back the disk space of an update that was not committed.
void snapshot_update_end(struct snapshot_update *update);
