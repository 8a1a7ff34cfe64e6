// A block is a series of records of one table, in order, and is what one lookup reads. It is one
// LMDB value, or a few if it holds a large record. Each such value is a part.
//
//   LMDB key   = table (8) | first rank (8) | last rank (8) | number of the part (4), big-endian
//   LMDB value = CRC32C (4) | raw length (4) | an lz4 block, or the bytes themselves if the two
//                lengths agree
//
// The CRC covers the file's id, the LMDB key and the rest of the value. So a part is valid in one
// place only, and vouches for the range of keys that its block claims.
#pragma once

#include "engine/base/error.h"
#include "storage/snapshot/record.h"

enum {
    PART_NAME_SIZE = 28,
    PART_HEADER_SIZE = 8,
    // What LMDB 0.9 puts before a value that has pages of its own. Only sizes are tuned by it.
    LMDB_VALUE_OVERHEAD = 16,
    PART_MAX_LENGTH = 256 * 1024 - PART_HEADER_SIZE - LMDB_VALUE_OVERHEAD,
};

// The block of this table is the file's filter, and holds no records.
#define FILTER_TABLE UINT64_MAX

struct part_name {
    uint64_t table;
    uint64_t first_rank;
    uint64_t last_rank;
    uint32_t number;
};

// Both work on PART_NAME_SIZE bytes.
void part_name_encode(const struct part_name *name, char *bytes);
struct part_name part_name_decode(const char *bytes);

// Makes the LMDB value in `stored`. Returns whether it is compressed, which it is if lz4 brings the
// bytes down to `lz4_limit`. With 0 it does not try.
bool part_seal(uint64_t file_id, const struct part_name *name, struct slice raw, size_t lz4_limit,
               struct buffer *stored);
// Verifies an LMDB value, and appends its bytes to `raw`.
bool part_unseal(uint64_t file_id, const struct part_name *name, struct slice stored,
                 struct buffer *raw, struct error *error);
