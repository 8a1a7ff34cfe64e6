// The sizes and counts by which jobs come due, and that a host reports.
#pragma once

#include "storage/maintenance/maintenance.h"

bool gauges_measure_log(struct maintenance *maintenance, struct error *error);
// The newest base and the frames after it.
uint64_t gauges_log_bytes(const struct maintenance *maintenance);
uint64_t gauges_changes_since_save(const struct maintenance *maintenance);
bool gauges_log_is_damaged(const struct maintenance *maintenance);
