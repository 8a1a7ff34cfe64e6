// Decides what a data folder holds, and brings it to where replay can start.
#pragma once

#include "storage/replay/job_setup.h"
#include "storage/snapshot/snapshot.h"
#include "storage/start/loader.h"
#include "storage/start/settings.h"

// Returns the open snapshot, and sets the folder's id. `imported` counts the keys of an import.
struct snapshot *opening_find_snapshot(const struct job_setup *setup, struct folder *folder,
                                       const struct store_settings *settings,
                                       struct load_counts *imported, struct error *error);

// If the error is damage to the store in `path`, adds the commands to run next. Returns false.
bool opening_advise(const char *path, struct error *error);
