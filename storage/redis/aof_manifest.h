// The manifest of Redis 7's multi-part AOF. Each line describes a file, in pairs of words:
//
//   file appendonly.aof.3.base.rdb seq 3 type b
//   file "name with spaces.aof.7.incr.aof" seq 7 type i
//
// Type b is the base, i an increment, and h a leftover that is no part of the data.
#pragma once

#include "engine/base/error.h"
#include "engine/base/slice.h"

enum {
    MANIFEST_MAX_SIZE = 1024 * 1024
};

// The files in the order in which they are loaded: the base, if there is one, comes first.
struct aof_manifest {
    char **names;
    size_t count;
    bool has_base;
};

// Whether a file that starts with these bytes is meant to be a manifest.
bool aof_manifest_looks_like(struct slice start);
// Release the manifest also after a failure.
bool aof_manifest_parse(struct slice text, struct aof_manifest *manifest, struct error *error);
void aof_manifest_release(struct aof_manifest *manifest);
