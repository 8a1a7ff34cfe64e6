// The bytes of a log segment. Integers are little-endian. docs/formats.md has the same in tables.
//
//   segment = header, zeros up to byte 512, frames
//   header  = "HOLDFWAL" | CRC32C of the rest (4) | format version (4) | store id (16) |
//             sequence (8) | first LSN (8) | time (8) | salt (8)
//   frame   = header CRC32C (4) | "FR" | flags (2) | stored length (4) | raw length (4) |
//             first LSN (8) | synced LSN (8) | time (8) | units that end here (4) |
//             CRC32C of the stored payload (4) | payload
//   payload = whole units, or one fragment of a unit that is too large for a frame
//   unit    = length of the body (6) | database (2) | time (8) | body
//   body    = commands, in RESP | a replication position, if the database's top bit is set
//
// Rules:
//  1. A frame's header CRC also covers the segment's header and the frame's own offset, so a frame
//     is valid in one place only, and no value that a client stores can pass for one.
//  2. A frame starts where the one before it ends, or at the next multiple of 512. The writer skips
//     ahead after each sync, so that no later write touches a sector that holds synced data.
//  3. A frame's first LSN is that of the first unit with bytes in it; for an empty frame, the next
//     LSN. LSNs have no gaps, and a unit never spans segments.
//  4. A segment is synced whole before the next one appears. Then it gets a last, sealing frame.
#pragma once

#include "engine/base/slice.h"
#include "storage/folder/identity.h"

enum {
    WAL_SECTOR_SIZE = 512,
    SEGMENT_HEADER_SIZE = 64,
    FRAME_HEADER_SIZE = 48,
    FRAME_MARK_OFFSET = 4,
    FRAME_MAX_PAYLOAD = 256 * 1024,
    UNIT_HEADER_SIZE = 16,
};

enum {
    STORE_MAX_DATABASES = 4096
};

#define FRAME_MARK "FR"

enum frame_flag {
    FRAME_COMPRESSED = 1 << 0, // the payload is one lz4 block
    FRAME_CONTINUED = 1 << 1,  // it starts inside a unit
    FRAME_UNFINISHED = 1 << 2, // it ends inside a unit
    FRAME_SEAL = 1 << 3,       // the log goes on in the next segment
};

struct segment_header {
    struct store_id id;
    uint64_t sequence;
    uint64_t first_lsn;
    int64_t time;
    uint64_t salt;
};

struct frame_header {
    uint32_t flags;
    uint32_t stored_length;
    uint32_t raw_length;
    uint32_t unit_count;
    uint32_t payload_crc;
    uint64_t first_lsn;
    uint64_t synced_lsn;
    int64_t time;
};

struct unit_header {
    uint64_t length;
    int database;
    int64_t time;
    bool has_replication_position;
};

// A place in the log where a frame starts or could start. Zeroed, it is no place.
struct wal_position {
    uint64_t sequence;
    uint64_t offset;
};

static inline uint64_t wal_align(uint64_t offset) {
    return (offset + WAL_SECTOR_SIZE - 1) / WAL_SECTOR_SIZE * WAL_SECTOR_SIZE;
}

bool segment_looks_like(struct slice start);
// The segment's `seed` is what its frames' header CRCs start from.
void segment_header_encode(const struct segment_header *header, char *bytes, uint32_t *seed);
bool segment_header_decode(struct slice bytes, struct segment_header *header, uint32_t *seed,
                           struct error *error);

void frame_header_encode(const struct frame_header *header, uint32_t seed, uint64_t offset,
                         char *bytes);
// Whether the FRAME_HEADER_SIZE bytes are a valid header at this place.
bool frame_header_decode(const char *bytes, uint32_t seed, uint64_t offset,
                         struct frame_header *header);

void unit_header_encode(const struct unit_header *header, char *bytes);
struct unit_header unit_header_decode(const char *bytes);
