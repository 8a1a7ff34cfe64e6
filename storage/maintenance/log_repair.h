// The last resort, for damage in the part of the log that the snapshot lacks, or in both copies.
// Only the serving engine is whole then, so it is written out as a new base. That stalls the
// serving thread, as nothing may fork; without it the data would not outlive the process.
#pragma once

#include "storage/maintenance/maintenance.h"

// Call it with the error of a checkpoint or a repair that has failed.
void log_repair_consider(struct maintenance *maintenance, const struct error *failure);
void log_repair_poll(struct maintenance *maintenance);
// Reads back what the next start would replay. Returns whether a repair is needed.
bool log_repair_inspect_tail(struct maintenance *maintenance, bool has_stopped);
// At a stop, after the writer and all jobs: inspects the tail, and repairs it if need be.
void log_repair_finish(struct maintenance *maintenance);
// Fails while a repair is needed, as no start would get past the damage.
bool log_repair_check(const struct maintenance *maintenance, struct error *error);
