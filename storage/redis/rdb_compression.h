// Valkey can compress a whole RDB:
//
//   "VCS" | version 1 | codec | 0 | kind | an LZ4 frame, which holds an ordinary RDB
//
// Codec 1 is LZ4 and 2 is zstd. Kind 1 is an RDB.
#pragma once

#include "engine/codec/rdb_input.h"

enum {
    RDB_COMPRESSION_HEADER_SIZE = 7
};

struct rdb_decompressor;

bool rdb_compression_looks_like(struct slice start);

// Reads the header. `packed` must outlive the result, which is NULL on failure.
struct rdb_decompressor *rdb_decompressor_create(struct rdb_input *packed);
void rdb_decompressor_destroy(struct rdb_decompressor *decompressor);
// Its context is a decompressor, and its error that of `packed`.
rdb_refill_function rdb_decompressor_refill;
// Makes it deliver from that plain offset on, which costs unpacking all that lies before. Returns
// false if it has to start again: then `packed` must go on right after the header.
bool rdb_decompressor_seek(struct rdb_decompressor *decompressor, uint64_t offset);
