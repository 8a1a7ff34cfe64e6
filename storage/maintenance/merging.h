// Keeps the snapshot in shape: starts the merges that are due (snapshot/merge_plan.h), and deletes
// the files that readers have let go of. A whole merge can take long, so an upper one may run
// beside it.
#pragma once

#include "storage/maintenance/maintenance.h"

// Takes in the merges that have ended.
void merging_collect(struct maintenance *maintenance);
void merging_poll(struct maintenance *maintenance);
// Cancels them and waits.
void merging_stop(struct maintenance *maintenance);
// Whether writers must wait for a merge, as of the last poll.
bool merging_is_behind(const struct maintenance *maintenance);
