// Decides what a data folder holds, and brings it to where replay can start.
#pragma once

#include "storage/loader.h"
#include "storage/snapshot/snapshot.h"
#include "storage/store.h"
#include "storage/work.h"

// Returns the open snapshot, and sets the folder's id. `imported` counts the keys of an import.
struct snapshot *recovery_open_snapshot(const struct work *work, struct folder *folder,
                                        const struct store_settings *settings,
                                        struct load_counts *imported, struct error *error);

// If the error is damage to the store in `path`, adds the commands to run next. Returns false.
bool recovery_advise(const char *path, struct error *error);
