// The snapshot's folder, which may be a link or a mount point and is therefore never replaced:
//
//   manifest          see manifest.h
//   run-<id>.mdb      see run_file.h
//   data.mdb          the whole snapshot of format 1, with lock.mdb; it is rebuilt, not read
#pragma once

#include "storage/snapshot/manifest.h"

#define FORMAT_1_ADVICE                                                                            \
    "The snapshot of format 1 may still hold all the data, and only the release that wrote it "    \
    "reads it. Start that release, run BGREWRITEAOF to heal the log, and then upgrade"

struct snapshot_presence {
    bool has_manifest;
    bool has_format_1;
};

// A folder that is missing has neither.
bool snapshot_inspect(const char *directory, struct snapshot_presence *presence,
                      struct error *error);
// Whether a server of format 1 has its snapshot open.
bool snapshot_format_1_is_open(const char *directory);

struct path manifest_path(const char *directory);
bool manifest_read(const char *directory, struct buffer *bytes, struct error *error);
// Replaces it durably with this edition. After a failure either one may be on the disk.
bool manifest_write(const struct manifest *manifest, struct shelf *shelf, uint64_t edition,
                    struct error *error);

// Deletes the run files that the manifest does not list, and with `format_1` that format's files.
// Nothing else may be writing there.
bool snapshot_sweep(const char *directory, const struct manifest *manifest, bool format_1,
                    struct error *error);
