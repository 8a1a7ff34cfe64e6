// Makes a whole new snapshot: from an import or a full sync, together with its log; or from the
// log.
#pragma once

#include "storage/replay/checkpoint.h"
#include "storage/snapshot/snapshot.h"
#include "storage/start/loader.h"

// Creates the store in a folder that has none: a log and a snapshot with the keys of `load`, or
// with none if that is NULL. Until its last step the folder has no store, so after a failure or a
// crash the next start begins again. The source is only read.
bool rebuild_first_store(const struct job_setup *setup, struct load *load, struct error *error);
// The same with the keys of a `load` as the base of `lsn`.
bool rebuild_store(const struct job_setup *setup, struct load *load, uint64_t lsn,
                   struct error *error);

// Builds a snapshot of `lsn`, which may be END_OF_LOG, from a base and the frames after it. If a
// base is damaged it tries the one before. The folder's snapshot is replaced only at the very end;
// it may stay open, but must not be read, even after a failure. Returns NULL on failure.
struct snapshot *rebuild_from_log(const struct job_setup *setup, uint64_t lsn, struct error *error);
