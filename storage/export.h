// Writes all data as an RDB 10 file: a base of the log, or a dump. The file appears under its name
// only when it is whole and synced.
#pragma once

#include "engine/engine.h"
#include "storage/snapshot/view.h"

// Verifies every record and the counts on the way. Gives up if `task` is cancelled.
bool export_view(struct snapshot_view *view, const char *path, const struct task *task,
                 struct error *error);
// For an engine that has all its keys in memory, and does not change meanwhile.
bool export_engine(const struct engine *engine, const char *path, struct error *error);
