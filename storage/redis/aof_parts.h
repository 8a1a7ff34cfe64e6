// The files of a multi-part AOF, by the names that Redis gives them:
//
//   <appendfilename>.<sequence>.base.rdb, or .base.aof
//   <appendfilename>.<sequence>.incr.aof
//
// A manifest has no checksum, so only these show that it has lost a line.
#pragma once

#include "storage/redis/aof_manifest.h"

// Says how to get a manifest back, to follow an error.
#define AOF_MANIFEST_ADVICE                                                                        \
    "Put the manifest back from a backup, or write one with a line for the base and one for each " \
    "increment, such as `file appendonly.aof.1.base.rdb seq 1 type b` and `file "                  \
    "appendonly.aof.1.incr.aof seq 1 type i`"

bool aof_part_is_named(const char *name);
// Fails if the folder of the manifest at `path` has a part that the manifest should list.
bool aof_parts_check_listed(const char *path, const struct aof_manifest *manifest,
                            struct error *error);
