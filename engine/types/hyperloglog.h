// A HyperLogLog is a string, with the same bytes as in Redis:
//
//   "HYLL" | 0 dense, 1 sparse | 3 unused | cached count (8, little-endian) | registers
//
// The top bit of the count marks it as stale. A string starts sparse, and never turns back.
#pragma once

#include "engine/encodings/registers_dense.h"
#include "engine/encodings/registers_sparse.h"

enum {
    HYPERLOGLOG_CACHE_OFFSET = 8,
    HYPERLOGLOG_CACHE_SIZE = 8,
    HYPERLOGLOG_HEADER_SIZE = 16,
};

#define HYPERLOGLOG_EMPTY SLICE("HYLL\1\0\0\0\0\0\0\0\0\0\0\0\x7f\xff")

// Checks the header, and the length of a dense string. Every other function needs that to hold.
// Those that return bool return false if the runs of a sparse string are corrupt.
bool hyperloglog_is_valid(struct slice bytes);
bool hyperloglog_is_dense(struct slice bytes);

// Raises each register of `maximum` to its value in `bytes`.
bool hyperloglog_merge(struct slice bytes, struct registers *maximum);
// Ignores the cache.
bool hyperloglog_count(struct slice bytes, int64_t *count);

// Negative if the cache is stale.
int64_t hyperloglog_cached_count(struct slice bytes);
void hyperloglog_cache_count(char *bytes, int64_t count);
void hyperloglog_mark_stale(char *bytes);

// A copy of a string to work on, so that corruption found halfway leaves the original alone. It
// must not move. Its owner releases `bytes`, and marks the cache as stale.
struct hyperloglog_draft {
    struct buffer bytes;
    struct sparse_editor editor;
    bool raised; // some register is higher than it was
};

// The draft turns dense rather than grow beyond `sparse_limit` bytes.
void hyperloglog_draft_init(struct hyperloglog_draft *draft, struct slice bytes,
                            size_t sparse_limit);
bool hyperloglog_draft_raise(struct hyperloglog_draft *draft, struct register_update update);
bool hyperloglog_draft_make_dense(struct hyperloglog_draft *draft);

// Checks the encodings against each other and the estimates against the truth, on this processor.
// Returns NULL, or what went wrong.
const char *hyperloglog_self_test(void);
