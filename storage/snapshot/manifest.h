// The manifest says what the snapshot is: its moment, its databases and its runs. It is the only
// file of the snapshot that is ever replaced, and that takes one rename.
//
//   "HOLDFSNP" | CRC32C of the rest (4) | format version (4) | store id (16) | seed (16) |
//   LSN (8) | time (8) | log sequence (8) | log offset (8) |
//   whether a replication position follows (1) | that position | next table (8) |
//   databases (4), each: table (8) | keys (8) | keys with an expiry (8) |
//       hashes with a field that has an expiry (8)
//   libraries (4), each: length (4) | source
//   runs (4), oldest first, each: files (4), each:
//       facts | lowest place (16) | highest place (16) | blobs (4), each: facts | place (16)
//
//   facts = id (8) | size (8) | offset of the trailer (8) | checksum (4) | records (8) | raw bytes
//   (8)
#pragma once

#include "storage/snapshot/meta.h"
#include "storage/snapshot/run.h"

struct manifest {
    struct snapshot_meta meta;
    struct run *runs; // newest first: the first record that a lookup finds is the key's
    size_t run_count;
    uint64_t last_run_number;
};

struct manifest manifest_copy(const struct manifest *manifest);
void manifest_release(struct manifest *manifest);
// Takes over `run` as the newest, and numbers it.
void manifest_add_run(struct manifest *manifest, struct run run);
// Drops the files that hold only dead tables, and the runs that have no file.
void manifest_prune(struct manifest *manifest);

void manifest_encode(const struct manifest *manifest, struct buffer *bytes);
// Puts the files on the shelf, as listed in its first edition. Release the manifest also after a
// failure.
bool manifest_decode(struct slice bytes, struct shelf *shelf, struct manifest *manifest,
                     struct error *error);
