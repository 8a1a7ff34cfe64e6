// The bytes of one key in the snapshot. Integers are little-endian unless they say otherwise.
//
//   name   = 0 | key                        for a key of up to 510 bytes
//            1 | SHA-256 of the key         for a longer one, as LMDB takes 1 to 511 bytes
//   record = CRC32C (4) | flags (1) | RDB type (1) | [expiry (8)] | content
//   content, by the flags:
//     plain    body
//     packed   body length (8) | blocks
//     split    body length (8) | blob (8) | length of the blocks (8) | their CRC32C (4)
//   body   = [key length (4) | key, if the name is a hash] | RDB payload
//   blocks = for each 64 KB of the body: stored length (4) | an lz4 block, or the bytes themselves
//            if the stored length is the full one
//
// The CRC covers the table's number, the name and the rest of the record. The blocks of a split
// record are cut into pieces, each named blob (8) | index (4), both big-endian. A piece fills one
// LMDB page, because finding a run of free pages in a fragmented file can take minutes.
#pragma once

#include "engine/base/buffer.h"
#include "engine/base/error.h"
#include "engine/types/entry.h"

enum {
    RECORD_MAX_PLAIN_KEY = 510,
    RECORD_MAX_CONTENT = 1900, // so that most records stay inside their leaf page
    PIECE_SIZE = 4080,
};

enum record_flag {
    RECORD_EXPIRES = 1 << 0,
    RECORD_PACKED = 1 << 1,
    RECORD_SPLIT = 1 << 2, // with RECORD_PACKED
};

struct record_name {
    size_t length;
    char bytes[1 + RECORD_MAX_PLAIN_KEY];
};

struct piece_name {
    char bytes[12];
};

struct record {
    uint8_t flags;
    uint8_t type;
    int64_t expiry;
    struct slice bytes;   // the body if it is plain, else the blocks unless they are split
    uint64_t body_length; // unless it is plain
    uint64_t blob;        // these three if it is split
    uint64_t blocks_length;
    uint32_t blocks_crc;
};

static inline bool record_key_is_hashed(struct slice key) {
    return key.length > RECORD_MAX_PLAIN_KEY;
}

struct slice record_name_of(struct slice key, struct record_name *name);
struct piece_name piece_name_of(uint64_t blob, uint64_t index);
uint64_t record_piece_count(const struct record *record);

// Scratch space that record_prepare reuses. Zeroed, it is ready.
struct record_scratch {
    struct buffer body;
    struct buffer blocks;
};

void record_scratch_release(struct record_scratch *scratch);

// Encodes an entry. If the record is split, `bytes` has the blocks and the caller assigns `blob`.
struct record record_prepare(const struct entry *entry, struct record_scratch *scratch);
void record_encode(const struct record *record, uint32_t table, struct slice name,
                   struct buffer *bytes);
// Verifies the CRC. The record points into `bytes`.
bool record_decode(struct slice bytes, uint32_t table, struct slice name, struct record *record,
                   struct error *error);
// Of a record that has been encoded or decoded.
uint32_t record_checksum(struct slice bytes);
// Finds the key and the RDB payload, in `name`, the record or `body`. For a split record the caller
// first puts the pieces together as `bytes`.
bool record_unpack(const struct record *record, struct slice name, struct buffer *body,
                   struct slice *key, struct slice *payload, struct error *error);
