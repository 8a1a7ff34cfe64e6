// Replaces a damaged snapshot with one that is rebuilt from the log.
#pragma once

#include "storage/maintenance.h"

// Call it while the snapshot is damaged. False if the store is left without one.
bool repair_poll(struct maintenance *maintenance, struct error *error);
