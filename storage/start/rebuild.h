// Makes a whole new snapshot under a temporary name: from an import or a full sync, together with
// its log; from the log; or as a compact copy of the one in use.
#pragma once

#include "storage/replay/job_setup.h"
#include "storage/snapshot/snapshot.h"
#include "storage/start/loader.h"

// Creates the store in a folder that has none: a log and a snapshot with the keys of `load`, or
// with none if that is NULL. Until its last step the folder has no store, so after a failure or a
// crash the next start begins again. The source is only read.
bool rebuild_first_store(const struct job_setup *setup, struct load *load, struct error *error);
// The same with the keys of a `load` as the base of `lsn`.
bool rebuild_store(const struct job_setup *setup, struct load *load, uint64_t lsn,
                   struct error *error);

#define REBUILD_NEWEST_BASE UINT64_MAX

// Builds a snapshot of `lsn` from a base and the frames after it, under a temporary name. If a base
// is damaged it tries the one before.
bool rebuild_from_log(const struct job_setup *setup, uint64_t lsn, struct error *error);
// The same as a copy of `snapshot`, without its free pages.
bool rebuild_from_snapshot(const struct job_setup *setup, struct snapshot *snapshot,
                           struct error *error);
// Puts that in place of the folder's snapshot, and opens it. The old one may stay open, but even
// after a failure its files may be gone.
struct snapshot *rebuild_install(const struct job_setup *setup, struct error *error);
