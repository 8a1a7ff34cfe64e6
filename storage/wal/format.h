// The bytes of a log segment. Integers are little-endian. docs/formats.md has the same in tables.
//
//   segment = header, zeros up to byte 4096, frames
//   header  = "HOLDFWAL" | CRC32C of the rest (4) | format version (4) | store id (16) |
//             sequence (8) | first LSN (8) | time (8) | salt (8)
//   frame   = header CRC32C (4) | "FR" | flags (2) | stored length (4) | raw length (4) |
//             first LSN (8) | synced LSN (8) | time (8) | units that end here (4) |
//             CRC32C of the stored payload (4) | payload
//   payload = whole units, or one fragment of a unit that is too large for a frame
//   unit    = length of the body (6) | database (2) | time (8) | body
//   body    = commands, in RESP | notes, if bit 13 of the database is set | counts, if bit 14 is |
//             a replication position, if bit 15 is
//   notes   = for some commands: where it ends among the commands (6) | 1 if the note replaces it,
//             0 if it follows it (1) | length (6) | commands; then the length of all that (6)
//   counts  = for each database whose counts the unit has changed:
//             database (2) | keys (5) | keys with an expiry (5) |
//             hashes with a field that has an expiry (5); then how many those are (2)
//
// Rules:
//  1. A frame's header CRC also covers the segment's header and the frame's own offset, so a frame
//     is valid in one place only, and no value that a client stores can pass for one.
//  2. A frame starts where the one before it ends, or at the next block of 4096 bytes. The kernel
//     writes whole blocks, and a power cut may garble all of one. So the writer skips ahead after
//     each sync, and keeps the file's size at whole blocks, because to move an end that lies inside
//     a block rewrites that block. Version 1 differs only in that it skips to multiples of 512.
//  3. A frame's first LSN is that of the first unit with bytes in it; for an empty frame, the next
//     LSN. LSNs have no gaps, and a unit never spans segments.
//  4. A segment is synced whole before the next one appears. Then it gets a last, sealing frame.
#pragma once

#include "engine/base/buffer.h"
#include "engine/base/slice.h"
#include "engine/ports.h"
#include "storage/folder/identity.h"
#include "storage/redis/unit.h"

enum {
    WAL_BLOCK_SIZE = 4096,
    SEGMENT_HEADER_SIZE = 64,
    FRAME_HEADER_SIZE = 48,
    FRAME_MARK_OFFSET = 4,
    FRAME_MAX_PAYLOAD = 256 * 1024,
    UNIT_HEADER_SIZE = 16,
    UNIT_COUNT_SIZE = 17,
    FIRST_VERSION_WITH_COUNTS = 2,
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
    uint32_t version;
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
    bool has_counts;
    bool has_notes;
};

// A place in the log where a frame starts or could start. Zeroed, it is no place.
struct wal_position {
    uint64_t sequence;
    uint64_t offset;
};

static inline uint64_t wal_align(uint64_t offset) {
    return (offset + WAL_BLOCK_SIZE - 1) / WAL_BLOCK_SIZE * WAL_BLOCK_SIZE;
}

// Where the writer of this segment went on after a sync at `offset`.
uint64_t segment_align(const struct segment_header *header, uint64_t offset);
uint64_t segment_first_offset(const struct segment_header *header);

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

// Fills in `commands`, `notes`, `counts`, `replication` and `size`. False if the body is too short
// for them.
bool unit_body_decode(const struct unit_header *header, struct slice body, struct wal_unit *unit);
// Both work on UNIT_COUNT_SIZE bytes. The second returns the database.
void unit_count_encode(int database, struct key_counts counts, char *bytes);
int unit_count_decode(const char *bytes, struct key_counts *counts);

// Commands that tell a replay what it could only learn by loading a key: that a command has emptied
// it, or which element it has moved. With them or without, the data is the same.
struct unit_note {
    uint64_t offset; // 0 for no note
    bool replaces;
    struct slice commands;
};

void unit_note_append(struct buffer *notes, const struct unit_note *note);
// Ends `notes` with their length.
void unit_notes_finish(struct buffer *notes);
struct unit_note unit_note_take(struct slice *notes);
