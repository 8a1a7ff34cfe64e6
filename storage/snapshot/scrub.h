// Reads a whole snapshot slowly, beside the updates, and checks its manifest and every block.
#pragma once

#include "storage/snapshot/snapshot.h"
#include "storage/system/pace.h"

// It holds one file at a time, and passes over those that a merge has replaced meanwhile.
bool snapshot_scrub(struct snapshot *snapshot, struct pace *pace, struct error *error);
