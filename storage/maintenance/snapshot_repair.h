// Rebuilds a damaged snapshot from the log, and puts the new one in its place. Nothing else uses
// the snapshot meanwhile.
#pragma once

#include "storage/maintenance/maintenance.h"

// Collects a repair that has ended, and starts one that is due.
void snapshot_repair_poll(struct maintenance *maintenance);
// Cancels it and waits.
void snapshot_repair_stop(struct maintenance *maintenance);
