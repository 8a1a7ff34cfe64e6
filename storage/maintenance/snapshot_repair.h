// Puts a new snapshot in place of the one in use: a repair rebuilds a damaged one from the log, and
// a compaction copies one that is mostly free pages. A trim only opens it again. No checkpoint runs
// meanwhile.
#pragma once

#include "storage/maintenance/maintenance.h"

// Collects a renewal that has ended, and starts one that is due.
void snapshot_repair_poll(struct maintenance *maintenance);
// Whether the jobs that use the snapshot must wait.
bool snapshot_repair_blocks_jobs(const struct maintenance *maintenance);
// Cancels it and waits.
void snapshot_repair_cancel(struct maintenance *maintenance);
// The same, and closes the snapshot that it has replaced, on which no view may be open.
void snapshot_repair_stop(struct maintenance *maintenance);
