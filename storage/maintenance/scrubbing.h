// Schedules the scrub, which reads both copies of the data at a bounded rate: first the log's
// newest generation, then the snapshot. Damage in either is healed from the other.
#pragma once

#include "storage/maintenance/maintenance.h"

void scrubbing_poll(struct maintenance *maintenance);
// Call it before the snapshot is closed. A pass that was reading it starts again on the next one.
void scrubbing_leave_snapshot(struct maintenance *maintenance);
// Gives the pass up.
void scrubbing_stop(struct maintenance *maintenance);
struct store_scrub_status scrubbing_status(const struct maintenance *maintenance);
