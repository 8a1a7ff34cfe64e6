// Decides what a data folder holds, and brings it to where replay can start.
#pragma once

#include "storage/loader.h"
#include "storage/snapshot/snapshot.h"
#include "storage/work.h"

// Returns the open snapshot, and sets the folder's id. `imported` counts the keys of a dump that
// was imported.
struct snapshot *recovery_open_snapshot(const struct work *work, struct folder *folder,
                                        const char *dump_name, struct load_counts *imported,
                                        struct error *error);
