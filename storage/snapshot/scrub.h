// Reads a whole snapshot slowly, beside the updates, and checks every page, record and piece.
#pragma once

#include "storage/snapshot/snapshot.h"
#include "storage/system/pace.h"

// It never holds old pages back for long: after an update it goes on in a new view, from the same
// key. The totals of a database are then not compared; a rewrite does that.
bool snapshot_scrub(struct snapshot *snapshot, struct pace *pace, struct error *error);
