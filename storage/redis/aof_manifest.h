// The manifest of Redis 7's multi-part AOF. Each line describes a file, in pairs of words:
//
//   file appendonly.aof.3.base.rdb seq 3 type b
//   file "name with spaces.aof.7.incr.aof" seq 7 type i
//
// Type b is the base, i an increment, and h a leftover that is no part of the data. The
// text may have any encoding and line ends that plain_text.h reads.
#pragma once

#include "engine/base/buffer.h"
#include "storage/system/file.h"

enum {
    MANIFEST_MAX_SIZE = 1024 * 1024
};

// The files in the order in which they are loaded: the base, if there is one, comes first.
struct aof_manifest {
    char **names;
    size_t count;
    bool has_base;
    struct buffer leftovers; // the names of type h, each with a NUL after it
};

// Whether a file that starts with these bytes is meant to be a manifest.
bool aof_manifest_looks_like(struct slice start);
// Only its name tells a manifest that is empty or garbled.
bool aof_manifest_is_named(const char *path);
// Release the manifest also after a failure.
bool aof_manifest_parse(struct slice text, struct aof_manifest *manifest, struct error *error);
bool aof_manifest_read(const struct file *file, struct aof_manifest *manifest, struct error *error);
// As a part or as a leftover.
bool aof_manifest_mentions(const struct aof_manifest *manifest, const char *name);
void aof_manifest_release(struct aof_manifest *manifest);
