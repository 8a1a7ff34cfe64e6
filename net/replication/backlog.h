// The latest bytes of the replication stream, kept once for all replicas. Zeroed, it is empty.
#pragma once

#include <stdint.h>

#include "engine/base/buffer.h"

// Offsets count the bytes of the stream before a point.
struct backlog {
    struct buffer blocks; // pointers; those before `first_block` have been freed
    size_t first_block;
    int64_t start;
    int64_t end;
};

// Frees all bytes. The next will be at `offset`.
void backlog_reset(struct backlog *backlog, int64_t offset);
void backlog_append(struct backlog *backlog, struct slice bytes);
// Frees the whole blocks before `offset`.
void backlog_trim(struct backlog *backlog, int64_t offset);

// Some of the bytes from `offset` to `limit`, both within the backlog: at least one, if any.
struct slice backlog_read(const struct backlog *backlog, int64_t offset, int64_t limit);
size_t backlog_memory(const struct backlog *backlog);
